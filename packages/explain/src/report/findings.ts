// Everything that a report shows, as numbers. Nothing here draws.

import {
  type Dataset,
  integerOption,
  type Label,
  type Model,
  resolveOptions,
  runSteps,
  type Targets,
  valueOption,
} from '@coppice/core';
import { evaluate, mainMetric } from '@coppice/losses';
import { type Dependence, partialDependence } from '../dependence.js';
import { gainShares } from '../gain.js';
import { featureNames, findName, outputNames } from '../names.js';
import { type CommonOptions, checkModel, commonSpecs } from '../options.js';
import {
  checkDataset,
  type PermutationImportance,
  permutationImportance,
  targetsFor,
} from '../permutation.js';
import { columnMeans, encodeRows, predictInSteps, sampleForMetric, sampleRows } from '../rows.js';
import { type Attribution, attribute } from './attribution.js';
import { type LearningCurve, measureCurve, recordedCurve } from './learning-curve.js';

const MEASURED_ROWS = 2000;
const AVERAGED_ROWS = 200;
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
  const attribution = await attribute(model, data, output, settings);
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
    metrics: evaluate(model, data, {
      threads,
      ...(data.baseScore && { baseScore: data.baseScore }),
    }),
    curve: recordedCurve(model) ?? (await runSteps(measureCurve(model, measured, threads), signal)),
    shuffles: await shuffle(model, measured, attribution, settings),
  };
}
