import { type Codec, checkOptionNames } from '@coppice/core';
import { LOMTREE } from './class-tree/lomtree.js';
import { PARTITION_TREE } from './class-tree/partition-tree.js';
import type { ClusteringExpert } from './k-means/experts.js';
import { ONLINE_K_MEANS } from './k-means/online-k-means.js';
import { MEMORY_TREE } from './memory/memory-tree.js';
import type { ScorerFactory } from './memory/scorer.js';
import { memoryStoreCodec } from './memory/store.js';
import type { RegressorFactory } from './regressor.js';
import { codecOf } from './stream/define.js';

/** The options that are code. A model that was made with one needs it again to load. */
export interface OnlineTreesParts {
  readonly regressor?: RegressorFactory;
  readonly scorer?: ScorerFactory;
  readonly customExperts?: readonly ClusteringExpert[];
}

/** The codecs of every kind of model in this package. */
export function onlineTreesCodecs(parts: OnlineTreesParts = {}): Codec[] {
  checkOptionNames('onlineTreesCodecs', parts, ['regressor', 'scorer', 'customExperts']);
  return [
    codecOf(LOMTREE, parts),
    codecOf(PARTITION_TREE, parts),
    codecOf(MEMORY_TREE, parts),
    codecOf(ONLINE_K_MEANS, parts),
    memoryStoreCodec(parts),
  ];
}
