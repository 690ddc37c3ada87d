import {
  annotationTree,
  bdtks,
  budgetedTree,
  obliqueTreeCodec,
  powersetTree,
  softmaxTree,
  softmaxTreeCodec,
} from '@coppice/oblique-trees';
import type { Family } from './family.js';

export const obliqueTreesFamily: Family = {
  methods: [bdtks, softmaxTree, budgetedTree, powersetTree, annotationTree],
  codecs: () => [obliqueTreeCodec(), softmaxTreeCodec()],
};
