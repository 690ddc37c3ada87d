import { integerOption, type Steps } from '@coppice/core';
import type { SplitRule } from '@coppice/tree-learners';
import { type Categories, CategoryScan } from './categories.js';
import { type Cell, type Extent, WHOLE_EXTENT } from './cell.js';
import type { ThreatenedColumn, ThreatenedTable } from './columns.js';
import { type CutScorer, type Cuts, Sweep } from './cuts.js';
import { ExactGroups, type Groups, ROWS, type RowAmounts } from './groups.js';

const WORK_BETWEEN_PAUSES = 16384;

export const MIN_CATEGORY_ROWS = /* @__PURE__ */ integerOption(
  'Levels with fewer rows in a node go with the missing values; never above "minLeafRows".',
  10,
  { min: 1 },
);

/** The limits that every split search knows. */
export interface SplitLimits {
  readonly minLeafRows: number;
  readonly minCategoryRows: number;
}

/** A split, and the column that it reads. The scorer has its gain. */
export interface Found<Column> extends SplitRule {
  readonly column: Column;
}

/** Offers a scorer the splits of one column after another, and keeps the one that it likes best. */
export class SplitContest<Column extends Categories & { readonly feature: number }> {
  best: Found<Column> | undefined;
  /** For a numeric winner: its position among the cuts of its column. */
  bestCut = 0;
  readonly #scorer: CutScorer;
  readonly #categories: CategoryScan;
  #shifted = new Float64Array(0);

  constructor(scorer: CutScorer, { minLeafRows, minCategoryRows }: SplitLimits) {
    this.#scorer = scorer;
    this.#categories = new CategoryScan(scorer, Math.min(minCategoryRows, minLeafRows));
  }

  offerLevels(column: Column, groups: Groups, extent: Extent): void {
    const split = this.#categories.search(column, groups, extent);
    if (split) this.#keep(column, 0, split.missingLeft, split.levelBits);
  }

  /** Missing values never move, and are tried on both sides. */
  offerNumbers(column: Column, { sums, base, count }: Groups, cuts: Cuts): void {
    const { width } = this.#scorer;
    const present = base + count * width;
    const rowCount = sums[present + width + ROWS];
    const hasMissing = rowCount > sums[present + ROWS];
    const cut = this.#scorer.scan(sums, base, cuts);
    if (cut >= 0) {
      // If the node has no missing value, later ones follow most of its rows.
      const isMostlyLeft = 2 * sums[base + cuts.natural[cut] * width + ROWS] > rowCount;
      this.#keep(column, cuts.thresholds[cut], !hasMissing && isMostlyLeft);
      this.bestCut = cut;
    }
    if (!hasMissing) return;
    const size = (count + 1) * width;
    if (this.#shifted.length < size) this.#shifted = new Float64Array(2 * size);
    const shifted = this.#shifted;
    for (let channel = 0; channel < width; channel++) {
      const missing = sums[present + width + channel] - sums[present + channel];
      for (let at = channel; at < size; at += width) shifted[at] = sums[base + at] + missing;
    }
    const cutWithMissing = this.#scorer.scan(shifted, 0, cuts);
    if (cutWithMissing < 0) return;
    this.#keep(column, cuts.thresholds[cutWithMissing], true);
    this.bestCut = cutWithMissing;
  }

  #keep(column: Column, threshold: number, missingLeft: boolean, levelBits?: Uint32Array): void {
    this.best = { column, feature: column.feature, threshold, missingLeft, levelBits, gain: 0 };
  }
}

/** Which columns a node tries: the first `wanted` of `order` that are not constant there. */
export interface ColumnChoice {
  readonly order: Iterable<ThreatenedColumn>;
  readonly wanted: number;
}

/** Finds the best split of a node among all exact cuts. */
export class ExactFinder {
  readonly groups: ExactGroups;
  /** Called before a column's cuts, if it has any, are scored. */
  onColumn?: (column: ThreatenedColumn, cuts?: Cuts) => void;
  readonly #table: ThreatenedTable;
  readonly #contest: SplitContest<ThreatenedColumn>;
  readonly #sweep: Sweep;
  #work = 0;

  constructor(table: ThreatenedTable, amounts: RowAmounts, scorer: CutScorer, limits: SplitLimits) {
    this.groups = new ExactGroups(table, amounts);
    this.#table = table;
    this.#contest = new SplitContest(scorer, limits);
    this.#sweep = new Sweep(this.groups.values.length);
  }

  /** For the node that `groups` has entered and that the scorer has begun. */
  *find(cell: Cell, choice?: ColumnChoice): Steps<Found<ThreatenedColumn> | undefined> {
    const { groups } = this;
    let wanted = choice?.wanted ?? Infinity;
    this.#contest.best = undefined;
    for (const column of choice?.order ?? this.#table.columns) {
      const varies = groups.load(column);
      if (varies) this.#offer(column, cell.get(column.feature) ?? WHOLE_EXTENT);
      if (varies && --wanted === 0) break;
      this.#work += 8 + groups.entries.count;
      if (this.#work < WORK_BETWEEN_PAUSES) continue;
      this.#work = 0;
      yield;
    }
    return this.#contest.best;
  }

  #offer(column: ThreatenedColumn, extent: Extent): void {
    const { groups } = this;
    if (column.levelCount !== undefined) {
      this.onColumn?.(column);
      this.#contest.offerLevels(column, groups, extent);
      return;
    }
    const cuts = this.#sweep.list(groups.values, groups.count, column.reach, extent);
    this.onColumn?.(column, cuts);
    this.#contest.offerNumbers(column, groups, cuts);
  }
}
