import type { DataReader, SavedData } from '../contracts/saved-data.js';
import type { Matrix } from '../data/matrix.js';
import { forEachRow, sliceRows } from '../data/matrix-rows.js';
import type { Schema } from '../data/schema.js';
import { CoppiceError } from '../errors.js';
import { inBlocks, type Steps } from '../steps.js';

const KINDS = ['value', 'level', 'missing'] as const;
export const MOST_EXTRAPOLATION = 1e6;
/** 2 GiB of doubles. */
const MOST_CELLS = 268435456;

/** One column that a preprocessor puts out: (x − center) / scale. Numbers are in the user's units. */
export interface PreparedColumn {
  /** Its source, as a position in `schema.features`. */
  readonly feature: number;
  /** x is the feature's value, or 0/1 for "is this level" or "is missing". */
  readonly kind: (typeof KINDS)[number];
  /** For the kind `level`: its position in the feature's `levels`. */
  readonly level: number;
  /** The x of a missing cell: the mean, or the level's share unless a `missing` column follows. */
  readonly fill: number;
  readonly center: number;
  readonly scale: number;
  /** The range of x in training. */
  readonly min: number;
  readonly max: number;
}

/** Halves keep the difference of two huge values finite, and lose nothing. */
function standardize(value: number, { center, scale }: PreparedColumn): number {
  return 2 * ((value / 2 - center / 2) / scale);
}

/**
 * Turns encoded features into finite numbers: imputed, one-hot, scaled, and held to the training
 * range. Constant features give no column, so there may be none. Made by `fitPreprocessor`.
 */
export class Preprocessor {
  /** In the order of their features. */
  readonly columns: readonly PreparedColumn[];
  /** The training range of each column, in the units of the output. */
  readonly lows: Float64Array;
  readonly highs: Float64Array;
  /** How far past that range an output may lie, in widths of the range. */
  readonly extrapolation: number;
  readonly #schema: Schema;
  readonly #floors: Float64Array;
  readonly #ceilings: Float64Array;

  constructor(schema: Schema, columns: readonly PreparedColumn[], extrapolation: number) {
    this.#schema = schema;
    this.columns = columns;
    this.extrapolation = extrapolation;
    this.lows = Float64Array.from(columns, (column) => standardize(column.min, column));
    this.highs = Float64Array.from(columns, (column) => standardize(column.max, column));
    const reach = this.lows.map((low, at) => extrapolation * (this.highs[at] / 2 - low / 2) * 2);
    this.#floors = this.lows.map((low, at) => Math.max(low - reach[at], -Number.MAX_VALUE));
    this.#ceilings = this.highs.map((high, at) => Math.min(high + reach[at], Number.MAX_VALUE));
  }

  /** A name for each column, for formulas: `age`, `[port = Cherbourg]`, `[age is missing]`. */
  names(): string[] {
    return this.columns.map(({ feature, kind, level }) => {
      const { name, levels } = this.#schema.features[feature];
      if (kind === 'value') return name;
      return kind === 'level' ? `[${name} = ${levels?.[level]}]` : `[${name} is missing]`;
    });
  }

  /** An output of the given column, back in the user's units. */
  toUserUnits(column: number, output: number): number {
    const { center, scale } = this.columns[column];
    return 2 * (center / 2 + (output / 2) * scale);
  }

  /** The output of one column for a cell of its feature. */
  transformCell(column: number, cell: number): number {
    const prepared = this.columns[column];
    if (prepared.kind === 'missing') return Number(Number.isNaN(cell));
    if (Number.isNaN(cell)) return standardize(prepared.fill, prepared);
    if (prepared.kind === 'level') return Number(cell === prepared.level);
    // An infinity reads as the end of the range, as it did in training.
    if (cell === Infinity) return this.highs[column];
    if (cell === -Infinity) return this.lows[column];
    const output = standardize(cell, prepared);
    return Math.min(Math.max(output, this.#floors[column]), this.#ceilings[column]);
  }

  /** Writes the outputs for one row of encoded features at `start`, `start + stride`, … */
  transformRow(features: Float64Array, output: Float64Array, start = 0, stride = 1): void {
    const { columns } = this;
    for (let column = 0; column < columns.length; column++) {
      const cell = features[columns[column].feature];
      output[start + column * stride] = this.transformCell(column, cell);
    }
  }

  /** The outputs for a table, row after row or column after column. Refuses more than 2 GiB. */
  *transform(features: Matrix, order: 'rows' | 'columns' = 'rows'): Steps<Float64Array> {
    const { rowCount } = features;
    const width = this.columns.length;
    if (rowCount * width > MOST_CELLS) {
      throw new CoppiceError(
        'UNSUPPORTED',
        `This method needs the data as dense numbers, and ${rowCount} rows of ${width} columns ` +
          `are more than its limit of ${MOST_CELLS} cells. Use fewer rows or columns, or a ` +
          'method that keeps sparse data and categories as they are, such as gbdt.',
      );
    }
    const output = new Float64Array(rowCount * width);
    const [rowStep, stride] = order === 'rows' ? [width, 1] : [1, rowCount];
    const transformRows = (from: number, to: number) =>
      forEachRow(sliceRows(features, from, to), (values, row) =>
        this.transformRow(values, output, (from + row) * rowStep, stride),
      );
    yield* inBlocks(rowCount, transformRows, width);
    return output;
  }

  /** What `readPreprocessor` needs besides the schema. */
  toData(): SavedData {
    const { columns, extrapolation } = this;
    return {
      extrapolation,
      feature: Uint32Array.from(columns, (column) => column.feature),
      kind: Uint8Array.from(columns, (column) => KINDS.indexOf(column.kind)),
      level: Uint32Array.from(columns, (column) => column.level),
      fill: Float64Array.from(columns, (column) => column.fill),
      center: Float64Array.from(columns, (column) => column.center),
      scale: Float64Array.from(columns, (column) => column.scale),
      min: Float64Array.from(columns, (column) => column.min),
      max: Float64Array.from(columns, (column) => column.max),
    };
  }
}

function fitsSchema(column: PreparedColumn, { features }: Schema): boolean {
  const { feature, kind, level, fill, scale, min, max } = column;
  if (!kind || feature >= features.length) return false;
  if (kind === 'level' && level >= (features[feature].levels?.length ?? 0)) return false;
  const hasFiniteEnds = [min, max].every((end) => Number.isFinite(standardize(end, column)));
  return scale > 0 && min <= fill && fill <= max && hasFiniteEnds;
}

/** Reads and checks a saved preprocessor, for a model with the given schema. */
export function readPreprocessor(reader: DataReader, schema: Schema): Preprocessor {
  const features = reader.field('feature').array(Uint32Array);
  const kinds = reader.field('kind').array(Uint8Array, features.length);
  const levels = reader.field('level').array(Uint32Array, features.length);
  const [fills, centers, scales, mins, maxes] = ['fill', 'center', 'scale', 'min', 'max'].map(
    (name) => reader.field(name).finiteArray(features.length),
  );
  const columns = Array.from(features, (feature, at) => ({
    feature,
    kind: KINDS[kinds[at]],
    level: levels[at],
    fill: fills[at],
    center: centers[at],
    scale: scales[at],
    min: mins[at],
    max: maxes[at],
  }));
  const bad = columns.findIndex((column) => !fitsSchema(column, schema));
  if (bad >= 0) reader.fail(`has an impossible source, scale or range in column ${bad}`);
  const extrapolation = reader.field('extrapolation').number();
  if (!(extrapolation >= 0 && extrapolation <= MOST_EXTRAPOLATION)) {
    reader.fail(`has an extrapolation of ${extrapolation}`);
  }
  return new Preprocessor(schema, columns, extrapolation);
}
