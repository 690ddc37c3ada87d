export { adaBoost, type MemberLoss } from './ensembles/ada-boost.js';
export { type BagOptions, drawBag, repeatRows } from './ensembles/bag.js';
export { bagging } from './ensembles/bagging.js';
export { sharesHeader } from './ensembles/members.js';
export { historyOfVotes, RunningVote, recordVotes } from './ensembles/running-vote.js';
export {
  type Committee,
  VoteModel,
  type VoteRule,
  voteModelCodec,
} from './ensembles/vote-model.js';
export { gradientBoosting, trainBoosting } from './gradient-boosting.js';
export { BOOSTING_OPTIONS, type BoostingOptions } from './options.js';
export { SAMPLER_OPTIONS, samplerFromOptions } from './samplers/flat-options.js';
export { goss } from './samplers/goss.js';
export { gradientSampler, hessianSampler } from './samplers/importance.js';
export { uniformSampler } from './samplers/uniform.js';
export { type Fold, holdOutRows, makeFolds, takeSample } from './search/folds.js';
export { definedSettings } from './settings.js';
export { SumModel, sumModelCodec } from './sum-model.js';
