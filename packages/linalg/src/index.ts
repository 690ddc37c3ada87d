export { cholesky, solveRidge, solveUpper, solveUpperTransposed } from './cholesky.js';
export { type Eigensystem, symmetricEigen } from './eigen.js';
export {
  type BatchProblem,
  type DescentSettings,
  descendInBatches,
  type ParameterBlock,
} from './minibatch.js';
export { NormalEquations } from './normal-equations.js';
export { UpdatingQr } from './updating-qr.js';
export { addScaled, dot } from './vectors.js';
