// Merges sibling leaves, from the bottom up, where held-out rows gain too little by their split
// (section 4.4.1). A leaf is judged at the value that the training rows give it.

import { CATEGORICAL, MISSING_LEFT, sumOf, type Tree } from '@coppice/core';
import { type Hook, ROOT, TreeBuilder } from '@coppice/tree-learners';
import { leafValue, pool, slopeOf, type ThresholdSums } from './joint-step.js';

/** The sums of a leaf's fitted and held-out rows. */
export interface LeafSums {
  readonly fitted: ThresholdSums;
  readonly held: ThresholdSums;
}

/** A tree with the sums of its leaves, and for each leaf before pruning, the one it is now in. */
export interface PrunedTree {
  readonly tree: Tree;
  readonly leaves: readonly LeafSums[];
  readonly leafOfOld: Uint32Array;
}

/** What pruning is set by. `thresholds` is their step for the whole tree. */
export interface PruningRule {
  readonly thresholds: Float64Array;
  readonly l2: number;
  readonly tolerance: number;
}

function heldLoss({ fitted, held }: LeafSums, { thresholds, l2 }: PruningRule): number {
  const value = leafValue(fitted, thresholds, l2);
  return slopeOf(held, thresholds) * value + (sumOf(held.bounds) * value * value) / 2;
}

/** For each split that becomes a leaf, its sums. Children come after their parent. */
function mergeSplits(tree: Tree, leaves: readonly LeafSums[], rule: PruningRule) {
  const merged = new Map<number, LeafSums>();
  const sumsOf = (child: number) => (child < 0 ? leaves[~child] : merged.get(child));
  for (let split = tree.feature.length - 1; split >= 0; split--) {
    const [left, right] = [sumsOf(tree.left[split]), sumsOf(tree.right[split])];
    if (!left || !right) continue;
    const both = { fitted: pool([left.fitted, right.fitted]), held: pool([left.held, right.held]) };
    const saving = heldLoss(left, rule) + heldLoss(right, rule) - heldLoss(both, rule);
    if (saving > rule.tolerance) merged.set(split, both);
  }
  return sumsOf;
}

function ruleOf(tree: Tree, split: number) {
  const { feature, threshold, flags, gain, categoryStarts, categoryBits } = tree;
  const levelBits = categoryBits.subarray(categoryStarts[split], categoryStarts[split + 1]);
  return {
    feature: feature[split],
    threshold: threshold[split],
    missingLeft: (flags[split] & MISSING_LEFT) !== 0,
    levelBits: flags[split] & CATEGORICAL ? levelBits : undefined,
    gain: gain[split],
  };
}

/** The tree without the splits whose merging would lower the held-out loss by over the tolerance. */
export function pruneTree(tree: Tree, leaves: readonly LeafSums[], rule: PruningRule): PrunedTree {
  const sumsOf = mergeSplits(tree, leaves, rule);
  const builder = new TreeBuilder();
  const kept: LeafSums[] = [];
  const leafOfOld = new Uint32Array(leaves.length);
  // A node inside a merged leaf has no hook. Depth first, its leaf is always the latest.
  const pending: [node: number, hook?: Hook][] = [[tree.feature.length > 0 ? 0 : ~0, ROOT]];
  for (let next = pending.pop(); next; next = pending.pop()) {
    const [node, hook] = next;
    const sums = sumsOf(node);
    if (hook !== undefined && !sums) {
      const leftHook = builder.addSplit(hook, ruleOf(tree, node));
      pending.push([tree.right[node], leftHook + 1], [tree.left[node], leftHook]);
      continue;
    }
    if (hook !== undefined && sums) {
      builder.addLeaf(hook, Float64Array.of(0), sumOf(sums.fitted.bounds));
      kept.push(sums);
    }
    if (node < 0) leafOfOld[~node] = kept.length - 1;
    else pending.push([tree.right[node]], [tree.left[node]]);
  }
  return { tree: builder.finish(), leaves: kept, leafOfOld };
}
