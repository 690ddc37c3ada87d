import { clamp, type Dataset, deriveSeed, type Model, runSteps } from '@coppice/core';
import { explain } from '../explain.js';
import type { Explanation } from '../explanation.js';
import type { CommonOptions } from '../options.js';
import { findExactParts } from '../parts.js';
import { columnMeans, sampleRows } from '../rows.js';
import { predictionsPerSample } from '../sampled.js';

const EXPLAINED_ROWS = 500;
const FEWEST_EXPLAINED_ROWS = 20;
const MOST_EXPLAINED_CELLS = 1 << 24;
/** What an estimate may cost, in predictions, and its samples for each row. */
const ESTIMATE_PREDICTIONS = 150_000;
const ESTIMATE_SAMPLES = 16;
const WIDE_ESTIMATE_SAMPLES = 4;

/** SHAP values of some rows, and what follows from them. */
export interface Attribution {
  readonly data: Dataset;
  readonly explanation: Explanation;
  /** By feature, the mean absolute value. */
  readonly magnitudes: Float64Array;
  /** The features that moved any score, the largest first. */
  readonly ranking: readonly number[];
  /** The same for the output in focus alone. */
  readonly outputRanking: readonly number[];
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

function rankBy(magnitudes: Float64Array): number[] {
  // What is left of a constant term after centring is rounding error.
  const least = 1e-12 * magnitudes.reduce((most, value) => Math.max(most, value || 0), 0);
  return [...magnitudes.keys()]
    .filter((feature) => magnitudes[feature] > least)
    .sort((one, other) => magnitudes[other] - magnitudes[one]);
}

function rank(model: Model, data: Dataset, explanation: Explanation, output: number): Attribution {
  const means = columnMeans(explanation.values.map(Math.abs), data);
  const { features, outputs } = explanation;
  const meanOver = (counted: readonly number[]) =>
    Float64Array.from(features, (_, feature) => {
      const total = counted.reduce(
        (sum, at) => sum + means[at * (features.length + 1) + feature],
        0,
      );
      return total / counted.length;
    });
  const own = meanOver([output]);
  // Classes and labels share one scale, so they are ranked together; targets are not.
  const magnitudes = model.task === 'regression' ? own : meanOver([...outputs.keys()]);
  return { data, explanation, magnitudes, ranking: rankBy(magnitudes), outputRanking: rankBy(own) };
}

/** Explains some of the rows from `encodeRows`, and ranks the features. */
export async function attribute(
  model: Model,
  all: Dataset,
  output: number,
  settings: CommonOptions & { readonly rows?: number },
): Promise<Attribution> {
  const { threads, signal, seed = 0 } = settings;
  const { rows, samples } = planAttribution(model, all);
  const data = await runSteps(
    sampleRows(all, settings.rows ?? rows, deriveSeed(seed, 'explained')),
    signal,
  );
  const options = { threads, seed, signal, samples, baseScore: data.baseScore, background: all };
  const explanation = await explain(model, data, options);
  if (findExactParts(model)?.additive.length) centre(explanation.values, data);
  return rank(model, data, explanation, output);
}
