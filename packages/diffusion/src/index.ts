export { diffusionCodec } from './codec.js';
export { diffusion } from './diffusion.js';
export type { DiffusionVoteOptions, DrawOptions } from './draw-options.js';
export { DiffusionModel } from './model.js';
export { denseNetwork } from './network/learner.js';
export { DenseNetworkModel, denseNetworkCodec } from './network/model.js';
export type { DiffusionVote } from './vote.js';
