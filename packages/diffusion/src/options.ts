import {
  booleanOption,
  choiceOption,
  hasMethod,
  integerOption,
  type Learner,
  numberOption,
  type OptionValues,
  valueOption,
} from '@coppice/core';
import { VARIANTS } from './chain.js';

export const DIFFUSION_OPTIONS = {
  steps: integerOption('Steps of the chain, each with one tree. The paper has 1000.', 200, {
    min: 2,
    max: 10000,
  }),
  copies: integerOption(
    'Noisy copies of each row in a step. By default, 100 or as many as make 50,000 in all.',
    undefined,
    { min: 1, max: 10000 },
  ),
  maxLeaves: integerOption('The most leaves of a tree.', 101, { min: 2, max: 1024 }),
  minLeafCopies: integerOption('The fewest copies in a leaf.', 20, { min: 1 }),
  minLeafRows: integerOption(
    'The fewest distinct rows on either side of a split on a feature. The paper has 0.',
    20,
    { min: 0 },
  ),
  splitPenalty: numberOption(
    'How many times the gain of chance a split on a feature gives up. The paper has 0.',
    4,
    { min: 0 },
  ),
  variant: choiceOption(
    'Each tree learns the target from the output of the one before it, or (CARD-T) the noise alone.',
    'sequential',
    VARIANTS,
  ),
  mean: choiceOption(
    "The mean estimator: boosted trees (the default), or the paper's small network.",
    undefined,
    ['gbdt', 'network'],
  ),
  meanLearner: valueOption<Learner>(
    'Any learner as the mean estimator, in place of "mean".',
    'a learner, such as randomForest()',
    (value) => hasMethod(value, 'fitSteps'),
  ),
  folds: integerOption(
    'The trees learn from estimates made out of so many folds; with 1, as in the paper, in sample.',
    5,
    { min: 1, max: 100 },
  ),
  priorMean: choiceOption(
    "Where the chain starts: around the row's estimate, or around one constant for all rows.",
    'estimate',
    ['estimate', 'constant'],
  ),
  residuals: booleanOption(
    'Models the target less its estimate. On for regression unless "priorMean" is constant; off in the paper.',
    undefined,
  ),
  labelClip: numberOption(
    'The probability that stands for 0 when classes are turned into logits.',
    0.001,
    { min: 1e-12, below: 0.5 },
  ),
  maxRows: integerOption('The trees learn from a sample of at most so many rows.', 20000, {
    min: 1,
  }),
  maxColumns: integerOption(
    'The trees read at most so many features: those that boosted trees find most useful.',
    64,
    { min: 0 },
  ),
};

/** The options of `diffusion` with their defaults filled in. */
export type DiffusionSettings = OptionValues<typeof DIFFUSION_OPTIONS>;
