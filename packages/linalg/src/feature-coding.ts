import type { DataReader, Matrix, SavedData, Schema, Steps } from '@coppice/core';
import { inBlocks, rowsWhere, valuesPerRow } from '@coppice/core';
import { RowTableBuilder } from './row-building.js';
import { lowerBound, type RowTable } from './row-table.js';

/** In `levels`: the column holds the feature's value, or whether that is missing. */
export const VALUE = -1;
export const MISSING = -2;
/** Outputs are held below this, so that sums of their squares stay finite. */
const LARGEST_OUTPUT = 1e50;

/** The columns that linear functions see, in the order of their features: (x − offset) / scale. */
export type CodedColumns = {
  readonly features: Uint32Array;
  /** The category that a column is 1 for, or `VALUE` or `MISSING`. */
  readonly levels: Int32Array;
  /** The x of a missing cell, of −Infinity and of Infinity. */
  readonly fills: Float64Array;
  readonly mins: Float64Array;
  readonly maxes: Float64Array;
  readonly offsets: Float64Array;
  readonly scales: Float64Array;
};

/** Turns features into finite numbers, as core's preprocessor does, but keeps sparse rows sparse. */
export class FeatureCoding {
  readonly columnCount: number;
  /** The columns that are not 0 for a cell of 0. */
  readonly #filled: Uint32Array;

  constructor(readonly columns: CodedColumns) {
    const { features, levels, offsets } = columns;
    this.columnCount = features.length;
    this.#filled = rowsWhere(
      features.length,
      (at) => offsets[at] !== 0 || levels[at] === 0,
    ).slice();
  }

  /** Appends one row of a table to `output`. */
  addRow(table: Matrix, row: number, output: RowTableBuilder): void {
    if (table.layout === 'dense') this.addDenseRow(table.values, row * table.columnCount, output);
    else this.#addSparseRow(table, row, output);
  }

  /** Appends the row whose cells begin at `start`. */
  addDenseRow(cells: ArrayLike<number>, start: number, output: RowTableBuilder): void {
    const { features } = this.columns;
    for (let column = 0; column < features.length; column++) {
      this.#addCell(column, cells[start + features[column]], output);
    }
    output.endRow();
  }

  *transform(table: Matrix): Steps<RowTable> {
    const { rowCount } = table;
    const capacity = Math.min(table.values.length, rowCount * this.columnCount);
    const output = new RowTableBuilder(rowCount, this.columnCount, capacity);
    const addRows = (from: number, to: number) => {
      for (let row = from; row < to; row++) this.addRow(table, row, output);
    };
    yield* inBlocks(rowCount, addRows, valuesPerRow(table) + this.#filled.length);
    return output.finish();
  }

  /** A coding of only the given columns, which must ascend. */
  *select(kept: Uint32Array): Steps<FeatureCoding> {
    const columns = { ...this.columns };
    for (const [name, all] of Object.entries(this.columns)) {
      const some = all.slice(0, kept.length);
      for (let place = 0; place < kept.length; place++) some[place] = all[kept[place]];
      Object.assign(columns, { [name]: some });
      yield;
    }
    return new FeatureCoding(columns);
  }

  /** `age`, `[port = Cherbourg]` or `[age is missing]`. */
  nameOf(column: number, schema: Schema): string {
    const { name, levels } = schema.features[this.columns.features[column]];
    const level = this.columns.levels[column];
    if (level === VALUE) return name;
    return level === MISSING ? `[${name} is missing]` : `[${name} = ${levels?.[level]}]`;
  }

  toData(): SavedData {
    return this.columns;
  }

  #addCell(column: number, cell: number, output: RowTableBuilder): void {
    const { levels, fills, mins, maxes, offsets, scales } = this.columns;
    const level = levels[column];
    let value = cell;
    if (level === MISSING) value = Number(Number.isNaN(cell));
    else if (Number.isNaN(cell)) value = fills[column];
    else if (level !== VALUE) value = Number(cell === level);
    else if (!Number.isFinite(cell)) value = cell > 0 ? maxes[column] : mins[column];
    if (value === 0 && offsets[column] === 0) return;
    // Halves keep the difference of two huge values finite.
    const coded = 2 * ((value / 2 - offsets[column] / 2) / scales[column]);
    output.add(
      column,
      Math.abs(coded) < LARGEST_OUTPUT ? coded : Math.sign(coded) * LARGEST_OUTPUT,
    );
  }

  #addSparseRow(table: Matrix & { layout: 'sparse' }, row: number, output: RowTableBuilder): void {
    const { features } = this.columns;
    const filled = this.#filled;
    let next = 0;
    let column = 0;
    for (let entry = table.rowStarts[row]; entry < table.rowStarts[row + 1]; entry++) {
      const feature = table.columnIndices[entry];
      column = lowerBound(features, feature, column);
      while (next < filled.length && filled[next] < column)
        this.#addCell(filled[next++], 0, output);
      for (; column < features.length && features[column] === feature; column++) {
        this.#addCell(column, table.values[entry], output);
      }
      while (next < filled.length && filled[next] < column) next++;
    }
    while (next < filled.length) this.#addCell(filled[next++], 0, output);
    output.endRow();
  }
}

/** Reads and checks a saved coding. */
export function readFeatureCoding(reader: DataReader, schema: Schema): FeatureCoding {
  const features = reader.field('features').array(Uint32Array);
  const levels = reader.field('levels').array(Int32Array, features.length);
  const [fills, mins, maxes, offsets, scales] = ['fills', 'mins', 'maxes', 'offsets', 'scales'].map(
    (name) => reader.field(name).finiteArray(features.length),
  );
  const bad = features.findIndex((feature, column) => {
    if (feature >= schema.features.length || feature < features[column - 1]) return true;
    const levelCount = schema.features[feature].levels?.length ?? 0;
    return levels[column] < MISSING || levels[column] >= levelCount || scales[column] <= 0;
  });
  if (bad >= 0) reader.fail(`has an impossible source or scale in column ${bad}`);
  return new FeatureCoding({ features, levels, fills, mins, maxes, offsets, scales });
}
