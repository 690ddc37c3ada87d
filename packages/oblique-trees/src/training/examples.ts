import {
  checkTargetDomain,
  inBlocks,
  type ModelHeader,
  type Sample,
  type Steps,
  type Targets,
} from '@coppice/core';
import type { FeatureCoding } from '@coppice/linalg';
import { addRow, RowPicker, type RowTable, RowTableBuilder } from '@coppice/linalg';

export const CAPABILITIES = { missingValues: true, categories: true, weights: true, sparse: true };

/** Coded training rows. In a multilabel task, each distinct set of labels counts as a class. */
export interface Examples {
  readonly header: ModelHeader;
  readonly coding: FeatureCoding;
  readonly table: RowTable;
  readonly picker: RowPicker;
  readonly weights: Float64Array;
  /** The class of each row. */
  readonly labels: Uint32Array;
  /** A row for each class, with a 1 for each output that it turns on. */
  readonly outputs: RowTable;
  readonly tally: Tally;
}

/** The weights of the classes among some rows, by ascending class. */
export interface ClassWeights {
  readonly classes: Uint32Array;
  readonly weights: Float64Array;
}

/** Adds up sparse rows at a cost that ignores the columns which they lack. */
export class Accumulator {
  readonly #sums: Float64Array;
  readonly #isSeen: Uint8Array;
  #seen: number[] = [];

  constructor(width: number) {
    this.#sums = new Float64Array(width);
    this.#isSeen = new Uint8Array(width);
  }

  add(column: number, value: number): void {
    this.#see(column);
    this.#sums[column] += value;
  }

  addRow(table: RowTable, row: number, factor: number): void {
    for (let entry = table.rowStarts[row]; entry < table.rowStarts[row + 1]; entry++) {
      this.#see(table.columnIndices[entry]);
    }
    addRow(table, row, factor, this.#sums);
  }

  /** The columns that were added to, ascending, and their sums. It starts afresh afterwards. */
  take(): { readonly columns: Uint32Array; readonly sums: Float64Array } {
    const columns = new Uint32Array(this.#seen).sort();
    const sums = new Float64Array(columns.length);
    for (let place = 0; place < columns.length; place++) {
      sums[place] = this.#sums[columns[place]];
      this.#sums[columns[place]] = 0;
      this.#isSeen[columns[place]] = 0;
    }
    this.#seen = [];
    return { columns, sums };
  }

  #see(column: number): void {
    if (this.#isSeen[column] === 0) this.#seen.push(column);
    this.#isSeen[column] = 1;
  }
}

/** Weighs the classes among the given rows. */
type Tally = (rows: Uint32Array) => ClassWeights;

function findClasses({ values, classes = [] }: Targets) {
  const outputs = new RowTableBuilder(classes.length, classes.length);
  for (let label = 0; label < classes.length; label++) {
    outputs.add(label, 1);
    outputs.endRow();
  }
  return { labels: new Uint32Array(values), outputs: outputs.finish() };
}

/** Numbers the distinct sets of labels, the empty one included, in the order of their first rows. */
function* findLabelSets(targets: Targets) {
  const { values, rowCount, names } = targets;
  for (let label = 0; label < names.length; label++) {
    checkTargetDomain(targets, '0 or 1', (value) => value === 0 || value === 1, label);
    yield;
  }
  const labels = new Uint32Array(rowCount);
  const outputs = new RowTableBuilder(rowCount, names.length);
  const numbers = new Map<string, number>();
  const visit = (from: number, to: number) => {
    for (let row = from; row < to; row++) {
      const set: number[] = [];
      for (let label = 0; label < names.length; label++) {
        if (values[row * names.length + label] === 1) set.push(label);
      }
      const key = set.join();
      labels[row] = numbers.get(key) ?? numbers.size;
      if (labels[row] < numbers.size) continue;
      numbers.set(key, numbers.size);
      for (const label of set) outputs.add(label, 1);
      outputs.endRow();
    }
  };
  yield* inBlocks(rowCount, visit, names.length);
  return { labels, outputs: outputs.finish() };
}

export function* prepareExamples(
  { data, targets }: Sample,
  coding: FeatureCoding,
): Steps<Examples> {
  const { task, classes } = targets;
  const table = yield* coding.transform(data.features);
  const weights = targets.weights ?? new Float64Array(data.rowCount).fill(1);
  const { labels, outputs } = classes ? findClasses(targets) : yield* findLabelSets(targets);
  yield;
  const counter = new Accumulator(outputs.rowCount);
  const tally: Tally = (rows) => {
    for (let at = 0; at < rows.length; at++) counter.add(labels[rows[at]], weights[rows[at]]);
    const { columns, sums } = counter.take();
    return { classes: columns, weights: sums };
  };
  const outputCount = outputs.columnCount;
  const header = { schema: data.schema, task, classes, outputCount, link: 'identity' } as const;
  return { header, coding, table, picker: new RowPicker(table), weights, labels, outputs, tally };
}

/** The numbers below `count`, in order. */
export function firstNumbers(count: number): Uint32Array {
  const numbers = new Uint32Array(count);
  for (let index = 0; index < count; index++) numbers[index] = index;
  return numbers;
}

/** The entries of `values` at the given positions. */
export function gather(values: Float64Array, positions: Uint32Array): Float64Array {
  const taken = new Float64Array(positions.length);
  for (let at = 0; at < positions.length; at++) taken[at] = values[positions[at]];
  return taken;
}

/** The positions of the `count` largest values above 0, largest first, and the earlier on a tie. */
export function largestPositive(values: Float64Array, count: number): number[] {
  let kept: number[] = [];
  let floor = 0;
  const trim = () => kept.sort((a, b) => values[b] - values[a] || a - b).slice(0, count);
  for (let at = 0; at < values.length; at++) {
    if (!(values[at] > floor) || kept.push(at) < 2 * count) continue;
    kept = trim();
    floor = values[kept[count - 1]];
  }
  return trim();
}

/** The weighted mean of each class's rows, in the order of `classes`. */
export function* classMeans(
  { table, labels, weights }: Examples,
  rows: Uint32Array,
  { classes, weights: sizes }: ClassWeights,
): Steps<RowTable> {
  const members = new Map(Array.from(classes, (label) => [label, [] as number[]]));
  for (const row of rows) members.get(labels[row])?.push(row);
  const means = new RowTableBuilder(classes.length, table.columnCount);
  const accumulator = new Accumulator(table.columnCount);
  for (const [place, own] of [...members.values()].entries()) {
    const add = (from: number, to: number) => {
      for (let at = from; at < to; at++) {
        accumulator.addRow(table, own[at], weights[own[at]] / sizes[place]);
      }
    };
    yield* inBlocks(own.length, add, table.values.length / table.rowCount);
    const { columns, sums } = accumulator.take();
    for (let at = 0; at < columns.length; at++) means.add(columns[at], sums[at]);
    means.endRow();
  }
  return means.finish();
}
