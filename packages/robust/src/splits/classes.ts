// What GROOT and FPRDT share: their options, and rows that are summed by class.

import { definedSettings, sharesHeader } from '@coppice/boosting';
import {
  integerOption,
  type ModelHeader,
  type OptionValues,
  type Steps,
  type Training,
  type Tree,
} from '@coppice/core';
import { THREAT_OPTIONS } from '../threat/options.js';
import { resolveMovers } from '../threat/resolve.js';
import { type ThreatenedTable, threatenTable } from './columns.js';
import { MIN_CATEGORY_ROWS } from './finder.js';
import { RowAmounts } from './groups.js';

/** The channels after `ROWS`: the count of the rows that may move, then each class's weight. */
export const MOVING_ROWS = 1;
export const FIRST_CLASS = 2;

export const CLASS_TREE_OPTIONS = {
  ...THREAT_OPTIONS,
  maxDepth: integerOption('The most splits on the way to a leaf; no limit by default.', undefined, {
    min: 1,
  }),
  minSplitRows: integerOption('The fewest rows of a node that is split.', 10, { min: 2 }),
  minLeafRows: integerOption('The fewest rows of a leaf.', 5, { min: 1 }),
  minCategoryRows: MIN_CATEGORY_ROWS,
};

export type ClassTreeOptions = OptionValues<typeof CLASS_TREE_OPTIONS>;

export const CLASS_TREE_INFO = {
  packageName: '@coppice/robust',
  tasks: ['classification'],
  capabilities: { missingValues: true, categories: true, weights: true, sparse: true },
} as const;

/** A table of classes under a threat. */
export interface ClassTable extends ThreatenedTable {
  /** By row. */
  readonly labels: Float64Array;
  /** By class: whether its rows may move. */
  readonly movers: readonly boolean[];
}

export function* classTable(
  { data, targets }: Training,
  options: ClassTreeOptions,
): Steps<ClassTable> {
  const movers = resolveMovers(options, targets.classes);
  return { ...(yield* threatenTable(data, options)), labels: targets.values, movers };
}

/** The amounts of rows of weight 1. Row r has its weight at `amounts[2 r + 1]`. */
export function classAmounts({ rowCount, labels, movers }: ClassTable): RowAmounts {
  const result = new RowAmounts(rowCount, FIRST_CLASS + movers.length);
  for (let row = 0; row < rowCount; row++) {
    result.channels[2 * row] = MOVING_ROWS;
    result.amounts[2 * row] = +movers[labels[row]];
    result.channels[2 * row + 1] = FIRST_CLASS + labels[row];
    result.amounts[2 * row + 1] = 1;
  }
  return result;
}

/** What the scorers of class counts share. Levels are ordered by the share of each class in turn. */
export abstract class ClassScorer {
  readonly width: number;
  readonly orderCount: number;
  readonly classCount: number;
  /** The sums of the current node, and the weight of all its classes. */
  protected totals: Float64Array;
  protected weight = 0;

  constructor(
    protected readonly movers: readonly boolean[],
    protected readonly minLeafRows: number,
  ) {
    this.classCount = movers.length;
    this.width = FIRST_CLASS + movers.length;
    this.orderCount = movers.length === 2 ? 1 : movers.length;
    this.totals = new Float64Array(this.width);
  }

  /** Turns to a node with these sums. */
  begin(totals: Float64Array): void {
    this.totals = totals;
    this.weight = this.#weightAt(totals, 0);
  }

  orderKey(sums: Float64Array, offset: number, order: number): number {
    const weight = this.#weightAt(sums, offset);
    if (weight > 0) return sums[offset + FIRST_CLASS + order] / weight;
    return this.totals[FIRST_CLASS + order] / this.weight;
  }

  #weightAt(sums: Float64Array, offset: number): number {
    let weight = 0;
    for (let at = offset + FIRST_CLASS; at < offset + this.width; at++) weight += sums[at];
    return weight;
  }
}

/** The header of a model of class shares. */
export function classHeader(
  training: Training,
  { threat }: ClassTable,
  options: object,
  trees: readonly Tree[],
): ModelHeader {
  const stump =
    'No split helps against this threat, so the model predicts a constant. The limits may be too ' +
    'wide, a class too rare for any one cut to isolate, or the table too small for "minLeafRows" ' +
    'and "minSplitRows".';
  const hasSplits = trees.some((tree) => tree.feature.length > 0);
  return {
    ...sharesHeader(training),
    notes: hasSplits ? threat.notes : [...threat.notes, stump],
    settings: { ...definedSettings({ ...options, seed: training.seed }), ...threat.settings },
  };
}
