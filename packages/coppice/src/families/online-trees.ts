import {
  lomtree,
  memoryTree,
  onlineKMeans,
  onlineTreesCodecs,
  partitionTree,
} from '@coppice/online-trees';
import type { Family } from './family.js';

export const onlineTreesFamily: Family = {
  methods: [lomtree, partitionTree, memoryTree, onlineKMeans],
  codecs: () => onlineTreesCodecs(),
};
