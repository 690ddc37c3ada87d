import {
  booleanOption,
  integerOption,
  numberOption,
  type OptionValues,
  valueOption,
} from '@coppice/core';
import { MEMORY_OPTION } from '../budget.js';
import { regressorOptions } from '../regressor.js';
import type { ScorerFactory } from './scorer.js';

/** The options of a memory tree, whatever it stores. */
export const INDEX_OPTIONS = {
  leafFactor: numberOption('A leaf splits above this many memories times log2 of all: c.', 4, {
    above: 0,
  }),
  reroutes: integerOption('The memories inserted anew after each insert or update: d.', 3, {
    min: 0,
    max: 1000,
  }),
  balance: numberOption('How much a router cares for even sides: α.', 0.9, { min: 0, max: 1 }),
  searchedLeaves: integerOption('The leaves that a query searches, the nearest misses first.', 8, {
    min: 1,
  }),
  splitStart: booleanOption(
    "Whether a new router starts across its leaf's principal direction.",
    true,
  ),
  retrainRouters: booleanOption('Whether the reroutes after an update train the routers.', true),
  maxMemories: integerOption('The most memories. Past it, the oldest go.', undefined, { min: 1 }),
  maxMegabytes: MEMORY_OPTION,
  ...regressorOptions({ learningRate: 0.1, loss: 'hinge' }),
  scorerRate: numberOption('The step size of the scorer.', 0.05, { above: 0, max: 1000 }),
  scorer: valueOption<ScorerFactory>(
    'Makes the function that ranks memories, in place of the learned distance.',
    'a function',
    (value) => typeof value === 'function',
  ),
};

export type IndexSettings = OptionValues<typeof INDEX_OPTIONS>;
