// Numbers the features of a stream as they first appear: one for a numeric column, and one for each
// level of a category. Numbers are given out row by row, so they do not depend on the batches.

import {
  type ColumnSchema,
  CoppiceError,
  columnValues,
  compareLabels,
  type DataReader,
  type Dataset,
  describeValue,
  type FloatArray,
  type Label,
  type Matrix,
  type SavedData,
  type Schema,
} from '@coppice/core';
import { readPositions } from '../saved.js';

const NONE = -1;

/** A row before scaling. In a positional table an absent number is 0, and in others it is missing. */
export class RawRow {
  count = 0;

  constructor(
    public features: Int32Array = new Int32Array(0),
    public values: Float64Array = new Float64Array(0),
  ) {
    this.count = values.length;
  }

  copy(): RawRow {
    return new RawRow(this.features.slice(0, this.count), this.values.slice(0, this.count));
  }
}

/** Writes one row of a table into a raw row. */
export type RowReader = (table: Matrix, row: number, output: RawRow) => void;

interface KnownColumn {
  readonly position: number;
  schema: ColumnSchema;
  /** The feature of a numeric column. */
  feature: number;
  /** By their text, since 3 and "3" are one level. */
  levels?: Map<string, { readonly label: Label; readonly feature: number }>;
}

/** Where a feature comes from. */
export interface FeatureSource {
  readonly column: string;
  readonly level?: Label;
}

function sortedLevels({ levels }: KnownColumn) {
  return [...(levels?.values() ?? [])].sort((one, other) => compareLabels(one.label, other.label));
}

export class FeatureSpace {
  readonly sources: FeatureSource[] = [];
  /** Whether a column or a level has been left out for a limit. */
  hasOverflowed = false;
  readonly #columns = new Map<string, KnownColumn>();

  constructor(
    readonly positional: boolean,
    private readonly limits: { readonly maxLevels: number; readonly maxFeatures: number },
  ) {}

  get columns(): ColumnSchema[] {
    return Array.from(this.#columns.values(), (column) => {
      if (column.schema.type !== 'category') return column.schema;
      return { ...column.schema, levels: sortedLevels(column).map(({ label }) => label) };
    });
  }

  /** Refuses a table whose columns contradict the earlier ones. */
  check({ schema, features }: Dataset): void {
    if (schema.positional !== this.positional) {
      const [had, has] = this.positional ? ['no names', 'names'] : ['names', 'none'];
      const message = `The columns had ${had} so far, but those of this batch have ${has}.`;
      throw new CoppiceError('SCHEMA_MISMATCH', message);
    }
    schema.features.forEach(({ name, type }, position) => {
      const known = this.#columns.get(name);
      if (!known || (known.feature === NONE && !known.levels)) return;
      if ((type === 'category') === (known.schema.type === 'category')) return;
      if (columnValues(features, position).every(Number.isNaN)) return;
      throw new CoppiceError(
        'SCHEMA_MISMATCH',
        `Column ${describeValue(name)} has been a ${known.schema.type} so far, but is a ${type} ` +
          'in this batch. Clean it, or declare it a category in "types".',
      );
    });
  }

  /** A reader of checked tables with these columns. Unless it `grows`, it skips what is new. */
  reader(columns: readonly ColumnSchema[], grows: boolean): RowReader {
    const known = columns.map((column) =>
      grows ? this.#add(column) : this.#columns.get(column.name),
    );
    const order = Int32Array.from(known.keys())
      .filter((at) => known[at] !== undefined)
      .sort((one, other) => (known[one]?.position ?? 0) - (known[other]?.position ?? 0));
    const numbers = Int32Array.from(known, (column) => column?.feature ?? NONE);
    const codes = columns.map(({ levels }) => levels && new Int32Array(levels.length).fill(NONE));
    const keepsZeros = !this.positional;

    /** The way of every cell but those of numeric columns that have their feature. */
    const putOther = (at: number, value: number, output: RawRow) => {
      const column = known[at];
      const features = codes[at];
      if (!column || (Number.isNaN(value) && (features || keepsZeros))) return;
      if (features) {
        if (features[value] === NONE) {
          features[value] = this.#findLevel(column, columns[at], value, grows);
        }
        if (features[value] !== NONE) append(output, features[value], 1);
      } else if (grows && !column.levels && (keepsZeros || value !== 0)) {
        numbers[at] = this.#findNumber(column, columns[at]);
        if (numbers[at] !== NONE) append(output, numbers[at], value);
      }
    };
    const put = (at: number, value: number, output: RawRow) => {
      if (numbers[at] === NONE) putOther(at, value, output);
      else if (keepsZeros ? !Number.isNaN(value) : value !== 0) append(output, numbers[at], value);
    };
    const canSkipZeros = !keepsZeros && codes.every((features) => !features);
    const dense = new Float64Array(canSkipZeros ? 0 : columns.length);

    // Most tables are plain numbers that all have their features, and their rows are just copied.
    let isPlain = false;
    let featureCount = -1;

    return (table, row, output) => {
      if (output.values.length < columns.length) {
        output.features = new Int32Array(columns.length);
        output.values = new Float64Array(columns.length);
      }
      output.count = 0;
      const { values } = table;
      if (table.layout === 'dense') {
        const start = row * table.columnCount;
        if (featureCount !== this.sources.length) {
          featureCount = this.sources.length;
          isPlain = canSkipZeros && !numbers.includes(NONE);
        }
        if (isPlain) return copyNonZero(values, start, numbers, output);
        for (let next = 0; next < order.length; next++) {
          put(order[next], values[start + order[next]], output);
        }
        return;
      }
      dense.fill(0);
      for (let entry = table.rowStarts[row]; entry < table.rowStarts[row + 1]; entry++) {
        if (canSkipZeros) put(table.columnIndices[entry], values[entry], output);
        else dense[table.columnIndices[entry]] = values[entry];
      }
      if (!canSkipZeros) for (const at of order) put(at, dense[at], output);
    };
  }

  /** Everything but the columns, which the model's schema holds. */
  toData(): SavedData {
    const features = [...this.#columns.values()].flatMap((column) =>
      column.schema.type === 'category'
        ? sortedLevels(column).map(({ feature }) => feature)
        : [column.feature],
    );
    return { features: Int32Array.from(features), hasOverflowed: this.hasOverflowed };
  }

  /** Fills an empty space from what `toData` gave. */
  restore(reader: DataReader, { features: columns }: Schema): void {
    const saved = reader.field('features');
    const total = columns.reduce((sum, { levels }) => sum + (levels?.length ?? 1), 0);
    const count = saved.array(Int32Array, total).filter((feature) => feature !== NONE).length;
    const features = readPositions(saved, count, NONE);
    let next = 0;
    const take = (source: FeatureSource) => {
      const feature = features[next++];
      if (feature === NONE && source.level === undefined) return feature;
      if (feature === NONE || this.sources[feature]) saved.fail('must number each feature once');
      this.sources[feature] = source;
      return feature;
    };
    this.sources.length = count;
    for (const { levels, ...schema } of columns) {
      const column = schema.name;
      const feature = levels ? NONE : take({ column });
      const entries = levels?.map(
        (label) => [String(label), { label, feature: take({ column, level: label }) }] as const,
      );
      const position = this.#columns.size;
      const own = entries?.length ? new Map(entries) : undefined;
      this.#columns.set(column, { position, schema, feature, levels: own });
    }
    this.hasOverflowed = reader.field('hasOverflowed').boolean();
  }

  #add({ levels: _, ...schema }: ColumnSchema): KnownColumn | undefined {
    const position = this.#columns.size;
    if (!this.#columns.has(schema.name)) {
      // A positional table keeps all its columns, since their places are all that names them.
      if (this.positional || position < this.limits.maxFeatures) {
        this.#columns.set(schema.name, { position, schema, feature: NONE });
      } else this.hasOverflowed = true;
    }
    return this.#columns.get(schema.name);
  }

  #newFeature(source: FeatureSource): number {
    if (this.sources.length < this.limits.maxFeatures) return this.sources.push(source) - 1;
    this.hasOverflowed = true;
    return NONE;
  }

  /** A column's first value settles its type: a batch that has none can only guess. */
  #findNumber(column: KnownColumn, given: ColumnSchema): number {
    if (column.feature !== NONE) return column.feature;
    column.schema = given;
    column.feature = this.#newFeature({ column: given.name });
    return column.feature;
  }

  #findLevel(column: KnownColumn, given: ColumnSchema, code: number, grows: boolean): number {
    const label = given.levels?.[code] as Label;
    const found = column.levels?.get(String(label));
    if (found || !grows) return found?.feature ?? NONE;
    column.schema = { name: given.name, type: 'category' };
    const isFull = (column.levels?.size ?? 0) >= this.limits.maxLevels;
    this.hasOverflowed ||= isFull;
    const feature = isFull ? NONE : this.#newFeature({ column: given.name, level: label });
    if (feature === NONE) return NONE;
    column.levels ??= new Map();
    column.levels.set(String(label), { label, feature });
    return feature;
  }
}

function copyNonZero(cells: FloatArray, start: number, numbers: Int32Array, output: RawRow): void {
  const { features, values } = output;
  let end = 0;
  for (let column = 0; column < numbers.length; column++) {
    features[end] = numbers[column];
    values[end] = cells[start + column];
    if (values[end] !== 0) end++;
  }
  output.count = end;
}

function append(row: RawRow, feature: number, value: number): void {
  row.features[row.count] = feature;
  row.values[row.count++] = value;
}
