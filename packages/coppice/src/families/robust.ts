import { fprdt, groot, grootForest, pradaboost, robustGbdt } from '@coppice/robust';
import type { Family } from './family.js';

/** Every model of these is a tree ensemble. */
export const robustFamily: Family = {
  methods: [groot, grootForest, fprdt, pradaboost, robustGbdt],
  codecs: () => [],
};
