import type { Dataset } from '@coppice/core';
import { type OpenOptions, settleOptions } from './options.js';

/** Changes to try in order, each from a stage's starting point, for as long as each one helps. */
type Stage = (given: OpenOptions, current: OpenOptions, train: Dataset) => Partial<OpenOptions>[];

function isSizeOpen(given: OpenOptions): boolean {
  return given.maxLeaves === undefined && given.maxDepth === undefined;
}

const STAGES: readonly Stage[] = [
  (given) => (isSizeOpen(given) ? [{ maxLeaves: 10 }, { maxLeaves: 4 }] : []),
  (given, current) =>
    isSizeOpen(given) && current.maxLeaves === undefined
      ? [{ maxLeaves: 96 }, { maxLeaves: 255 }]
      : [],
  (given) =>
    given.columnsPerNode === undefined ? [{ columnsPerNode: 0.5 }, { columnsPerNode: 0.2 }] : [],
  (given) => (given.randomCuts === undefined ? [{ randomCuts: true }] : []),
  (given, current, train) =>
    given.minLeafRows === undefined && settleOptions(current, train.rowCount).minLeafRows > 3
      ? [{ minLeafRows: 3 }]
      : [],
];

/** The options that a stage of the search tries, or undefined after the last stage. */
export function varyOptions(
  given: OpenOptions,
  current: OpenOptions,
  train: Dataset,
  stage: number,
) {
  return STAGES[stage]?.(given, current, train).map((change) => ({ ...current, ...change }));
}
