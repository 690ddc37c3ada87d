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
import { LOSS_OPTIONS } from '@coppice/losses';

/** How soft the compiled trees are. */
export const SOFTNESS_OPTIONS = {
  splitSharpness: numberOption(
    "τ1: a split is soft within about 1 / τ1 of its threshold. The paper's value is the default.",
    100,
    { above: 0, max: 1e12 },
  ),
  routingSharpness: numberOption(
    "τ2 of the softmax over a tree's leaves. By default it doubles with each level of the tree; the paper has 10.",
    undefined,
    { above: 0, max: 1e100 },
  ),
  standardize: booleanOption(
    'Measures softness and steps by the spread of each feature and of the leaves, and decays only the change from the source. Off in the paper.',
    true,
  ),
};

/** The sets of the paper's Table 3: none, v, f, f + v, P, f + v + P, and those with W. */
export const TUNED_SETS = {
  none: [],
  leaves: ['leafValues'],
  thresholds: ['thresholds'],
  'thresholds+leaves': ['thresholds', 'leafValues'],
  paths: ['paths'],
  'thresholds+leaves+paths': ['thresholds', 'leafValues', 'paths'],
  all: ['thresholds', 'leafValues', 'paths', 'selectors'],
} as const;

type TunedSet = keyof typeof TUNED_SETS;

function declareOptions() {
  return {
    tune: choiceOption(
      'What is trained. With paths, or all, the result is no longer trees.',
      'thresholds+leaves',
      Object.keys(TUNED_SETS) as TunedSet[],
    ),
    output: choiceOption(
      'Ordinary trees, or the soft network. By default, trees wherever "tune" allows.',
      undefined,
      ['trees', 'network'],
    ),
    source: valueOption<Learner>(
      'What fits the trees when the fit is given no model "from". By default, gbdt of depth 6.',
      'a learner of tree ensembles, such as gbdt()',
      (value) => hasMethod(value, 'fitSteps'),
    ),
    ...SOFTNESS_OPTIONS,
    learningRate: numberOption('The largest step of AdamW. The paper has 0.0001.', 0.001, {
      above: 0,
      max: 1000,
    }),
    batchSize: integerOption(
      'The rows of one step. By default 256, or fewer in a small table; the paper has 2048.',
      undefined,
      { min: 1 },
    ),
    weightDecay: numberOption('The decay of AdamW.', 0.02, { min: 0 }),
    epochs: integerOption(
      'The most passes over all rows. By default 20, each over a sample if rows and trees are many.',
      undefined,
      { min: 0, max: 1000000 },
    ),
    warmupEpochs: numberOption('The rate rises for so many epochs, and then falls to 0.', 2, {
      min: 0,
    }),
    earlyStopping: booleanOption(
      'Keeps the best epoch on validation rows, held out if need be.',
      true,
    ),
    patience: integerOption('Epochs to wait for a better one.', 5, { min: 1 }),
    keepSource: booleanOption(
      'With early stopping, returns the source unless tuning beats it.',
      true,
    ),
    randomStart: booleanOption(
      'Draws the tuned thresholds and leaves afresh, keeping the shapes.',
      false,
    ),
    ...LOSS_OPTIONS,
  };
}

export const ARBOREAL_OPTIONS = /* @__PURE__ */ declareOptions();

/** The options of `arboreal` with their defaults filled in. */
export type ArborealSettings = OptionValues<typeof ARBOREAL_OPTIONS>;

/** `SOFTNESS_OPTIONS` with their defaults filled in. */
export type Softness = OptionValues<typeof SOFTNESS_OPTIONS>;

/** Whether a kind of parameter is trained. */
export function isTuned(
  { tune }: ArborealSettings,
  part: (typeof TUNED_SETS.all)[number],
): boolean {
  return (TUNED_SETS[tune] as readonly string[]).includes(part);
}
