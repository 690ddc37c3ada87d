import {
  lomtree,
  memoryTree,
  onlineKMeans,
  onlineTreesCodecs,
  partitionTree,
} from '@coppice/online-trees';
import { describeConformance } from '../../../test/support/learners.js';

for (const method of [lomtree, partitionTree, memoryTree, onlineKMeans]) {
  describeConformance(method.info.name, method(), {
    codecs: onlineTreesCodecs(),
    largeRowCount: 600,
  });
}
