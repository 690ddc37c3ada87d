// The passes for a P that is still a tree's, without forming it. A leaf's score M is 2 less its cost:
// the sum over its ancestors of 2^−depth × (1 ∓ d), plus 2^(1 − its own depth). Costs only grow on the
// way down, so a branch is left as soon as it is too costly to get any share of the softmax.

import { ZERO_IS_MISSING } from '@coppice/core';
import {
  addMixture,
  differentiateMixture,
  doubtOf,
  type Mixture,
  marginOf,
  NEGLIGIBLE,
  softmaxOfCosts,
} from './cell-math.js';
import {
  type Cell,
  type Gradients,
  layOut,
  type NetworkParameters,
  type Passes,
} from './parameters.js';

const FULL_ENTRIES = 1 << 16;
/** The link of a node with no soft split above it. */
const UNLINKED = -1;

function enlarged<Values extends Uint32Array | Int32Array | Float64Array>(
  values: Values,
  length: number,
): Values {
  const larger = new (values.constructor as new (length: number) => Values)(length);
  larger.set(values);
  return larger;
}

/**
 * What forward passes leave for backward ones: the leaves that were reached, and the splits on the way
 * that were not saturated. A link is twice the place of the nearest such split above, plus 1 on its right.
 */
class Tape implements Mixture {
  leaves = new Uint32Array(0);
  shares = new Float64Array(0);
  leafLinks = new Int32Array(0);
  splits = new Uint32Array(0);
  /** The derivative by the threshold of the score M of the leaves on the left. */
  splitSlopes = new Float64Array(0);
  splitLinks = new Int32Array(0);
  /** Where the leaves and the splits of each visit to a cell end, after a pair of zeros. */
  ends = new Uint32Array(2);
  leafCount = 0;
  splitCount = 0;
  visitCount = 0;

  /** Makes room for so many more leaves, splits and visits. */
  reserve(count: number): void {
    if (
      this.leafCount + count <= this.leaves.length &&
      this.splitCount + count <= this.leaves.length
    )
      return;
    const length = 2 * (Math.max(this.leafCount, this.splitCount) + count);
    this.leaves = enlarged(this.leaves, length);
    this.shares = enlarged(this.shares, length);
    this.leafLinks = enlarged(this.leafLinks, length);
    this.splits = enlarged(this.splits, length);
    this.splitSlopes = enlarged(this.splitSlopes, length);
    this.splitLinks = enlarged(this.splitLinks, length);
    this.ends = enlarged(this.ends, 2 * length + 2);
  }
}

const FEATURE = 2;
const IS_ODD = 3;

/**
 * Four numbers for each split, side by side for the cache: its left and right child, numbered over all
 * trees, its feature, and whether a value that is present may still need the source's rule.
 */
function packNodes(cells: readonly Cell[], slopes: Float64Array): Int32Array {
  const nodes = new Int32Array(4 * slopes.length);
  for (const { tree, firstSplit } of cells) {
    const renumber = (child: number) => (child < 0 ? child : firstSplit + child);
    tree.feature.forEach((feature, own) => {
      const isOdd = !(slopes[firstSplit + own] > 0) || (tree.flags[own] & ZERO_IS_MISSING) !== 0;
      const node = [renumber(tree.left[own]), renumber(tree.right[own]), feature, Number(isOdd)];
      nodes.set(node, 4 * (firstSplit + own));
    });
  }
  return nodes;
}

export class TreePasses implements Passes {
  readonly #nodes: Int32Array;
  readonly #cells: readonly Cell[];
  readonly #tape = new Tape();
  #visitsDone = 0;
  /** The branches still to walk: each a node and a link, and a cost and the node's 2^−depth. */
  readonly #waitingNodes: Int32Array;
  readonly #waitingCosts: Float64Array;
  readonly #projected: Float64Array;
  /** For each soft split of a visit, the sum of u on its left and on its right. */
  readonly #sideSums: Float64Array;

  constructor(readonly parameters: NetworkParameters) {
    this.#cells = layOut(parameters.source.trees).cells;
    this.#nodes = packNodes(this.#cells, parameters.slopes);
    const mostLeaves = this.#cells.reduce(
      (most, { tree }) => Math.max(most, tree.leafCover.length),
      1,
    );
    this.#waitingNodes = new Int32Array(2 * mostLeaves);
    this.#waitingCosts = new Float64Array(2 * mostLeaves);
    this.#projected = new Float64Array(mostLeaves);
    this.#sideSums = new Float64Array(2 * mostLeaves);
  }

  get isFull(): boolean {
    return this.#tape.leafCount + this.#tape.splitCount >= FULL_ENTRIES;
  }

  clear(): void {
    this.#tape.leafCount = 0;
    this.#tape.splitCount = 0;
    this.#tape.visitCount = 0;
    this.#visitsDone = 0;
  }

  forward(row: Float64Array, scores: Float64Array, offset: number): void {
    const tape = this.#tape;
    const { leafValues, routing } = this.parameters;
    tape.reserve(leafValues.length);
    for (let index = 0; index < this.#cells.length; index++) {
      const cell = this.#cells[index];
      const from = tape.leafCount;
      this.#walk(cell, row, routing[index]);
      addMixture(cell, leafValues, tape, from, tape.leafCount, row, scores, offset);
      tape.visitCount++;
      tape.ends[2 * tape.visitCount] = tape.leafCount;
      tape.ends[2 * tape.visitCount + 1] = tape.splitCount;
    }
  }

  backward(row: Float64Array, scoreGradient: Float64Array, gradients: Gradients): void {
    const tape = this.#tape;
    const { ends } = tape;
    const { leafValues } = this.parameters;
    for (const cell of this.#cells) {
      const visit = 2 * this.#visitsDone++;
      const from = ends[visit];
      const to = ends[visit + 2];
      differentiateMixture(
        cell,
        leafValues,
        tape,
        from,
        to,
        row,
        scoreGradient,
        gradients.leafValues,
        this.#projected,
      );
      if (to - from > 1 && ends[visit + 3] > ends[visit + 1])
        this.#climb(visit, gradients.thresholds);
    }
  }

  /** Puts on the tape the leaves that a row has a share in, always walking the likelier side first. */
  #walk({ tree, firstSplit }: Cell, row: Float64Array, routing: number): void {
    const { thresholds, slopes } = this.parameters;
    const nodes = this.#nodes;
    const tape = this.#tape;
    const { leaves, shares, leafLinks, splits, splitSlopes, splitLinks } = tape;
    const waitingNodes = this.#waitingNodes;
    const waitingCosts = this.#waitingCosts;
    const reach = NEGLIGIBLE / routing;
    const firstSoft = tape.splitCount;
    let { leafCount, splitCount } = tape;
    let least = Number.POSITIVE_INFINITY;
    waitingNodes[0] = tree.feature.length === 0 ? ~0 : firstSplit;
    waitingNodes[1] = UNLINKED;
    waitingCosts[0] = 0;
    waitingCosts[1] = 1;
    for (let waiting = 0; waiting >= 0; waiting -= 2) {
      let cost = waitingCosts[waiting];
      if (cost > least + reach) continue;
      let weight = waitingCosts[waiting + 1];
      let node = waitingNodes[waiting];
      let link = waitingNodes[waiting + 1];
      for (; node >= 0; weight *= 0.5, waiting += 2) {
        const value = row[nodes[4 * node + FEATURE]];
        let margin = slopes[node] * (value - thresholds[node]);
        if (nodes[4 * node + IS_ODD] !== 0 || Number.isNaN(margin)) {
          margin = marginOf(tree, node - firstSplit, value, thresholds[node], slopes[node]);
        }
        const side = Number(margin > 0) | 0;
        const doubt = doubtOf(margin);
        let otherLink = link;
        if (doubt > 0) {
          splits[splitCount] = node;
          splitSlopes[splitCount] = routing * weight * slopes[node] * doubt * (2 - doubt);
          splitLinks[splitCount] = link;
          link = 2 * (splitCount++ - firstSoft) + side;
          otherLink = link ^ 1;
        }
        waitingNodes[waiting] = nodes[4 * node + (side ^ 1)];
        waitingNodes[waiting + 1] = otherLink;
        waitingCosts[waiting] = cost + weight * (2 - doubt);
        waitingCosts[waiting + 1] = 0.5 * weight;
        cost += weight * doubt;
        node = nodes[4 * node + side];
      }
      cost += 2 * weight;
      if (cost < least) least = cost;
      if (cost > least + reach) continue;
      leaves[leafCount] = ~node;
      shares[leafCount] = cost;
      leafLinks[leafCount++] = link;
    }
    if (leafCount === tape.leafCount + 1) shares[tape.leafCount] = 1;
    else softmaxOfCosts(shares, tape.leafCount, leafCount, least, routing);
    tape.leafCount = leafCount;
    tape.splitCount = splitCount;
  }

  /** Sums u from the leaves of one visit upwards, which gives the gradient of each soft split. */
  #climb(visit: number, gradient: Float64Array): void {
    const { ends, shares, leafLinks, splits, splitSlopes, splitLinks } = this.#tape;
    const sums = this.#sideSums;
    const firstSoft = ends[visit + 1];
    for (let at = ends[visit]; at < ends[visit + 2]; at++) {
      if (leafLinks[at] !== UNLINKED) sums[leafLinks[at]] += shares[at];
    }
    for (let place = ends[visit + 3] - 1; place >= firstSoft; place--) {
      const own = 2 * (place - firstSoft);
      gradient[splits[place]] += splitSlopes[place] * (sums[own] - sums[own + 1]);
      if (splitLinks[place] !== UNLINKED) sums[splitLinks[place]] += sums[own] + sums[own + 1];
      sums[own] = 0;
      sums[own + 1] = 0;
    }
  }
}
