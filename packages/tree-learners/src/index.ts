export { gbdt, lpBoost } from './boosted-trees.js';
export type { TreeStep } from './histogram/fitter.js';
export { histogramTree } from './histogram/histogram-tree.js';
export { HISTOGRAM_TREE_OPTIONS, type HistogramTreeOptions } from './histogram/options.js';
