export { agreeOnSchema } from './agree-schema.js';
export {
  fitShard,
  fitShardSteps,
  type ShardFitOptions,
  type StrategyOptions,
} from './fit-shard.js';
export { inProcess } from './in-process.js';
export { countingTraffic, type Traffic } from './messages.js';
export { takeShare } from './split.js';
