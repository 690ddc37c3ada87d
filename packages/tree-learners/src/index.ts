export { gbdt, lpBoost } from './boosted-trees.js';
export { cart, pruningPath } from './cart/cart.js';
export type { PruningPath } from './cart/pruning.js';
export { randomForest } from './cart/random-forest.js';
export type { TreeStep } from './histogram/fitter.js';
export { histogramTree } from './histogram/histogram-tree.js';
export { HISTOGRAM_TREE_OPTIONS, type HistogramTreeOptions } from './histogram/options.js';
