// An upper bound on a sum of trees. Each tree takes its best path by itself, but pays a price for
// each side of a node that it takes, and each variable takes the cell that is on the dearest sides
// and earns their prices. At a real row, the variables earn at least what the trees pay, so any
// prices that are not negative give a bound. Prices of 0 give the sum of each tree's best leaf, and
// the best prices give the linear relaxation of the mixed-integer program, whose dual this is.

import type { Reachable } from './reachable.js';
import type { Region } from './region.js';

/** How much of the last direction a step keeps. It damps the zigzag of plain subgradients. */
const MOMENTUM = 0.6;
const TOOK_LEFT = 1;
const TOOK_RIGHT = 2;

/** Bounds regions, and moves their prices so that the bound falls. */
export class Relaxation {
  /** The bound of the last `evaluate`, and how far rounding may have moved it. */
  bound = 0;
  rounding = 0;
  /** By variable, its chosen cell; and the true sum of the trees there. */
  readonly cells: Int32Array;
  value = 0;
  /** By cut, how often a tree and its variable have differed about it. */
  readonly disputes: Float64Array;

  readonly #leafCount: number;
  readonly #leafMagnitude: number;
  readonly #variableOfCell: Int32Array;
  readonly #homeCell: Int32Array;
  /** By slot, the most that a tree can make from there on. */
  readonly #best: Float64Array;
  /** By cell: what it earns above the cell before it, and above its variable's first cell. */
  readonly #rises: Float64Array;
  readonly #earnings: Float64Array;
  readonly #taken: Uint8Array;
  readonly #leftDirection: Float64Array;
  readonly #rightDirection: Float64Array;

  /** No sum of leaves of different trees exceeds `leafMagnitude`. */
  constructor(reachable: Reachable, leafValues: Float64Array, leafMagnitude: number) {
    const nodeCount = reachable.cut.length;
    const cellCount = reachable.cellValues.length;
    this.cells = new Int32Array(reachable.homeCell);
    this.disputes = new Float64Array(cellCount);
    this.#leafCount = leafValues.length;
    this.#leafMagnitude = leafMagnitude;
    this.#variableOfCell = new Int32Array(reachable.variableOfCell);
    this.#homeCell = new Int32Array(reachable.homeCell);
    this.#best = new Float64Array(leafValues.length + nodeCount);
    this.#best.set(leafValues);
    this.#rises = new Float64Array(cellCount);
    this.#earnings = new Float64Array(cellCount);
    this.#taken = new Uint8Array(nodeCount);
    this.#leftDirection = new Float64Array(nodeCount);
    this.#rightDirection = new Float64Array(nodeCount);
  }

  /** Forgets the region before this one. */
  begin({ nodeCount, low, high }: Region): void {
    this.#leftDirection.fill(0, 0, nodeCount);
    this.#rightDirection.fill(0, 0, nodeCount);
    this.disputes.fill(0);
    for (let variable = 0; variable < low.length; variable++) {
      const home = this.#homeCell[variable];
      this.cells[variable] = Math.min(Math.max(home, low[variable]), high[variable]);
    }
  }

  /** Sets `bound`, `cells` and `value` for the region's present prices. */
  evaluate(region: Region): void {
    this.#priceTrees(region);
    this.#chooseCells(region);
    const { cut, left, right } = region;
    const { cells } = this;
    const leafCount = this.#leafCount;
    const variableOfCell = this.#variableOfCell;
    let value = region.constant;
    for (const root of region.roots) {
      let slot = root;
      while (slot >= leafCount) {
        const node = slot - leafCount;
        slot = cells[variableOfCell[cut[node]]] < cut[node] ? left[node] : right[node];
      }
      value += this.#best[slot];
    }
    this.value = value;
  }

  /** Drops from the ends of each variable the cells that cost the bound more than `slack`. */
  narrow(region: Region, slack: number, low: Int32Array, high: Int32Array): boolean {
    const earnings = this.#earnings;
    for (const variable of region.variables) {
      const least = earnings[this.cells[variable]] - slack;
      while (low[variable] <= high[variable] && earnings[low[variable]] < least) low[variable]++;
      while (low[variable] <= high[variable] && earnings[high[variable]] < least) high[variable]--;
      if (low[variable] > high[variable]) return false;
    }
    return true;
  }

  /**
   * Raises the prices that trees pay and variables do not earn, and lowers the others, by Polyak's
   * step for a fall of the bound by `fall`. Returns false if no price can move.
   */
  adjust(region: Region, fall: number): boolean {
    this.#markPaths(region);
    const squaredLength = this.#steer(region);
    if (squaredLength < 0.25) return false;
    const { leftPrice, rightPrice, nodeCount } = region;
    const leftDirection = this.#leftDirection;
    const rightDirection = this.#rightDirection;
    const step = fall / squaredLength;
    for (let node = 0; node < nodeCount; node++) {
      const left = leftPrice[node] + step * leftDirection[node];
      const right = rightPrice[node] + step * rightDirection[node];
      leftPrice[node] = (left + Math.abs(left)) / 2;
      rightPrice[node] = (right + Math.abs(right)) / 2;
    }
    return true;
  }

  #priceTrees(region: Region): void {
    const { cut, left, right, leftPrice, rightPrice, nodeCount } = region;
    const best = this.#best;
    const rises = this.#rises;
    const leafCount = this.#leafCount;
    let leftTotal = 0;
    let rightTotal = 0;
    for (let node = 0; node < nodeCount; node++) {
      const onLeft = best[left[node]] - leftPrice[node];
      const onRight = best[right[node]] - rightPrice[node];
      // The greater of the two, without a branch that the processor would mispredict.
      best[leafCount + node] = (onLeft + onRight + Math.abs(onLeft - onRight)) / 2;
      rises[cut[node]] += rightPrice[node] - leftPrice[node];
      leftTotal += leftPrice[node];
      rightTotal += rightPrice[node];
    }
    // In their first cells, the variables earn every left price.
    let bound = region.constant + leftTotal;
    for (const root of region.roots) bound += best[root];
    this.bound = bound;
    const operations = 4 * (nodeCount + leafCount + rises.length);
    this.rounding = Number.EPSILON * operations * (this.#leafMagnitude + leftTotal + rightTotal);
  }

  #chooseCells({ variables, low, high }: Region): void {
    const rises = this.#rises;
    const earnings = this.#earnings;
    for (const variable of variables) {
      const home = this.#homeCell[variable];
      let chosen = low[variable];
      let earned = 0;
      let most = 0;
      earnings[chosen] = 0;
      for (let cell = chosen + 1; cell <= high[variable]; cell++) {
        earned += rises[cell];
        rises[cell] = 0;
        earnings[cell] = earned;
        // Of equal cells, the one nearest to the row's own.
        if (earned > most || (earned === most && cell <= home)) {
          most = earned;
          chosen = cell;
        }
      }
      this.cells[variable] = chosen;
      this.bound += most;
    }
  }

  #markPaths({ cut, left, right, leftPrice, rightPrice, roots }: Region): void {
    const best = this.#best;
    const leafCount = this.#leafCount;
    for (const root of roots) {
      for (let node = root - leafCount; node >= 0; ) {
        const lead = best[left[node]] - leftPrice[node] - (best[right[node]] - rightPrice[node]);
        const isCellLeft = this.cells[this.#variableOfCell[cut[node]]] < cut[node];
        const takesLeft = lead === 0 ? isCellLeft : lead > 0;
        if (takesLeft !== isCellLeft) this.disputes[cut[node]]++;
        this.#taken[node] = takesLeft ? TOOK_LEFT : TOOK_RIGHT;
        node = (takesLeft ? left[node] : right[node]) - leafCount;
      }
    }
  }

  /** Updates the directions of the prices, and returns their squared length. */
  #steer({ cut, leftPrice, rightPrice, nodeCount }: Region): number {
    const { cells } = this;
    const variableOfCell = this.#variableOfCell;
    const taken = this.#taken;
    const leftDirection = this.#leftDirection;
    const rightDirection = this.#rightDirection;
    let squaredLength = 0;
    for (let node = 0; node < nodeCount; node++) {
      const isCellLeft = (cells[variableOfCell[cut[node]]] - cut[node]) >>> 31;
      const left = (taken[node] & TOOK_LEFT) - isCellLeft + MOMENTUM * leftDirection[node];
      const right = (taken[node] >> 1) - (1 - isCellLeft) + MOMENTUM * rightDirection[node];
      // A price of 0 cannot fall.
      const leftKept = left * (+(left > 0) | +(leftPrice[node] > 0));
      const rightKept = right * (+(right > 0) | +(rightPrice[node] > 0));
      leftDirection[node] = leftKept;
      rightDirection[node] = rightKept;
      squaredLength += leftKept * leftKept + rightKept * rightKept;
      taken[node] = 0;
    }
    return squaredLength;
  }
}
