import type { Method } from '@coppice/core';
import {
  cart,
  gbdt,
  linearGbdt,
  lpBoost,
  mars,
  pilot,
  randomForest,
  sbpmt,
  smart,
} from '@coppice/tree-learners';

/** Every built-in method. The first is the default. */
export const methods: readonly Method[] = [
  gbdt,
  cart,
  randomForest,
  lpBoost,
  linearGbdt,
  pilot,
  mars,
  smart,
  sbpmt,
];
