// The entry point `@coppice/linalg/native`. It stands apart so that those who need only the small
// solvers neither load nor bundle a kernel.

export { decayDistances, minMaxSimilarities } from './native/entrywise.js';
export { HeldMatrix } from './native/held-matrix.js';
export {
  type MatrixProductOptions,
  matrixProduct,
  matrixProductSync,
  squaredDistances,
  squaredDistancesSync,
} from './native/one-off.js';
export {
  type DistanceMetric,
  distances,
  multiply,
  type ProductOptions,
} from './native/products.js';
export { withDenseRowPass } from './native/row-pass.js';
export { factorize, solveColumns, solveVectors } from './native/triangular.js';
export { Workspace } from './native/workspace.js';
