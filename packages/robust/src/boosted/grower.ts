// Section 4.3 of the paper: a tree is grown to its full depth, and then pruned from the bottom.

import { CoppiceError, inBlocks, type Steps, type Tree } from '@coppice/core';
import { ROOT, type SplitRule, TreeBuilder } from '@coppice/tree-learners';
import type { Penalties, RobustGain } from './scorer.js';

/** A larger node keeps its parent's limits on the ratios, as its own would hardly be tighter. */
const MOST_MEASURED_ROWS = 1024;

/** A node, which owns a stretch of the tree's rows. Rows go to children by their true values. */
export interface GrowingNode {
  readonly rows: Uint32Array;
  readonly depth: number;
  /** From its parent's worst case; the root has the plain value. */
  readonly value: number;
  readonly cover: number;
  readonly gradient: number;
  /** None of its rows that may move has a gradient over Hessian outside these two. */
  readonly ratios: Float64Array;
  branch?: { readonly split: SplitRule; readonly children: readonly GrowingNode[] };
}

/** The best split of a node. */
export interface Division {
  readonly split: SplitRule;
  readonly outcome: RobustGain;
  /** A row goes left when `isLeft[keys[row]]` is 1. */
  readonly keys: Uint16Array;
  readonly isLeft: Uint8Array;
}

/** The part of growth in which the exact and the histogram form differ. */
export interface SplitSearch {
  /** Roughly the nanoseconds of one level of a tree. */
  readonly levelCost: number;
  /** Begins a tree. `pairs` holds each row's gradient and Hessian, and `ratios` their quotient. */
  start(pairs: Float64Array, ratios: Float64Array, root: GrowingNode): Steps;
  find(node: GrowingNode, penalties: Penalties): Steps<Division | undefined>;
  /** Ends a node that was searched. Of its `children`, if any, those in `open` will be. */
  finish?(node: GrowingNode, children: GrowingNode[], open: GrowingNode[]): Steps;
}

export interface GrowthSettings extends Penalties {
  readonly maxDepth: number;
  readonly minGain: number;
}

/** A tree, and the node of each of its leaves. Their rows are valid until the next tree. */
export interface GrownTree {
  readonly tree: Tree;
  readonly leaves: readonly GrowingNode[];
}

/** Grows robust second-order trees on one table. */
export class RobustGrower {
  readonly #search: SplitSearch;
  readonly #isFixed?: Uint8Array;
  readonly #rows: Uint32Array;
  readonly #spare: Uint32Array;
  readonly #ratios: Float64Array;

  /** `isFixed` marks the rows that the adversary may not change. */
  constructor(search: SplitSearch, rowCount: number, isFixed?: Uint8Array) {
    this.#search = search;
    this.#isFixed = isFixed;
    this.#rows = new Uint32Array(rowCount);
    this.#spare = new Uint32Array(rowCount);
    this.#ratios = new Float64Array(rowCount);
  }

  *grow(pairs: Float64Array, sample: Uint32Array | undefined, settings: GrowthSettings) {
    const root = yield* this.#plant(pairs, sample, settings);
    const maySplit = ({ depth, rows }: GrowingNode) =>
      depth < settings.maxDepth && rows.length >= 2 * settings.minLeafRows;
    const parents: GrowingNode[] = [];
    const pending = [root].filter(maySplit);
    if (pending.length > 0) yield* this.#search.start(pairs, this.#ratios, root);
    for (let node = pending.pop(); node; node = pending.pop()) {
      if (node === root || node.rows.length <= MOST_MEASURED_ROWS) {
        measureRatios(node.rows, this.#ratios, node.ratios);
      }
      const division = yield* this.#search.find(node, settings);
      const children = division ? this.#divide(node, division) : [];
      const open = children.filter(maySplit);
      if (this.#search.finish) yield* this.#search.finish(node, children, open);
      if (division) parents.push(node);
      pending.push(...open);
      yield;
    }
    for (const node of parents.reverse()) {
      const isTwig = node.branch?.children.every((child) => !child.branch);
      if (isTwig && (node.branch?.split.gain ?? 0) <= settings.minGain) node.branch = undefined;
    }
    return assemble(root);
  }

  *#plant(pairs: Float64Array, sample: Uint32Array | undefined, { l2 }: Penalties) {
    const rows = this.#rows.subarray(0, sample?.length);
    const ratios = this.#ratios;
    const isFixed = this.#isFixed;
    const totals = new Float64Array(2);
    yield* inBlocks(rows.length, (from, to) => {
      let gradient = 0;
      let hessian = 0;
      for (let index = from; index < to; index++) {
        const row = sample ? sample[index] : index;
        rows[index] = row;
        gradient += pairs[2 * row];
        hessian += pairs[2 * row + 1];
        // NaN passes no comparison, and so limits nothing.
        ratios[row] = isFixed?.[row] ? Number.NaN : pairs[2 * row] / pairs[2 * row + 1];
      }
      totals[0] += gradient;
      totals[1] += hessian;
    });
    const [gradient, cover] = totals;
    if (!Number.isFinite(gradient + cover)) {
      throw new CoppiceError('DIVERGED', 'A gradient or Hessian is not finite.');
    }
    return makeNode(rows, 0, cover + l2 > 0 ? -gradient / (cover + l2) : 0, cover, gradient);
  }

  #divide(node: GrowingNode, { split, outcome, keys, isLeft }: Division): GrowingNode[] {
    const { rows } = node;
    const leftCount = partition(rows, keys, isLeft, this.#spare);
    const { values, covers, gradients, gain } = outcome;
    const children = [rows.subarray(0, leftCount), rows.subarray(leftCount)].map((own, side) =>
      makeNode(own, node.depth + 1, values[side], covers[side], gradients[side]),
    );
    for (const child of children) child.ratios.set(node.ratios);
    const { feature, threshold, missingLeft, levelBits } = split;
    node.branch = { split: { feature, threshold, missingLeft, levelBits, gain }, children };
    return children;
  }
}

function measureRatios(rows: Uint32Array, ratios: Float64Array, extremes: Float64Array): void {
  let least = Infinity;
  let greatest = -Infinity;
  for (let index = 0; index < rows.length; index++) {
    const ratio = ratios[rows[index]];
    if (ratio < least) least = ratio;
    if (ratio > greatest) greatest = ratio;
  }
  extremes[0] = least;
  extremes[1] = greatest;
}

/**
 * Moves the rows that go left to the front, in order, and returns their count. The sides of 32 rows
 * are gathered as bits first, so that no row waits for the one before it or takes a branch.
 */
function partition(rows: Uint32Array, keys: Uint16Array, isLeft: Uint8Array, spare: Uint32Array) {
  let leftCount = 0;
  let rightCount = 0;
  for (let start = 0; start < rows.length; start += 32) {
    const size = Math.min(32, rows.length - start);
    let lefts = 0;
    for (let bit = 0; bit < size; bit++) lefts |= isLeft[keys[rows[start + bit]]] << bit;
    const last = start + 31;
    for (let bits = lefts ^ (-1 >>> (32 - size)); bits !== 0; bits &= (bits - 1) | 0) {
      spare[rightCount++] = rows[last - Math.clz32(bits & (~bits + 1))];
    }
    for (let bits = lefts; bits !== 0; bits &= (bits - 1) | 0) {
      rows[leftCount++] = rows[last - Math.clz32(bits & (~bits + 1))];
    }
  }
  rows.set(spare.subarray(0, rightCount), leftCount);
  return leftCount;
}

function makeNode(
  rows: Uint32Array,
  depth: number,
  value: number,
  cover: number,
  gradient: number,
): GrowingNode {
  return { rows, depth, value, cover, gradient, ratios: new Float64Array(2), branch: undefined };
}

function assemble(root: GrowingNode): GrownTree {
  const builder = new TreeBuilder();
  const leaves: GrowingNode[] = [];
  const value = new Float64Array(1);
  const queue = [{ node: root, hook: ROOT }];
  for (const { node, hook } of queue) {
    if (node.branch) {
      const left = builder.addSplit(hook, node.branch.split);
      const { children } = node.branch;
      queue.push({ node: children[0], hook: left }, { node: children[1], hook: left + 1 });
    } else {
      value[0] = node.value;
      builder.addLeaf(hook, value, node.cover);
      leaves.push(node);
    }
  }
  return { tree: builder.finish(), leaves };
}
