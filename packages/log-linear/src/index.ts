export { ChainCrfModel, chainCrf, chainCrfCodec } from './structured/crf.js';
export type {
  LogLinearClique,
  LogLinearJunctionTree,
  LogLinearOutcomes,
} from './structured/factors.js';
export {
  fitLogLinearExamples,
  type LogLinearExample,
  type LogLinearExamplesFit,
  type ParameterConstraint,
  type PartitionBound,
  partitionBound,
} from './structured/general.js';
export {
  type MaximumEntropyOptions,
  type MomentConstraint,
  maximumEntropy,
} from './structured/maximum-entropy.js';
export type { CoefficientConstraint } from './table/constraints.js';
export { logLinear } from './table/method.js';
export { LogLinearModel, type LogLinearScore, logLinearCodec } from './table/model.js';
