// Everything that a report shows, as numbers. Nothing here draws.

import {
  type Dataset,
  deriveSeed,
  integerOption,
  type Label,
  type Model,
  resolveOptions,
  runSteps,
  type Steps,
  type Targets,
  valueOption,
} from '@coppice/core';
import { evaluate, mainMetric } from '@coppice/losses';
import { type Dependence, partialDependence } from '../dependence.js';
import { explain } from '../explain.js';
import type { Explanation } from '../explanation.js';
import { gainShares } from '../gain.js';
import { featureNames, findName, outputNames } from '../names.js';
import { type CommonOptions, checkModel, clamp, commonSpecs } from '../options.js';
import { findExactParts } from '../parts.js';
import {
  checkDataset,
  type PermutationImportance,
  permutationImportance,
  targetsFor,
} from '../permutation.js';
import { columnMeans, encodeRows, predictInSteps, sampleForMetric, sampleRows } from '../rows.js';
import { predictionsPerSample } from '../sampled.js';

const EXPLAINED_ROWS = 500;
const FEWEST_EXPLAINED_ROWS = 20;
const MOST_EXPLAINED_CELLS = 1 << 24;
/** What an estimate may cost, in predictions, and its samples for each row. */
const ESTIMATE_PREDICTIONS = 150_000;
const ESTIMATE_SAMPLES = 16;
const WIDE_ESTIMATE_SAMPLES = 4;
const MEASURED_ROWS = 2000;
const AVERAGED_ROWS = 200;
const CURVE_POINTS = 16;
const CURVE_FEATURES = 6;
export const RANKED_FEATURES = 10;

/** Options of `htmlReport`. */
export interface ReportOptions extends CommonOptions {
  /** The heading; by default it names the target. */
  readonly title?: string;
  /** Of several classes or targets, the one that the SHAP summary and the residuals show. */
  readonly output?: Label;
  /** How many rows get SHAP values; by default 500, or fewer where that would be slow. */
  readonly rows?: number;
}

/** A metric by round. */
export interface LearningCurve {
  readonly metric: string;
  /** Whether training kept it. Otherwise it was measured on the report's rows. */
  readonly isRecorded: boolean;
  readonly series: readonly { readonly name: string; readonly points: [number, number][] }[];
}

/** SHAP values of some rows, and what follows from them. */
export interface Attribution {
  readonly data: Dataset;
  readonly explanation: Explanation;
  /** By feature, the mean absolute value. */
  readonly magnitudes: Float64Array;
  /** The features that moved any score, the largest first. */
  readonly ranking: readonly number[];
}

export interface Findings {
  readonly title?: string;
  readonly model: Model;
  readonly data: Dataset;
  readonly targets: Targets;
  /** `predictOutputs` of all rows. */
  readonly predictions: Float64Array;
  /** The raw output in focus. */
  readonly output: number;
  readonly metrics: Record<string, number>;
  readonly curve?: LearningCurve;
  readonly attribution: Attribution;
  readonly gains?: Float64Array;
  readonly shuffles?: PermutationImportance;
  /** For an additive model these are its effects: raw, and centred on the rows. */
  readonly dependences: readonly Dependence[];
}

function readOptions(options?: ReportOptions) {
  const isLabel = (value: unknown) => ['string', 'number', 'boolean'].includes(typeof value);
  const specs = {
    ...commonSpecs(),
    title: valueOption<string>('', 'text', (value) => typeof value === 'string'),
    output: valueOption<Label>('', 'the name of a class or a target', isLabel),
    rows: integerOption('', undefined, { min: 2 }),
  };
  return resolveOptions('htmlReport', specs, options);
}

type Settings = ReturnType<typeof readOptions>;

/** The options for rows from `encodeRows`, whose base scores are settled. */
function optionsFor({ baseScore }: Dataset, { threads, seed, signal }: Settings): CommonOptions {
  return { threads, seed, signal, baseScore };
}

function recordedCurve({ history }: Model): LearningCurve | undefined {
  const entries = Object.entries(history).filter(
    ([, values]) => values.filter(Number.isFinite).length > 1,
  );
  if (entries.length === 0) return undefined;
  const metricOf = (key: string) => key.slice(key.indexOf('.') + 1);
  const metric = metricOf(entries[0][0]);
  const series = entries
    .filter(([key]) => metricOf(key) === metric)
    .map(([key, values]) => ({
      name: key.split('.')[0],
      points: Array.from(values, (value, round): [number, number] => [round + 1, value]),
    }));
  return { metric, isRecorded: true, series };
}

function* measureCurve(
  model: Model,
  data: Dataset,
  threads?: number,
): Steps<LearningCurve | undefined> {
  const { rounds = 0 } = model;
  if (rounds < 2) return undefined;
  const metric = mainMetric(model.task, model.settings);
  const targets = targetsFor(model, data);
  // Closer together at the start, where the curve bends.
  const shares = Array.from({ length: CURVE_POINTS + 1 }, (_, at) => at / CURVE_POINTS);
  const points: [number, number][] = [];
  for (const round of new Set(shares.map((share) => Math.ceil(share * share * rounds) || 1))) {
    const outputs = yield* predictInSteps(model.atRound(round), data, { threads });
    points.push([round, metric.evaluate(outputs, targets)]);
  }
  return { metric: metric.name, isRecorded: false, series: [{ name: 'these rows', points }] };
}

/** How many rows to explain, and with how many samples each if that is by an estimate. */
function planAttribution(model: Model, { features }: Dataset) {
  const storable = MOST_EXPLAINED_CELLS / (model.outputCount * (features.columnCount + 1));
  const limit = (rows: number) => clamp(Math.floor(rows), FEWEST_EXPLAINED_ROWS, EXPLAINED_ROWS);
  if (findExactParts(model)) return { rows: limit(storable) };
  const sampleCount = ESTIMATE_PREDICTIONS / predictionsPerSample(features);
  const samples = clamp(Math.floor(sampleCount / 100), WIDE_ESTIMATE_SAMPLES, ESTIMATE_SAMPLES);
  return { rows: limit(Math.min(storable, sampleCount / samples)), samples };
}

/** An additive model's terms need not average to 0, and a summary would show their offsets. */
function centre(values: Float64Array, data: Dataset): void {
  const means = columnMeans(values, data);
  for (let cell = 0; cell < values.length; cell++) values[cell] -= means[cell % means.length];
}

async function attribute(model: Model, all: Dataset, settings: Settings) {
  const { rows, samples } = planAttribution(model, all);
  const seed = deriveSeed(settings.seed, 'explained');
  const data = await runSteps(sampleRows(all, settings.rows ?? rows, seed), settings.signal);
  const options = { ...optionsFor(data, settings), samples, background: all };
  const explanation = await explain(model, data, options);
  if (findExactParts(model)?.additive.length) centre(explanation.values, data);
  return { data, explanation };
}

/** Classes and labels share one scale, so they are ranked together; targets are not. */
function rank(model: Model, data: Dataset, explanation: Explanation, output: number): Attribution {
  const means = columnMeans(explanation.values.map(Math.abs), data);
  const { features, outputs } = explanation;
  const counted = model.task === 'regression' ? [output] : [...outputs.keys()];
  const magnitudes = Float64Array.from(features, (_, feature) => {
    const total = counted.reduce((sum, at) => sum + means[at * (features.length + 1) + feature], 0);
    return total / counted.length;
  });
  // What is left of a constant term after centring is rounding error.
  const least = 1e-12 * magnitudes.reduce((most, value) => Math.max(most, value || 0), 0);
  const ranking = [...features.keys()]
    .filter((feature) => magnitudes[feature] > least)
    .sort((one, other) => magnitudes[other] - magnitudes[one]);
  return { data, explanation, magnitudes, ranking };
}

/** The commonest class, the middle quantile of the first target, or the first output. */
function usualOutput(model: Model, { classes, values, names }: Targets): number {
  if (classes?.length === model.outputCount) {
    const counts = new Uint32Array(classes.length);
    for (const value of values) counts[value]++;
    return classes.length === 2
      ? 1
      : counts.indexOf(counts.reduce((most, it) => Math.max(most, it)));
  }
  return names.length > 0 ? Math.floor(model.outputCount / names.length / 2) : 0;
}

async function traceFeatures(
  model: Model,
  all: Dataset,
  { explanation, ranking }: Attribution,
  settings: Settings,
) {
  const isEffect = explanation.method === 'terms';
  const { signal, threads } = settings;
  const data = await runSteps(sampleRows(all, MEASURED_ROWS, settings.seed), signal);
  // Over all of these rows, an effect differs from the dependence by the mean raw score alone.
  const shape = isEffect
    ? ({ scale: 'raw', points: 40, rows: data.rowCount } as const)
    : { points: 24, rows: AVERAGED_ROWS };
  const centres = isEffect
    ? columnMeans(
        await runSteps(predictInSteps(model, data, { isRaw: true, threads }), signal),
        data,
      )
    : [0];
  const dependences: Dependence[] = [];
  for (const feature of ranking.slice(0, CURVE_FEATURES)) {
    const { name, levels } = model.schema.features[feature];
    const options = { ...optionsFor(data, settings), ...shape, ...(levels && { points: 10 }) };
    const found = await partialDependence(model, data, name, options);
    const means = found.means.map((mean, cell) => mean - centres[cell % centres.length]);
    if (found.values.length > 0) dependences.push({ ...found, means });
  }
  return dependences;
}

/** Shuffles the top features, if the model's metric is defined on these rows. */
async function shuffle(model: Model, data: Dataset, { ranking }: Attribution, settings: Settings) {
  const { threads, signal } = settings;
  const outputs = await runSteps(predictInSteps(model, data, { threads }), signal);
  const baseline = mainMetric(model.task, model.settings).evaluate(
    outputs,
    targetsFor(model, data),
  );
  if (!Number.isFinite(baseline)) return undefined;
  const names = featureNames(model);
  const features = ranking.slice(0, RANKED_FEATURES).map((feature) => names[feature]);
  if (features.length === 0) return undefined;
  return permutationImportance(model, data, {
    ...optionsFor(data, settings),
    features,
    repeats: 3,
  });
}

export async function gatherFindings(
  model: Model,
  given: Dataset,
  options?: ReportOptions,
): Promise<Findings> {
  checkModel('htmlReport', model);
  checkDataset('htmlReport', given);
  const settings = readOptions(options);
  const { title, threads, seed, signal, output: asked } = settings;
  const data = encodeRows(model, given, settings);
  const targets = targetsFor(model, data);
  const output =
    asked === undefined
      ? usualOutput(model, targets)
      : findName('output', outputNames(model), asked);
  const predictions = await runSteps(predictInSteps(model, data, { threads }), signal);
  const explained = await attribute(model, data, settings);
  const attribution = rank(model, explained.data, explained.explanation, output);
  const dependences = await traceFeatures(model, data, attribution, settings);
  const gains = gainShares(model);
  const common = {
    title,
    model,
    data,
    targets,
    predictions,
    output,
    attribution,
    gains,
    dependences,
  };
  if (model.task === 'clustering') return { ...common, metrics: {}, curve: recordedCurve(model) };
  const measured = await runSteps(sampleForMetric(data, MEASURED_ROWS, seed), signal);
  return {
    ...common,
    metrics: evaluate(model, data, { threads, baseScore: data.baseScore }),
    curve: recordedCurve(model) ?? (await runSteps(measureCurve(model, measured, threads), signal)),
    shuffles: await shuffle(model, measured, attribution, settings),
  };
}
