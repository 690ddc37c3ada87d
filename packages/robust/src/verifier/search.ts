// Branch and bound for the greatest difference of two outputs over a box.

import type { Steps } from '@coppice/core';
import type { Reachable } from './reachable.js';
import { Region, Restrictor } from './region.js';
import { Relaxation } from './relaxation.js';

/** How often prices are adjusted before a region is halved. Its halves inherit them. */
const FIRST_ROUNDS = 60;
const LATER_ROUNDS = 15;
/** Steps shrink by this whenever the bound has not fallen for a few rounds. */
const STEP_DECAY = 0.7;
const PATIENCE = 3;
const FIRST_STEP = 1.5;
const WORK_BETWEEN_PAUSES = 100000;

/** What a search is after. Its values are sums of leaves, without the model's start. */
export interface Goal {
  /** Only values above this matter. `offer` may raise it. */
  readonly floor: number;
  /** Whether a bound within rounding of the floor leaves its region open, or closes it. */
  readonly isStrict: boolean;
  /** Hears of cells whose value is above the floor. Returns true to end the search. */
  offer(value: number, cells: Int32Array): boolean;
  /** A second way to close a region, which its bound has left open. */
  excludes?(region: Region, bound: number): boolean;
}

/** The work that may still be done, in nodes and cells visited. */
export interface Budget {
  left: number;
}

/** A region that was halved at a cut, with the cells of it that are still of interest. */
interface Fork {
  readonly region: Region;
  readonly low: Int32Array;
  readonly high: Int32Array;
  bound: number;
  cut: number;
  isLeftNext: boolean;
  halvesLeft: number;
}

/** One search for the greatest value of output `plus` less output `minus`. Output -1 is none. */
export class Search {
  readonly #reachable: Reachable;
  readonly #whole: Region;
  readonly #relaxation: Relaxation;
  readonly #restrictor: Restrictor;
  /** By depth. They are reused, so the search allocates little. */
  readonly #forks: Fork[] = [];
  #isEnded = false;
  #nextPause: number;

  constructor(
    reachable: Reachable,
    [plus, minus]: readonly [number, number],
    readonly goal: Goal,
    readonly budget: Budget,
  ) {
    const { leafCount, left, right, roots } = reachable;
    const leafValues = new Float64Array(leafCount);
    const sizes = new Float64Array(leafCount + left.length);
    for (let slot = 0; slot < leafCount; slot++) {
      const added = reachable.leafValue(slot, plus);
      const taken = reachable.leafValue(slot, minus);
      leafValues[slot] = added - taken;
      sizes[slot] = Math.abs(added) + Math.abs(taken);
    }
    for (let node = 0; node < left.length; node++) {
      sizes[leafCount + node] = Math.max(sizes[left[node]], sizes[right[node]]);
    }
    const counted = roots.filter((root) => sizes[root] > 0);
    const magnitude = counted.reduce((sum, root) => sum + sizes[root], 0);
    this.#reachable = reachable;
    this.#whole = Region.of(reachable, counted);
    this.#relaxation = new Relaxation(reachable, leafValues, magnitude);
    this.#restrictor = new Restrictor(reachable, leafValues);
    this.#nextPause = budget.left - WORK_BETWEEN_PAUSES;
  }

  /**
   * Returns -Infinity if the goal ended the search or nothing is left above its floor. Otherwise the
   * budget is spent, and it returns a bound on all that it has not seen.
   */
  *run(): Steps<number> {
    const forks = this.#forks;
    const root = this.#forkAt(0, this.#whole);
    root.region.low.set(this.#whole.low);
    root.region.high.set(this.#whole.high);
    this.#restrictor.restrict(this.#whole, root.region);
    root.bound = Infinity;
    yield* this.#examine(root, FIRST_ROUNDS);
    let depth = 0;
    while (depth >= 0 && !this.#isEnded) {
      const fork = forks[depth];
      if (fork.halvesLeft === 0 || fork.bound <= this.goal.floor) {
        depth--;
      } else if (this.budget.left <= 0) {
        const open = forks.slice(0, depth + 1).filter(({ halvesLeft }) => halvesLeft > 0);
        return open.reduce((most, { bound }) => Math.max(most, bound), -Infinity);
      } else if (this.#takeHalf(fork, this.#forkAt(depth + 1, fork.region))) {
        yield* this.#examine(forks[++depth], LATER_ROUNDS);
      }
    }
    return -Infinity;
  }

  #forkAt(depth: number, { nodeCount, low }: Region): Fork {
    if (!(this.#forks[depth]?.region.capacity >= nodeCount)) {
      this.#forks[depth] = {
        region: new Region(nodeCount, low.length),
        low: low.slice(),
        high: low.slice(),
        bound: 0,
        cut: 0,
        isLeftNext: true,
        halvesLeft: 0,
      };
    }
    return this.#forks[depth];
  }

  /** Makes `half` the next half of `fork`, unless that is empty. */
  #takeHalf(fork: Fork, half: Fork): boolean {
    const { low, high } = half.region;
    const variable = this.#reachable.variableOfCell[fork.cut];
    low.set(fork.low);
    high.set(fork.high);
    if (fork.isLeftNext) high[variable] = Math.min(high[variable], fork.cut - 1);
    else low[variable] = Math.max(low[variable], fork.cut);
    fork.isLeftNext = !fork.isLeftNext;
    fork.halvesLeft--;
    if (low[variable] > high[variable]) return false;
    this.#restrictor.restrict(fork.region, half.region);
    this.budget.left -= fork.region.nodeCount + low.length;
    half.bound = fork.bound;
    return true;
  }

  /** Bounds a region, and either closes it or chooses where to halve it. */
  *#examine(fork: Fork, rounds: number): Steps {
    const { region } = fork;
    const { goal, budget } = this;
    const relaxation = this.#relaxation;
    fork.halvesLeft = 0;
    fork.low.set(region.low);
    fork.high.set(region.high);
    relaxation.begin(region);
    let stepShare = FIRST_STEP;
    let leastBound = Infinity;
    let stalled = 0;
    for (let round = 0; round < rounds; round++) {
      if (!this.#evaluate(fork)) return;
      stalled = relaxation.bound < leastBound ? 0 : stalled + 1;
      leastBound = Math.min(leastBound, relaxation.bound);
      if (stalled > 0 && stalled % PATIENCE === 0) stepShare *= STEP_DECAY;
      const fall = stepShare * Math.max(relaxation.bound - goal.floor, 0);
      if (!relaxation.adjust(region, fall) || budget.left <= 0) break;
      if (budget.left < this.#nextPause) {
        this.#nextPause = budget.left - WORK_BETWEEN_PAUSES;
        yield;
      }
    }
    if (goal.excludes?.(region, fork.bound)) return;
    fork.cut = this.#mostDisputedCut(region);
    fork.isLeftNext = relaxation.cells[this.#reachable.variableOfCell[fork.cut]] < fork.cut;
    fork.halvesLeft = 2;
  }

  /** One evaluation of the bound. Returns whether the region is still open. */
  #evaluate(fork: Fork): boolean {
    const { region } = fork;
    const { goal } = this;
    const relaxation = this.#relaxation;
    relaxation.evaluate(region);
    this.budget.left -= 1 + region.nodeCount + region.roots.length + region.variables.length;
    const { bound, rounding, value, cells } = relaxation;
    const margin = goal.isStrict ? rounding : -rounding;
    if (value + margin > goal.floor && goal.offer(value, cells)) this.#isEnded = true;
    if (this.#isEnded || region.nodeCount === 0) return false;
    fork.bound = Math.min(fork.bound, bound + rounding);
    const slack = bound + margin - goal.floor;
    return slack > 0 && relaxation.narrow(region, slack, fork.low, fork.high);
  }

  /** The middle one of the disputes about the variable that has the most. */
  #mostDisputedCut({ variables, low, high, cut, nodeCount }: Region): number {
    const { disputes } = this.#relaxation;
    let chosen = 0;
    let most = 0;
    for (const variable of variables) {
      let count = 0;
      for (let cell = low[variable] + 1; cell <= high[variable]; cell++) count += disputes[cell];
      if (count <= most) continue;
      most = count;
      chosen = variable;
    }
    if (most === 0) return cut[nodeCount - 1];
    let cell = low[chosen];
    for (let count = 0; count < most / 2; count += disputes[cell]) cell++;
    return cell;
  }
}
