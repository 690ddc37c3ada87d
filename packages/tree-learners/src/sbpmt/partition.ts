import { leafWidth, resolveOptions, type Sample, type Steps, type Tree } from '@coppice/core';
import { Grower } from '../cart/grower.js';
import { EXACT_TREE_OPTIONS } from '../cart/options.js';
import { NodeValues, pruneTree, removalAlphas } from '../cart/pruning.js';
import { ROOT, TreeBuilder } from '../cart/tree-builder.js';
import type { ProbitTreeOptions } from './options.js';

/** A saving within this share of the price of a split is a tie, and the split goes. */
const ROUNDING = 1e-12;

/** Prunes by misclassified weight, as rpart does: a split that changes no decision saves nothing. */
function* pruneByErrors(tree: Tree, complexity: number): Steps<Tree> {
  const values = yield* NodeValues.of(tree);
  const width = leafWidth(tree);
  const errorsOf = (node: number) => {
    const place = values.placeOf(node);
    const shares = values.means.subarray(place * width, (place + 1) * width);
    return values.covers[place] * (1 - shares.reduce((most, share) => Math.max(most, share)));
  };
  const gain = tree.gain.map((_, split) =>
    Math.max(errorsOf(split) - errorsOf(tree.left[split]) - errorsOf(tree.right[split]), 0),
  );
  const alpha = ((complexity + ROUNDING) * errorsOf(0)) / values.covers[0];
  return yield* pruneTree(tree, yield* removalAlphas({ ...tree, gain }), alpha);
}

/** The weighted Gini tree whose leaves get the linear fits. Its leaves hold one unused value. */
export function* growPartition(
  sample: Sample,
  weights: Float64Array,
  { maxDepth, minSplitRows, minLeafRows, complexity }: ProbitTreeOptions,
): Steps<Tree> {
  if (maxDepth === 0) {
    const builder = new TreeBuilder();
    const cover = weights.reduce((sum, weight) => sum + weight);
    builder.addLeaf(ROOT, new Float64Array(1), cover);
    return builder.finish();
  }
  const limits = { maxDepth, minSplitRows, minLeafRows };
  const grower = yield* Grower.create(
    sample,
    resolveOptions('the tree', EXACT_TREE_OPTIONS, limits),
  );
  const full = yield* grower.grow(weights);
  const tree =
    complexity > 0 && full.feature.length > 0 ? yield* pruneByErrors(full, complexity) : full;
  return { ...tree, leafValues: new Float64Array(tree.leafCover.length) };
}
