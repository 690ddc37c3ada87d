export { cholesky, solveRidge, solveUpper, solveUpperTransposed } from './cholesky.js';
export { type Eigensystem, symmetricEigen } from './eigen.js';
export { NormalEquations } from './normal-equations.js';
export { UpdatingQr } from './updating-qr.js';
export { addScaled, dot } from './vectors.js';
