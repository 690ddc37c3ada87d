import {
  CoppiceError,
  columnValues,
  type Dataset,
  deriveSeed,
  describeValue,
  encodeTargets,
  integerOption,
  isDataset,
  labelsOption,
  type Metric,
  type Model,
  matchTargets,
  permutation,
  resolveOptions,
  rowsWhere,
  runSteps,
  type Steps,
  type Targets,
  valueOption,
} from '@coppice/core';
import { isMetricOrName, mainMetric, meanOfKnown, metricByName } from '@coppice/losses';
import { featureNames, findName } from './names.js';
import { type CommonOptions, checkModel, commonSpecs } from './options.js';
import { encodeRows, predictInSteps, type Question } from './rows.js';

/** Options of `permutationImportance`. */
export interface PermutationOptions extends CommonOptions {
  /** A metric or its name; by default the one that suits the model's loss. */
  readonly metric?: Metric | string;
  /** How often each feature is shuffled; 5 by default. */
  readonly repeats?: number;
  /** The features to shuffle; all by default. */
  readonly features?: readonly string[];
}

/** How much worse a metric gets when one feature is shuffled among the rows. */
export interface PermutationImportance {
  readonly metric: string;
  /** The metric on the rows as they are. */
  readonly baseline: number;
  /** By feature, the mean worsening. It is positive for a feature that helps. */
  readonly importance: Record<string, number>;
  /** By feature, the standard deviation of the worsening over the repeats. */
  readonly deviation: Record<string, number>;
}

function readOptions(options?: PermutationOptions) {
  const specs = {
    ...commonSpecs(),
    metric: valueOption<Metric | string>('', 'a metric or its name', isMetricOrName),
    repeats: integerOption('', 5, { min: 1, max: 10_000 }),
    features: labelsOption(''),
  };
  return resolveOptions('permutationImportance', specs, options);
}

/** Refuses anything but a dataset with rows. */
export function checkDataset(call: string, data: Dataset): void {
  if (!isDataset(data)) {
    throw new CoppiceError(
      'INVALID_DATA',
      `${call} takes a dataset, as from dataset(rows, { target }), but got ${describeValue(data)}.`,
    );
  }
  if (data.rowCount === 0) throw new CoppiceError('INVALID_DATA', 'The data has no rows.');
}

/** A dataset's targets in the terms of a model. */
export function targetsFor({ schema, task, classes }: Model, data: Dataset): Targets {
  return encodeTargets(matchTargets(data, schema), task, classes, true);
}

function* measureShuffles(
  model: Model,
  given: Dataset,
  settings: ReturnType<typeof readOptions>,
): Steps<PermutationImportance> {
  const { metric: asked = mainMetric(model.task, model.settings), threads } = settings;
  const metric = typeof asked === 'string' ? metricByName(asked, model.settings) : asked;
  const names = featureNames(model);
  const features =
    settings.features?.map((name) => findName('feature', names, name)) ?? names.keys();
  const data = encodeRows(model, given, settings);
  const targets = targetsFor(model, data);
  function* measure(change?: Question['change']): Steps<number> {
    return metric.evaluate(yield* predictInSteps(model, data, { threads, change }), targets);
  }
  const baseline = yield* measure();
  if (!Number.isFinite(baseline)) {
    throw new CoppiceError('INVALID_DATA', `${metric.name} is not defined on these rows.`);
  }
  const sign = metric.goal === 'min' ? 1 : -1;
  // Rows of weight 0 neither give nor take cells.
  const rows = rowsWhere(data.rowCount, (row) => data.weights?.[row] !== 0);
  const importance: [string, number][] = [];
  const deviation: [string, number][] = [];
  for (const feature of features) {
    const own = columnValues(data.features, feature);
    const worsenings = new Float64Array(settings.repeats);
    for (let repeat = 0; repeat < settings.repeats; repeat++) {
      const order = permutation(rows.length, deriveSeed(settings.seed, 'shuffle', repeat));
      const cells = own.slice();
      for (let at = 0; at < rows.length; at++) cells[rows[at]] = own[rows[order[at]]];
      worsenings[repeat] = sign * ((yield* measure({ feature, cells })) - baseline);
    }
    const mean = meanOfKnown(worsenings);
    const variance = meanOfKnown(worsenings.map((value) => (value - mean) * (value - mean)));
    importance.push([names[feature], mean]);
    deviation.push([names[feature], Math.sqrt(variance)]);
  }
  return {
    metric: metric.name,
    baseline,
    importance: Object.fromEntries(importance),
    deviation: Object.fromEntries(deviation),
  };
}

/** Shuffles each feature in turn, and measures the model on a dataset with known targets. */
export async function permutationImportance(
  model: Model,
  data: Dataset,
  options?: PermutationOptions,
): Promise<PermutationImportance> {
  checkModel('permutationImportance', model);
  checkDataset('permutationImportance', data);
  const settings = readOptions(options);
  return runSteps(measureShuffles(model, data, settings), settings.signal);
}
