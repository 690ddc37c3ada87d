export { kernelLearner } from './boosting/kernel-learner.js';
export { ktBoost } from './boosting/ktboost.js';
export type { KernelLearnerOptions } from './boosting/options.js';
export {
  gaussianKernel,
  gmmKernel,
  type KernelFunction,
  laplaceKernel,
  linearKernel,
  pgmmKernel,
} from './kernels/kernel-function.js';
export { KernelModel, kernelModelCodec } from './model.js';
export { kernelRidge } from './ridge/kernel-ridge.js';
