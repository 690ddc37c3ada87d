// Minimal cost-complexity pruning, from "Classification and Regression Trees" by Breiman, Friedman,
// Olshen and Stone: the smallest subtree with the least mean impurity + alpha × leaves.

import {
  CATEGORICAL,
  inBlocks,
  leafWidth,
  MISSING_LEFT,
  type Steps,
  type Tree,
} from '@coppice/core';
import { MaxHeap } from './max-heap.js';
import { ROOT, TreeBuilder } from './tree-builder.js';

const SPLITS_PER_STEP = 2048;

/** The ever smaller trees that pruning gives: one entry for each, from alpha 0 to a single leaf. */
export interface PruningPath {
  /** The least alpha that gives the tree. */
  readonly alphas: Float64Array;
  readonly leafCounts: Float64Array;
  /** How far the tree's mean impurity is below that of a single leaf. */
  readonly gains: Float64Array;
}

function totalCover(tree: Tree): number {
  return tree.leafCover.reduce((sum, cover) => sum + cover);
}

/**
 * For each split, the least alpha that removes it. A split is worth keeping for its own gain or for
 * that of splits below it, so the block of splits with the highest mean gain joins the block above
 * it, until that one is settled. This gives the order of weakest links in O(n log n).
 */
export function* removalAlphas(tree: Tree): Steps<Float64Array> {
  const splitCount = tree.feature.length;
  const parents = new Int32Array(splitCount).fill(-1);
  const blockOf = Int32Array.from(parents.keys());
  const gains = tree.gain.slice();
  const sizes = new Uint32Array(splitCount).fill(1);
  const isSettled = new Uint8Array(splitCount);
  const heap = new MaxHeap<number>();
  const topOf = (split: number) => {
    let top = split;
    for (; blockOf[top] !== top; top = blockOf[top]) blockOf[top] = blockOf[blockOf[top]];
    return top;
  };
  for (let split = 0; split < splitCount; split++) {
    if (tree.left[split] >= 0) parents[tree.left[split]] = split;
    if (tree.right[split] >= 0) parents[tree.right[split]] = split;
    heap.push(split, gains[split]);
  }
  // A block's mean only rises, so its outdated entries come out after it has been dealt with.
  for (let block = heap.pop(), turn = 1; block !== undefined; block = heap.pop(), turn++) {
    if (turn % SPLITS_PER_STEP === 0) yield;
    if (isSettled[block] || blockOf[block] !== block) continue;
    const above = block === 0 ? undefined : topOf(parents[block]);
    if (above === undefined || isSettled[above]) {
      isSettled[block] = 1;
      continue;
    }
    blockOf[block] = above;
    gains[above] += gains[block];
    sizes[above] += sizes[block];
    heap.push(above, gains[above] / sizes[above]);
  }
  const cover = totalCover(tree);
  const alphas = new Float64Array(splitCount);
  for (let split = 0; split < splitCount; split++) {
    const top = topOf(split);
    const alpha = gains[top] / sizes[top] / cover;
    // Rounding must not let a split outlast its parent.
    alphas[split] = split === 0 ? alpha : Math.min(alpha, alphas[parents[split]]);
  }
  return alphas;
}

/** The path of a tree whose splits have these removal alphas. */
export function pathOf(splitAlphas: Float64Array): PruningPath {
  const sorted = splitAlphas.slice().sort();
  const steps = [0];
  const leafCounts = [sorted.length + 1];
  for (let index = 0; index < sorted.length; index++) {
    if (sorted[index] > steps[steps.length - 1]) steps.push(sorted[index]);
    leafCounts[steps.length - 1] = sorted.length - index;
  }
  // The splits that go at one alpha have it as their mean gain.
  const gains = new Float64Array(steps.length);
  for (let step = steps.length - 2; step >= 0; step--) {
    gains[step] = gains[step + 1] + steps[step + 1] * (leafCounts[step] - leafCounts[step + 1]);
  }
  return { alphas: new Float64Array(steps), leafCounts: new Float64Array(leafCounts), gains };
}

/** What every node of a tree would hold as a leaf. */
export class NodeValues {
  readonly width: number;
  /** By `placeOf`, with `width` values each. */
  readonly means: Float64Array;
  readonly covers: Float64Array;
  readonly #splitCount: number;

  private constructor(tree: Tree) {
    this.width = leafWidth(tree);
    this.#splitCount = tree.feature.length;
    this.covers = new Float64Array(2 * this.#splitCount + 1);
    this.means = new Float64Array(this.covers.length * this.width);
    this.covers.set(tree.leafCover, this.#splitCount);
    this.means.set(tree.leafValues, this.#splitCount * this.width);
  }

  static *of(tree: Tree): Steps<NodeValues> {
    const values = new NodeValues(tree);
    const last = tree.feature.length - 1;
    const mergeUpwards = (from: number, to: number) => {
      for (let split = last - from; split > last - to; split--) values.#merge(tree, split);
    };
    yield* inBlocks(last + 1, mergeUpwards, values.width);
    return values;
  }

  /** Splits come first, and then the leaves. */
  placeOf(child: number): number {
    return child < 0 ? this.#splitCount + ~child : child;
  }

  #merge(tree: Tree, split: number): void {
    const { means, covers, width } = this;
    const left = this.placeOf(tree.left[split]);
    const right = this.placeOf(tree.right[split]);
    covers[split] = covers[left] + covers[right];
    const rightShare = covers[right] / covers[split];
    for (let output = 0; output < width; output++) {
      const leftMean = means[left * width + output];
      means[split * width + output] =
        leftMean + rightShare * (means[right * width + output] - leftMean);
    }
  }
}

function ruleOf(tree: Tree, split: number) {
  const { flags, categoryStarts, categoryBits } = tree;
  const isCategorical = (flags[split] & CATEGORICAL) !== 0;
  return {
    feature: tree.feature[split],
    threshold: tree.threshold[split],
    missingLeft: (flags[split] & MISSING_LEFT) !== 0,
    levelBits: isCategorical
      ? categoryBits.subarray(categoryStarts[split], categoryStarts[split + 1])
      : undefined,
    gain: tree.gain[split],
  };
}

/** The tree without the splits that `alpha` removes. */
export function* pruneTree(tree: Tree, splitAlphas: Float64Array, alpha: number): Steps<Tree> {
  if (splitAlphas.every((removal) => removal > alpha)) return tree;
  const values = yield* NodeValues.of(tree);
  const { means, covers, width } = values;
  const builder = new TreeBuilder();
  const waiting = [{ node: 0, hook: ROOT }];
  for (let next = waiting.pop(), turn = 1; next; next = waiting.pop(), turn++) {
    if (turn % SPLITS_PER_STEP === 0) yield;
    const { node, hook } = next;
    if (node >= 0 && splitAlphas[node] > alpha) {
      const leftHook = builder.addSplit(hook, ruleOf(tree, node));
      waiting.push({ node: tree.right[node], hook: leftHook + 1 });
      waiting.push({ node: tree.left[node], hook: leftHook });
    } else {
      const place = values.placeOf(node);
      builder.addLeaf(hook, means.subarray(place * width, (place + 1) * width), covers[place]);
    }
  }
  return builder.finish();
}
