export { VaryingCoefficientModel, varyingCoefficientCodec } from './multivariate/linear-model.js';
export { multivariate } from './multivariate/multivariate.js';
export type { Hierarchy } from './multivariate/options.js';
export { JointQuantileModel, jointQuantileCodec } from './multivariate/quantile-model.js';
export { type ReconcileOptions, reconcileForecasts } from './multivariate/reconciliation.js';
export { sketchBoost } from './sketch/sketchboost.js';
export { type VectorTreeOptions, vectorTree } from './sketch/vector-tree.js';
