export { lomtree } from './class-tree/lomtree.js';
export type { ClassTreeDiagnosis, ClassTreeModel } from './class-tree/model.js';
export { partitionTree } from './class-tree/partition-tree.js';
export { type OnlineTreesParts, onlineTreesCodecs } from './codecs.js';
export type { ClusteringExpert } from './k-means/experts.js';
export {
  type ExpertReport,
  type OnlineKMeansModel,
  onlineKMeans,
} from './k-means/online-k-means.js';
export { type MemoryTreeModel, memoryTree } from './memory/memory-tree.js';
export type { MemoryScorer, ScorerFactory } from './memory/scorer.js';
export {
  type MemoryAnswer,
  type MemoryKey,
  type MemoryQueryOptions,
  type MemoryStore,
  type MemoryStoreModel,
  type MemoryStoreOptions,
  memoryStore,
} from './memory/store.js';
export {
  type LinearSettings as OnlineLinearSettings,
  type OnlineRegressor,
  onlineLinearRegressors,
  type RegressorFactory,
} from './regressor.js';
export type { OnlineMethod } from './stream/define.js';
export { FeatureVector } from './vector.js';
