import { sumModelCodec, voteModelCodec } from '@coppice/boosting';
import { treeEnsembleCodec } from '@coppice/core';
import {
  cart,
  gbdt,
  linearGbdt,
  linearTreesCodec,
  lpBoost,
  mars,
  pilot,
  pilotCodec,
  probitTreeCodec,
  randomForest,
  sbpmt,
  smart,
  splineTreeCodec,
} from '@coppice/tree-learners';
import type { Family } from './family.js';

export const treeLearnersFamily: Family = {
  methods: [gbdt, cart, randomForest, lpBoost, linearGbdt, pilot, mars, smart, sbpmt],
  codecs: (compile) => [
    treeEnsembleCodec(compile),
    linearTreesCodec(compile),
    sumModelCodec(),
    voteModelCodec(),
    pilotCodec(),
    probitTreeCodec(),
    splineTreeCodec(),
  ],
};
