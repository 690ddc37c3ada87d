import { findLeaf, goesLeft, type Tree } from '@coppice/core';

/** Below this many draws, walking the tree for each is quicker than flattening it once. */
const FEWEST_DRAWS_TO_FLATTEN = 6;

/**
 * How many of the first `count` ascending cuts lie below a value. The last of them must be infinite.
 * It has no branch that depends on the value, since noise would make each a coin toss.
 */
function countBelow(cuts: Float64Array, count: number, value: number): number {
  let first = 0;
  for (let span = count; span > 1; ) {
    const half = span >> 1;
    first += half & -(cuts[first + half - 1] < value);
    span -= half;
  }
  return first;
}

/**
 * Applies trees to many noisy values of one row. With the other inputs fixed, a tree is a staircase
 * in the noisy one, which is the last of the row.
 */
export class Denoiser {
  readonly #cuts: Float64Array;
  readonly #heights: Float64Array;
  readonly #waitingNodes: Int32Array;
  readonly #waitingCuts: Float64Array;

  constructor(mostLeaves: number) {
    this.#cuts = new Float64Array(mostLeaves);
    this.#heights = new Float64Array(mostLeaves);
    this.#waitingNodes = new Int32Array(mostLeaves);
    this.#waitingCuts = new Float64Array(mostLeaves);
  }

  /** Writes the tree's value for each of `noisy`. It may overwrite the last entry of `row`. */
  apply(tree: Tree, row: Float64Array, noisy: Float64Array, estimates: Float64Array): void {
    if (noisy.length < FEWEST_DRAWS_TO_FLATTEN) {
      for (let draw = 0; draw < noisy.length; draw++) {
        row[row.length - 1] = noisy[draw];
        estimates[draw] = tree.leafValues[findLeaf(tree, row)];
      }
      return;
    }
    const count = this.#flatten(tree, row);
    const cuts = this.#cuts;
    const heights = this.#heights;
    for (let draw = 0; draw < noisy.length; draw++) {
      estimates[draw] = heights[countBelow(cuts, count, noisy[draw])];
    }
  }

  /** Lists the leaves that the row can reach, from left to right, each with its upper cut. */
  #flatten(tree: Tree, row: Float64Array): number {
    const { feature, threshold, left, right, leafValues } = tree;
    const waitingNodes = this.#waitingNodes;
    const waitingCuts = this.#waitingCuts;
    const noisyFeature = row.length - 1;
    let waiting = 0;
    let node = feature.length === 0 ? ~0 : 0;
    for (let count = 0; ; ) {
      while (node >= 0) {
        if (feature[node] !== noisyFeature) {
          node = goesLeft(tree, node, row[feature[node]]) ? left[node] : right[node];
          continue;
        }
        waitingNodes[waiting] = right[node];
        waitingCuts[waiting++] = threshold[node];
        node = left[node];
      }
      this.#heights[count] = leafValues[~node];
      this.#cuts[count++] = waiting === 0 ? Number.POSITIVE_INFINITY : waitingCuts[waiting - 1];
      if (waiting === 0) return count;
      node = waitingNodes[--waiting];
    }
  }
}
