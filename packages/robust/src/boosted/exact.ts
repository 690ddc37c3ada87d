// Algorithm 1 of the paper: every cut between the values x - down, x and x + up.

import { inBlocks, type Steps } from '@coppice/core';
import { type Cell, isLeftOf } from '../splits/cell.js';
import { type ThreatenedColumn, type ThreatenedTable, valueAt } from '../splits/columns.js';
import type { Cuts } from '../splits/cuts.js';
import { ExactFinder, type SplitLimits } from '../splits/finder.js';
import { RowAmounts } from '../splits/groups.js';
import type { Division, GrowingNode, SplitSearch } from './grower.js';
import {
  type CutRatios,
  FIXED_GRADIENT,
  FIXED_HESSIAN,
  GainScorer,
  HESSIAN,
  NEGATIVE,
  type Penalties,
  POSITIVE,
} from './scorer.js';

/** Rows go by their true values, so a cut with rows on both sides is inside its node's cell. */
const ANY_CELL: Cell = /* @__PURE__ */ new Map();
const SIDES = /* @__PURE__ */ Uint8Array.of(0, 1);

/**
 * Writes, for each cut, `sign` times the greatest of the `peaks` of its ambiguous groups. Both ends
 * of that window only advance, so `queue` holds the groups that may yet be the greatest.
 */
export function slideMaximum(
  peaks: Float64Array,
  { sure, possible, count }: Cuts,
  sign: 1 | -1,
  queue: Int32Array,
  results: Float64Array,
): void {
  let head = 0;
  let tail = 0;
  let next = 0;
  for (let cut = 0; cut < count; cut++) {
    for (; next < possible[cut]; next++) {
      while (tail > head && peaks[queue[tail - 1]] <= peaks[next]) tail--;
      queue[tail++] = next;
    }
    while (head < tail && queue[head] < sure[cut]) head++;
    results[cut] = sign * (head < tail ? peaks[queue[head]] : -Infinity);
  }
}

export class ExactSearch implements SplitSearch {
  readonly levelCost: number;
  readonly #amounts: RowAmounts;
  readonly #scorer: GainScorer;
  readonly #finder: ExactFinder;
  readonly #isFixed?: Uint8Array;
  readonly #keys: Uint16Array;
  /** By group: its greatest ratio, and the negative of its least. */
  readonly #peaks: Float64Array;
  readonly #troughs: Float64Array;
  readonly #queue: Int32Array;
  readonly #cutRatios: CutRatios;
  #ratios: Float64Array = new Float64Array(0);

  constructor(table: ThreatenedTable, limits: SplitLimits, isFixed?: Uint8Array) {
    const width = 1 + (isFixed ? FIXED_HESSIAN : HESSIAN);
    this.levelCost = 100 * table.columns.reduce((sum, { ranks }) => sum + ranks.length, 0);
    this.#amounts = new RowAmounts(table.rowCount, width);
    this.#scorer = new GainScorer(width);
    this.#finder = new ExactFinder(table, this.#amounts, this.#scorer, limits);
    this.#isFixed = isFixed;
    this.#keys = new Uint16Array(table.rowCount);
    const capacity = this.#finder.groups.values.length;
    this.#peaks = new Float64Array(capacity);
    this.#troughs = new Float64Array(capacity);
    this.#queue = new Int32Array(capacity);
    const perCut = () => new Float64Array(3 * capacity + 1);
    this.#cutRatios = { least: perCut(), greatest: perCut() };
  }

  start(pairs: Float64Array, ratios: Float64Array): Steps {
    const { channels, amounts } = this.#amounts;
    this.#ratios = ratios;
    amounts.set(pairs);
    return inBlocks(ratios.length, (from, to) => {
      for (let row = from; row < to; row++) {
        const isFixed = this.#isFixed?.[row];
        const signed = pairs[2 * row] > 0 ? POSITIVE : NEGATIVE;
        channels[2 * row] = isFixed ? FIXED_GRADIENT : signed;
        channels[2 * row + 1] = isFixed ? FIXED_HESSIAN : HESSIAN;
      }
    });
  }

  *find(node: GrowingNode, penalties: Penalties): Steps<Division | undefined> {
    const { groups } = this.#finder;
    groups.enter(node.rows);
    this.#scorer.begin(groups.totals, 0, node.ratios, penalties);
    this.#finder.onColumn = (column, cuts) => {
      const moves = cuts && column.reach.down + column.reach.up > 0;
      this.#scorer.cutRatios = moves ? this.#findCutRatios(node, column, cuts) : undefined;
    };
    const split = yield* this.#finder.find(ANY_CELL);
    groups.leave();
    if (!split) return undefined;
    for (const row of node.rows) this.#keys[row] = +isLeftOf(split, valueAt(split.column, row));
    return { split, outcome: this.#scorer.outcome(), keys: this.#keys, isLeft: SIDES };
  }

  #findCutRatios(node: GrowingNode, column: ThreatenedColumn, cuts: Cuts): CutRatios {
    const { entries, groupOfRank, count } = this.#finder.groups;
    const peaks = this.#peaks.fill(-Infinity, 0, count + 1);
    const troughs = this.#troughs.fill(-Infinity, 0, count + 1);
    for (let index = 0; index < entries.count; index++) {
      const group = groupOfRank[entries.keys[index]];
      const ratio = this.#ratios[entries.rows[index]];
      if (ratio > peaks[group]) peaks[group] = ratio;
      if (-ratio > troughs[group]) troughs[group] = -ratio;
    }
    // The zeros of a listed column are never visited, so they get the node's own limits.
    if (entries.count < node.rows.length) {
      troughs[groupOfRank[column.zeroRank]] = -node.ratios[0];
      peaks[groupOfRank[column.zeroRank]] = node.ratios[1];
    }
    slideMaximum(peaks, cuts, 1, this.#queue, this.#cutRatios.greatest);
    slideMaximum(troughs, cuts, -1, this.#queue, this.#cutRatios.least);
    return this.#cutRatios;
  }
}
