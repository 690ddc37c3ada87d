import { BOOSTING_OPTIONS } from '@coppice/boosting';
import {
  booleanOption,
  CoppiceError,
  choiceOption,
  describeValue,
  hasMethod,
  integerOption,
  isRecord,
  type Loss,
  numberOption,
  type OptionInput,
  type OptionSpec,
  type OptionValues,
  pickOptions,
  resolveOptions,
  type Schema,
  valueOption,
} from '@coppice/core';
import { LOSS_OPTIONS, lossFromOptions } from '@coppice/losses';

/** The options that can differ from column to column. */
function declareColumnOptions() {
  return {
    numberLearner: choiceOption('What is fitted to a numeric column.', 'spline', [
      'spline',
      'linear',
    ]),
    categoryLearner: choiceOption(
      'What is fitted to a category: all its levels at once with a ridge penalty, or one level.',
      'ridge',
      ['ridge', 'perLevel'],
    ),
    degreesOfFreedom: numberOption(
      'The flexibility of one step of a spline or ridge: 5 when "rounds" is given, and else chosen from the data.',
      undefined,
      { min: 1, max: 100 },
    ),
    categoryDegreesOfFreedom: numberOption(
      'Replaces "degreesOfFreedom" for categories.',
      undefined,
      { min: 1, max: 65535 },
    ),
    freedomMeasure: choiceOption(
      'What degrees of freedom count, for a hat matrix H: tr(2H − H²), or tr(H).',
      'residual',
      ['residual', 'trace'],
    ),
    knots: integerOption(
      'The most inner knots of a spline. By default 20, or a tenth of the rows if that is less.',
      undefined,
      { min: 0, max: 100 },
    ),
    spacing: choiceOption(
      'Where the knots and bins of a spline lie. By default, at quantiles for a column with long tails.',
      undefined,
      ['equal', 'quantile'],
    ),
    binning: booleanOption('Rounds numbers to design points while training, for speed.', true),
    bins: integerOption(
      'The most design points of a column. By default the square root of the rows, and at least 256.',
      undefined,
      { min: 2, max: 65000 },
    ),
    maxLevels: integerOption(
      'The most levels of a category with an effect of their own. The rarer ones share one.',
      1000,
      { min: 1, max: 65000 },
    ),
    levelCutoff: numberOption('After training, level effects smaller than this become 0.', 0, {
      min: 0,
    }),
  };
}

const COLUMN_OPTIONS = /* @__PURE__ */ declareColumnOptions();

/** The options of one column. */
export type ColumnOptions = OptionValues<typeof COLUMN_OPTIONS>;

function declareOptions() {
  const { rounds, earlyStopping, trainingHistory } = BOOSTING_OPTIONS;
  const named = LOSS_OPTIONS.loss;
  const loss: OptionSpec<typeof named.default | Loss> = {
    ...named,
    wanted: `${named.wanted}, or a loss`,
    accepts: (value) => named.accepts(value) || hasMethod(value, 'bind'),
  };
  return {
    rounds,
    learningRate: numberOption(
      'What each step is multiplied by: 0.05 when "rounds" is given, and else 0.1 to 0.5 by the rows.',
      undefined,
      { above: 0, max: 1 },
    ),
    earlyStopping,
    trainingHistory,
    optimizer: choiceOption(
      'Gradient descent, Nesterov momentum, or momentum until held-out loss rises and then descent.',
      'plain',
      ['plain', 'accelerated', 'hybrid'],
    ),
    momentum: numberOption(
      'The rate of the momentum model. By default 0.0034 if accelerated, and 0.037 if hybrid.',
      undefined,
      { above: 0, max: 1 },
    ),
    switchPatience: integerOption(
      'Hybrid: momentum ends once held-out loss has risen this many times running.',
      5,
      { min: 1 },
    ),
    validationShare: numberOption(
      'Hybrid: the share of the rows that is held out when there is no validation data.',
      0.3,
      { min: 0.01, max: 0.9 },
    ),
    scaleByCurvature: booleanOption(
      "Divides each step by the loss's curvature along it, so that one learning rate suits all losses.",
      true,
    ),
    ...COLUMN_OPTIONS,
    columnOptions: valueOption<Readonly<Record<string, OptionInput<typeof COLUMN_OPTIONS>>>>(
      'Options from "numberLearner" to "levelCutoff" for single columns, by name.',
      'an object such as {"age": {"numberLearner": "linear"}}',
      isRecord,
    ),
    maxMegabytes: numberOption('A fit that would need more memory than this is refused.', 4096, {
      above: 0,
    }),
    ...LOSS_OPTIONS,
    loss,
  };
}

/** The options of `componentwise`. */
export const OPTIONS = /* @__PURE__ */ declareOptions();

/** The checked options of `componentwise`. */
export type Options = OptionValues<typeof OPTIONS>;

function refuse(message: string): never {
  throw new CoppiceError('INVALID_OPTION', message);
}

/** Refuses options that contradict each other. */
export function checkOptions(options: Options): void {
  if (options.earlyStopping === false && options.rounds === undefined) {
    refuse('With "earlyStopping" off, componentwise needs the option "rounds".');
  }
  if (options.momentum !== undefined && options.optimizer === 'plain') {
    refuse('Option "momentum" needs "optimizer" to be "accelerated" or "hybrid".');
  }
  for (const [name, given] of Object.entries(options.columnOptions ?? {})) {
    resolveOptions(`column ${describeValue(name)}`, COLUMN_OPTIONS, given ?? null);
  }
}

/** The loss that was given, or that the flat options describe. */
export function lossOf({ loss, ...others }: Options): Loss {
  if (typeof loss !== 'object') return lossFromOptions({ ...others, loss });
  const parameters = Object.entries(pickOptions(LOSS_OPTIONS, others));
  const stray = parameters.find(([, value]) => value !== undefined);
  if (stray) refuse(`Option "${stray[0]}" needs "loss" to be a name. Give it to the loss itself.`);
  return loss;
}

/** The options that all columns have unless `columnOptions` says otherwise. */
export function sharedColumnOptions(options: Options): ColumnOptions {
  return pickOptions(COLUMN_OPTIONS, options) as ColumnOptions;
}

/** The options of each feature. */
export function optionsByColumn(options: Options, { features }: Schema): ColumnOptions[] {
  const shared = sharedColumnOptions(options);
  const overrides = new Map(Object.entries(options.columnOptions ?? {}));
  const names = new Set(features.map(({ name }) => name));
  for (const name of overrides.keys()) {
    if (names.has(name)) continue;
    refuse(`Option "columnOptions" names ${describeValue(name)}, which is not a feature.`);
  }
  return features.map(({ name }) => {
    const given = Object.entries(overrides.get(name) ?? {});
    const set = given.filter(([, value]) => value !== undefined);
    return set.length === 0 ? shared : { ...shared, ...Object.fromEntries(set) };
  });
}

const FEWEST_DEFAULT_BINS = 256;
const USUAL_KNOTS = 20;
const ROWS_PER_KNOT = 10;

/** The most design points. The paper's √n alone is coarser than the knots on a small table. */
export function binCount({ bins }: ColumnOptions, rowCount: number): number {
  return bins ?? Math.max(Math.floor(Math.sqrt(rowCount)), FEWEST_DEFAULT_BINS);
}

/** The most inner knots. */
export function knotCount({ knots, numberLearner }: ColumnOptions, rowCount: number): number {
  if (numberLearner === 'linear') return 0;
  return knots ?? Math.min(Math.ceil(rowCount / ROWS_PER_KNOT), USUAL_KNOTS);
}
