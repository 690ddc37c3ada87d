// Every problem here is a table in which some rows are "high" and the rest "low". Each task turns
// that into its own kind of target, so one check serves all tasks.

import {
  type Cell,
  type Dataset,
  type DatasetOptions,
  dataset,
  deriveSeed,
  type Matrix,
  type Task,
  uniformAt,
} from '@coppice/core';

/** A table by columns. */
export type Columns = Record<string, Cell[]>;

/** Features, and for each row whether its target is high. */
export interface Problem<Features = Columns> {
  readonly features: Features;
  readonly isHigh: readonly boolean[];
}

/** An array of `count` values. */
export function times<Value>(count: number, make: (index: number) => Value): Value[] {
  return Array.from({ length: count }, (_, index) => make(index));
}

/** Uniform numbers that are the same on every run. */
export function noise(count: number, stream: string): number[] {
  const seed = deriveSeed(0, stream);
  return times(count, (index) => uniformAt(seed, index));
}

/** The rows of a table as objects. */
export function rowsOf(columns: Columns): Record<string, Cell>[] {
  const entries = Object.entries(columns);
  return times(entries[0][1].length, (row) =>
    Object.fromEntries(entries.map(([name, cells]) => [name, cells[row]])),
  );
}

/** Column `signal` tells high rows from low ones, with a gap between them; `other` is noise. */
export function easyProblem(rowCount = 200, stream = 'train') {
  const isHigh = noise(rowCount, stream).map((draw) => draw > 0.5);
  const signal = noise(rowCount, `${stream} signal`).map((draw, row) => draw + 2 * +isHigh[row]);
  return { features: { signal, other: noise(rowCount, `${stream} other`) }, isHigh };
}

/** The easy problem with a fifth of its targets wrong, which keeps a learner busy. */
export function noisyProblem(rowCount: number, stream = 'train') {
  const { features, isHigh } = easyProblem(rowCount, stream);
  const flips = noise(rowCount, `${stream} flips`);
  return { features, isHigh: isHigh.map((high, row) => high !== flips[row] < 0.2) };
}

/** The regression targets of low and high rows. They suit losses that need positive ones. */
export const LOW = 1;
export const HIGH = 3;
const QUERY_SIZE = 10;

/** The options that give a table the targets of a task. A model's last output is for "high". */
function targetOptions(task: Task, isHigh: readonly boolean[]): DatasetOptions {
  const bits = isHigh.map(Number);
  switch (task) {
    case 'regression':
      return { target: isHigh.map((high) => (high ? HIGH : LOW)) };
    case 'classification':
    case 'ordinal':
      return { target: bits };
    case 'multilabel':
      return { target: { low: bits.map((bit) => 1 - bit), high: bits } };
    case 'ranking':
      return { target: bits, group: bits.map((_, row) => Math.floor(row / QUERY_SIZE)) };
    case 'clustering':
      return {};
  }
}

/** A problem as a dataset for a task. */
export function datasetOf(
  task: Task,
  { features, isHigh }: Problem<Columns | Matrix>,
  options?: DatasetOptions,
): Dataset {
  return dataset(features, { ...targetOptions(task, isHigh), ...options });
}
