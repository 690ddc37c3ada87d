export {
  assembleBoosting,
  gbdt,
  LOOP_OPTIONS,
  linearGbdt,
  lpBoost,
  PLAIN_LOOP_OPTIONS,
} from './boosted-trees.js';
export { cart, pruningPath } from './cart/cart.js';
export { Entries } from './cart/entries.js';
export type { PruningPath } from './cart/pruning.js';
export { divideLeaves, randomForest } from './cart/random-forest.js';
export { type RankedColumn, rankCells } from './cart/ranked-table.js';
export { type Hook, ROOT, type SplitRule, TreeBuilder } from './cart/tree-builder.js';
export { leafOf } from './cart/walk.js';
export { constantLeaves, groupRows } from './histogram/constant-leaves.js';
export type { TreeStep } from './histogram/fitter.js';
export { histogramTree, jointTreeLearner } from './histogram/histogram-tree.js';
export type { JointGrowth, LeafKind, Leaves } from './histogram/leaf-kind.js';
export {
  HISTOGRAM_TREE_OPTIONS,
  type HistogramTreeOptions,
  JOINT_TREE_OPTIONS,
} from './histogram/options.js';
export { gbdtLike } from './histogram/same-settings.js';
export { BOOSTED_TREE_TUNING, usualTree } from './histogram/tuning.js';
export { type LinearTreeOptions, linearTree } from './linear/linear-tree.js';
export { LinearTreeEnsemble, linearTreesCodec } from './linear/model.js';
export { type PilotStep, pilotTree } from './pilot/base-learner.js';
export { type PilotLimits, PilotModel, pilotCodec } from './pilot/model.js';
export { pilot } from './pilot/pilot.js';
export { type ProbitFormula, ProbitTreeModel, probitTreeCodec } from './sbpmt/model.js';
export { probitBoost, probitTree } from './sbpmt/probit-tree.js';
export { sbpmt } from './sbpmt/sbpmt.js';
export type { SplineFactor, SplineRegion } from './smart/formula.js';
export { SplineTreeModel, splineTreeCodec } from './smart/model.js';
export { mars, smart } from './smart/smart.js';
