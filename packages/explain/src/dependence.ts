import {
  type ColumnSchema,
  CoppiceError,
  choiceOption,
  columnValues,
  deriveSeed,
  integerOption,
  type Label,
  labelOf,
  type Model,
  type PredictInput,
  resolveOptions,
  runSteps,
  type Steps,
} from '@coppice/core';
import { featureNames, findName, outputNames } from './names.js';
import { type CommonOptions, checkModel, commonSpecs } from './options.js';
import { columnMeans, encodeRows, predictInSteps, sampleRows } from './rows.js';

/** Options of `partialDependence`. */
export interface DependenceOptions extends CommonOptions {
  /** The most values to try: quantiles of a number, or the commonest categories. 20 by default. */
  readonly points?: number;
  /** The most rows to average over; 1000 by default. */
  readonly rows?: number;
  /** `prediction` (the default) averages predictions or probabilities, and `raw` the raw scores. */
  readonly scale?: 'prediction' | 'raw';
}

/** The mean prediction when all rows are given one value of a feature. */
export interface Dependence {
  readonly feature: string;
  /** Ascending numbers, dates in milliseconds, or categories. */
  readonly values: readonly Label[];
  /** The classes or targets that are predicted. */
  readonly outputs: readonly string[];
  /** Row-major: for each of `values`, the mean of each of `outputs`. */
  readonly means: Float64Array;
}

function readOptions(options?: DependenceOptions) {
  const specs = {
    ...commonSpecs(),
    points: integerOption('', 20, { min: 1, max: 10_000 }),
    rows: integerOption('', 1000, { min: 1 }),
    scale: choiceOption('', 'prediction', ['prediction', 'raw']),
  };
  return resolveOptions('partialDependence', specs, options);
}

/** The stored values to try, ascending. All of them occur in `cells`. */
function chooseGrid({ levels }: ColumnSchema, cells: Float64Array, points: number): number[] {
  const sorted = cells.filter(Number.isFinite).sort();
  const distinct = sorted.filter((cell, at) => at === 0 || cell !== sorted[at - 1]);
  if (distinct.length <= points) return [...distinct];
  if (levels) {
    const counts = new Uint32Array(levels.length);
    for (const code of sorted) counts[code]++;
    distinct.sort((one, other) => counts[other] - counts[one] || one - other);
    return [...distinct.subarray(0, points).sort()];
  }
  const quantiles = (of: Float64Array) =>
    new Set(
      Array.from({ length: points }, (_, at) => of[Math.floor(((at + 0.5) * of.length) / points)]),
    );
  // Where one value holds most rows, the quantiles of the rows would show little else.
  const usual = quantiles(sorted);
  if (2 * usual.size > points) return [...usual];
  const commonest = sorted[sorted.length >> 1];
  const spread = [...quantiles(distinct)];
  const gaps = spread.map((cell) => Math.abs(cell - commonest));
  spread[gaps.indexOf(Math.min(...gaps))] = commonest;
  return spread;
}

function* traceDependence(
  model: Model,
  input: PredictInput,
  name: string,
  settings: ReturnType<typeof readOptions>,
): Steps<Dependence> {
  const feature = findName('feature', featureNames(model), name);
  const column = model.schema.features[feature];
  const all = encodeRows(model, input, settings);
  const data = yield* sampleRows(all, settings.rows, deriveSeed(settings.seed, 'dependence'));
  if (data.rowCount === 0) throw new CoppiceError('INVALID_DATA', 'The data has no rows.');
  const cells = columnValues(all.features, feature).filter((_, row) => all.weights?.[row] !== 0);
  const grid = chooseGrid(column, cells, settings.points);
  const question = { isRaw: settings.scale === 'raw', threads: settings.threads };
  const width = (yield* predictInSteps(model, data, question)).length / data.rowCount;
  const means = new Float64Array(grid.length * width);
  for (const [point, cell] of grid.entries()) {
    const change = { feature, cells: new Float64Array(data.rowCount).fill(cell) };
    const predictions = yield* predictInSteps(model, data, { ...question, change });
    means.set(columnMeans(predictions, data), point * width);
  }
  const values = grid.map((cell) => labelOf(column, cell));
  return { feature: name, values, outputs: outputNames(model, width), means };
}

/** How the mean prediction over some rows moves with one feature, while the others stay. */
export async function partialDependence(
  model: Model,
  input: PredictInput,
  feature: string,
  options?: DependenceOptions,
): Promise<Dependence> {
  checkModel('partialDependence', model);
  const settings = readOptions(options);
  return runSteps(traceDependence(model, input, feature, settings), settings.signal);
}
