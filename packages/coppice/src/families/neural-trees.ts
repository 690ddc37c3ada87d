import { arboreal, arborealNetworkCodec } from '@coppice/neural-trees';
import type { Family } from './family.js';

export const neuralTreesFamily: Family = {
  methods: [arboreal],
  codecs: (compile) => [arborealNetworkCodec(compile)],
};
