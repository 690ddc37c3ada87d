export { cholesky, solveRidge, solveUpper, solveUpperTransposed } from './cholesky.js';
export { type Eigensystem, symmetricEigen } from './eigen.js';
export { FeatureCoding, readFeatureCoding } from './feature-coding.js';
export { fitFeatureCoding, SCALING_OPTION } from './fit-feature-coding.js';
export { fitGroupSvm, type GroupSvm, type GroupSvmProblem } from './group-svm.js';
export {
  type Clustering,
  kMeans,
  lloydFrom,
  nearestCentres,
  seedCentres,
  twoMeans,
} from './k-means.js';
export { oversampleCentres, sequentialKMeans } from './k-means-variants.js';
export { type LbfgsSettings, minimizeLbfgs, type SmoothFunction } from './lbfgs.js';
export * from './linear-classifiers.js';
export {
  type BatchProblem,
  type DescentSettings,
  descendInBatches,
  type ParameterBlock,
} from './minibatch.js';
export { NormalEquations } from './normal-equations.js';
export { principalComponent } from './principal-component.js';
export * from './row-building.js';
export * from './row-table.js';
export { UpdatingQr } from './updating-qr.js';
export { addScaled, dot, squaredDistance } from './vectors.js';
