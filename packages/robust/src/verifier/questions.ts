// The two questions that a search answers, on encoded rows.

import type { Steps } from '@coppice/core';
import type { Box } from './box.js';
import { classOf, type VerifiedForest } from './forest.js';
import { Reachable } from './reachable.js';
import type { Region } from './region.js';
import { type Budget, type Goal, Search } from './search.js';

const NONE = -1;

/** One row to verify. */
export interface Case {
  readonly forest: VerifiedForest;
  readonly box: Box;
  readonly baseScore: Float64Array;
}

/** One end of the range of a raw score. */
export interface RawExtreme {
  /** The score at `row`. */
  readonly value: number;
  readonly row: Float64Array;
  /** No score is beyond this. It is `value` unless the budget was spent. */
  readonly limit: number;
}

/** Whether a row is safe (`proven`), has a witness against it (`broken`), or neither is known. */
export type RobustnessVerdict = 'proven' | 'broken' | 'undecided';

/** A verdict, and for a broken row the encoded witness. */
export interface RawAttack {
  readonly verdict: RobustnessVerdict;
  readonly row?: Float64Array;
}

function* findExtreme(
  { forest, baseScore }: Case,
  reachable: Reachable,
  output: number,
  sign: 1 | -1,
  budget: Budget,
): Steps<RawExtreme> {
  let bestCells = new Int32Array(reachable.homeCell);
  const goal = {
    floor: -Infinity,
    isStrict: false,
    offer(value: number, cells: Int32Array) {
      goal.floor = value;
      bestCells = cells.slice();
      return false;
    },
  };
  const outputs = sign > 0 ? ([output, NONE] as const) : ([NONE, output] as const);
  const unseen = yield* new Search(reachable, outputs, goal, budget).run();
  const row = reachable.rowAt(bestCells);
  const value = forest.scores(row, baseScore)[output];
  if (unseen <= goal.floor) return { value, row, limit: value };
  const gap = unseen - goal.floor + roundingOf(forest, baseScore);
  return { value, row, limit: value + (sign * gap) / forest.divisor };
}

/** The least and the greatest raw score of one output. The two ends share the budget. */
export function* findRange(subject: Case, output: number, work: number) {
  const reachable = yield* Reachable.within(subject.forest, subject.box);
  const budget = { left: work / 2 };
  const least = yield* findExtreme(subject, reachable, output, -1, budget);
  budget.left += work / 2;
  return { least, greatest: yield* findExtreme(subject, reachable, output, 1, budget) };
}

/** How far the predictor's own rounding can move a difference of two sums. */
function roundingOf({ trees, magnitude, divisor }: VerifiedForest, baseScore: Float64Array) {
  const largestBase = baseScore.reduce((most, score) => Math.max(most, Math.abs(score)), 0);
  return 2 * Number.EPSILON * (trees.length + 4) * (magnitude + divisor * (1 + largestBase));
}

/** The goal of making one rival class beat the right one. */
class Upset implements Goal {
  readonly isStrict = true;
  readonly floor: number;
  /** The outputs whose difference is the rival's lead. */
  readonly outputs: readonly [number, number];
  witness?: Float64Array;
  /** Up to this value, rounding may decide who wins. */
  readonly #ceiling: number;

  constructor(
    readonly subject: Case,
    readonly reachable: Reachable,
    readonly label: number,
    readonly rival: number,
  ) {
    const { forest, baseScore } = subject;
    const isSingle = forest.start.length === 1;
    this.outputs = isSingle ? [label ? NONE : 0, label ? 0 : NONE] : [rival, label];
    const [plus, minus] = this.outputs.map((output) =>
      output === NONE
        ? this.#cutoff * forest.divisor
        : forest.start[output] + baseScore[output] * forest.divisor,
    );
    const rounding = roundingOf(forest, baseScore);
    const isExact = !isSingle && forest.divisor === 1 && baseScore.every((score) => score === 0);
    // The earlier class wins a tie, so a later rival needs a whole step.
    const leastLead = isExact && rival > label ? forest.scoreStep : 0;
    this.floor = minus - plus + leastLead - rounding;
    this.#ceiling = minus - plus + 1e6 * rounding;
  }

  /** A single score is compared with this. */
  get #cutoff(): number {
    return this.subject.forest.model.header.link === 'logistic' ? 0 : 0.5;
  }

  offer(_value: number, cells: Int32Array): boolean {
    const { forest, baseScore } = this.subject;
    const row = this.reachable.rowAt(cells);
    if (classOf(forest.model, forest.scores(row, baseScore)) !== this.label) this.witness = row;
    return this.witness !== undefined;
  }

  /** Settles near ties in the predictor's own arithmetic, in which larger terms give no less. */
  excludes(region: Region, bound: number): boolean {
    if (bound > this.#ceiling) return false;
    const highest = this.#extremeScore(region, this.outputs[0], Math.max);
    const lowest = this.#extremeScore(region, this.outputs[1], Math.min);
    return this.rival > this.label ? highest <= lowest : highest < lowest;
  }

  /** The score from each tree's best leaf in a region, added as the predictor adds. */
  #extremeScore({ low, high }: Region, output: number, better: typeof Math.max): number {
    if (output === NONE) return this.#cutoff;
    const { forest, baseScore } = this.subject;
    const { cut, left, right, roots, leafCount, variableOfCell } = this.reachable;
    const values = new Float64Array(leafCount + cut.length);
    for (let slot = 0; slot < leafCount; slot++) {
      values[slot] = this.reachable.leafValue(slot, output);
    }
    for (let node = 0; node < cut.length; node++) {
      const variable = variableOfCell[cut[node]];
      values[leafCount + node] = better(
        values[low[variable] < cut[node] ? left[node] : right[node]],
        values[high[variable] >= cut[node] ? right[node] : left[node]],
      );
    }
    const sum = roots.reduce((total, root) => total + values[root], forest.start[output]);
    return sum / forest.divisor + baseScore[output];
  }
}

/** Looks for a row of the box whose class is not `label`. The rival classes share the budget. */
export function* findAttack(subject: Case, label: number, budget: Budget): Steps<RawAttack> {
  const { forest, box, baseScore } = subject;
  const scores = forest.scores(box.row, baseScore);
  if (classOf(forest.model, scores) !== label) return { verdict: 'broken', row: box.row };
  const reachable = yield* Reachable.within(forest, box);
  budget.left -= forest.trees.length + reachable.cut.length;
  const rivals = Array.from({ length: Math.max(scores.length, 2) }, (_, rival) => rival)
    .filter((rival) => rival !== label)
    .sort((first, second) => scores[second] - scores[first]);
  let verdict: RobustnessVerdict = 'proven';
  for (const [place, rival] of rivals.entries()) {
    // The nearest rivals are the hardest, so each may take half of what is left.
    const share = place === rivals.length - 1 ? budget.left : budget.left / 2;
    const own = { left: share };
    const goal = new Upset(subject, reachable, label, rival);
    const unseen = yield* new Search(reachable, goal.outputs, goal, own).run();
    budget.left -= share - own.left;
    if (goal.witness) return { verdict: 'broken', row: goal.witness };
    if (unseen > goal.floor) verdict = 'undecided';
  }
  return { verdict };
}
