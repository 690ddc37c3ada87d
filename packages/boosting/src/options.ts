import {
  type BaseLearner,
  booleanOption,
  hasMethod,
  integerOption,
  type Loss,
  type Metric,
  numberOption,
  type OptionValues,
  type Sampler,
  valueOption,
} from '@coppice/core';

/** The options of the boosting loop that are plain values. Methods with flat options reuse them. */
export const BOOSTING_OPTIONS = {
  rounds: integerOption(
    'How many rounds to run. When omitted, the rounds and every open setting are chosen by validation.',
    undefined,
    { min: 0, max: 2147483647 },
  ),
  learningRate: numberOption(
    'What each step is multiplied by: 0.1 when "rounds" is given, and else chosen from the data.',
    undefined,
    { above: 0 },
  ),
  earlyStopping: valueOption<number | boolean>(
    'Stops after this many rounds without a better validation metric, and keeps the best round. ' +
      'true picks the patience from the learning rate.',
    'a whole number from 1, true or false',
    (value) => typeof value === 'boolean' || (Number.isSafeInteger(value) && Number(value) > 0),
  ),
  rowSample: numberOption('The share of the rows that each round fits.', undefined, {
    above: 0,
    max: 1,
  }),
  dropRate: numberOption('DART: the chance that a round leaves out each earlier step.', 0, {
    min: 0,
    max: 1,
  }),
  maxDrop: integerOption('DART: the most steps that one round leaves out.', 50, { min: 1 }),
  skipDrop: numberOption('DART: the chance that a round leaves out nothing.', 0.5, {
    min: 0,
    max: 1,
  }),
  trainingHistory: booleanOption(
    'Also measures the training rows in every round, for the history and for progress reports.',
    false,
  ),
};

function isBaseLearner(value: unknown): boolean {
  return hasMethod(value, 'prepare') && 'capabilities' in (value as object);
}

/** The options of `gradientBoosting`. */
export const GRADIENT_BOOSTING_OPTIONS = {
  loss: valueOption<Loss>('What to minimise.', 'a loss, such as logistic()', (value) =>
    hasMethod(value, 'bind'),
  ),
  learner: valueOption<BaseLearner | readonly BaseLearner[]>(
    'What each round fits. Of several, the one whose step lowers the loss most is kept.',
    'a base learner, such as histogramTree(), or an array of them',
    (value) =>
      Array.isArray(value) ? value.length > 0 && value.every(isBaseLearner) : isBaseLearner(value),
  ),
  sampler: valueOption<Sampler>(
    'Chooses the rows of each round.',
    'a sampler, such as goss()',
    (value) => hasMethod(value, 'prepare') && !isBaseLearner(value),
  ),
  metric: valueOption<Metric>(
    "What validation measures; the loss's own metric by default.",
    'a metric, such as auc()',
    (value) => hasMethod(value, 'evaluate'),
  ),
  undampedChoice: booleanOption(
    'Judges competing steps at their full size, before the learning rate.',
    false,
  ),
  ...BOOSTING_OPTIONS,
};

/** The checked options of `gradientBoosting`: those of `BOOSTING_OPTIONS`, and the parts. */
export interface BoostingOptions extends OptionValues<typeof BOOSTING_OPTIONS> {
  readonly loss: Loss | undefined;
  readonly learner: BaseLearner | readonly BaseLearner[] | undefined;
  readonly sampler?: Sampler;
  readonly metric?: Metric;
  readonly undampedChoice?: boolean;
  /** Ends the run, at its last round, once validation has got worse this many times running. */
  readonly stopAfterRises?: number;
}

/** Everything that decides what a round does, with nothing left open. */
export interface Recipe {
  readonly loss: Loss;
  readonly learners: readonly BaseLearner[];
  readonly learningRate: number;
  readonly sampler?: Sampler;
  readonly metric?: Metric;
  readonly undampedChoice?: boolean;
  readonly dropout?: Pick<BoostingOptions, 'dropRate' | 'maxDrop' | 'skipDrop'>;
}
