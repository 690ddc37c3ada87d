import { definedSettings, sharesHeader } from '@coppice/boosting';
import {
  CoppiceError,
  chooseSubset,
  dataset,
  defineLearner,
  deriveSeed,
  describeList,
  fitPreprocessor,
  matrix,
  type Preprocessor,
  resolveOptions,
  type Steps,
  type Training,
  takeValues,
} from '@coppice/core';
import { forwardPass } from './forward-pass.js';
import { growTree } from './grow.js';
import { SplineTreeModel } from './model.js';
import { MARS_OPTIONS, type MarsOptions, SMART_OPTIONS } from './options.js';
import type { Node } from './spline-tree.js';
import { Design, type Table } from './table.js';

const MOST_COLUMNS = 2000;
const SEARCH_CELLS = 1_000_000;
const FEWEST_SEARCH_ROWS = 5000;

function* fitColumns(name: string, { data, targets }: Training, options: MarsOptions) {
  if (targets.names.length > 1) {
    const message = `${name} takes one target, but got ${describeList(targets.names)}.`;
    throw new CoppiceError('UNSUPPORTED', message);
  }
  const { maxLevels, extrapolation } = options;
  const settings = { missingIndicators: true, maxLevels, extrapolation };
  const preprocessor = yield* fitPreprocessor(data, settings);
  if (preprocessor.columns.length > MOST_COLUMNS) {
    throw new CoppiceError(
      'UNSUPPORTED',
      `${name} tries every column with every term, and takes at most ${MOST_COLUMNS} columns, but ` +
        `this data has ${preprocessor.columns.length} with its categories coded as 0/1. Select ` +
        'features, lower "maxLevels", or use gbdt.',
    );
  }
  return preprocessor;
}

/** The rows in scaled units, and the center and scale of the target. */
function* prepareTable({ data, targets }: Training, preprocessor: Preprocessor) {
  const { rowCount, weights: weight } = data;
  const cells = yield* preprocessor.transform(data.features, 'columns');
  const columns = preprocessor.columns.map((_, at) =>
    cells.subarray(at * rowCount, (at + 1) * rowCount),
  );
  const targetColumn = matrix(targets.values, rowCount, 1);
  const scaler = yield* fitPreprocessor(dataset(targetColumn, { weight }));
  const varies = scaler.columns.length > 0;
  const { center, scale } = varies ? scaler.columns[0] : { center: targets.values[0], scale: 1 };
  const target = varies ? yield* scaler.transform(targetColumn) : new Float64Array(rowCount);
  // Only the ratios of weights matter, and products of huge or tiny ones would leave the doubles.
  const heaviest = weight?.reduce((most, value) => Math.max(most, value)) ?? 1;
  const weights = weight?.map((value) => value / heaviest) ?? new Float64Array(rowCount).fill(1);
  return { table: { columns, target, weights }, center, scale };
}

function* sampleOf(table: Table, size: number, seed: number): Steps<Table> {
  if (table.target.length <= size) return table;
  const rows = chooseSubset(table.target.length, size, seed);
  const columns: Float64Array[] = [];
  for (const cells of table.columns) columns.push(yield* takeValues(cells, 1, rows));
  const target = yield* takeValues(table.target, 1, rows);
  return { columns, target, weights: yield* takeValues(table.weights, 1, rows) };
}

function notesOn([root]: readonly Node[], rowCount: number, searchRows: number): string[] {
  const notes: string[] = [];
  if (rowCount > searchRows) {
    notes.push(
      `Terms were sought in a sample of ${searchRows} rows ("searchRows") and fitted to all ${rowCount}.`,
    );
  }
  if (!('left' in root) && root.coefficients.every((value, term) => term === 0 || value === 0)) {
    notes.push('The model predicts a constant: no term lowers GCV, or "maxTerms" allows none.');
  }
  return notes;
}

/** `given` holds the options of the method; MARS is SMART with those of the tree at depth 0. */
function* train(name: string, training: Training, given: MarsOptions): Steps<SplineTreeModel> {
  const { data, seed, report } = training;
  const options = resolveOptions(name, SMART_OPTIONS, { maxDepth: 0, ...given });
  const preprocessor = yield* fitColumns(name, training, options);
  const { table, center, scale } = yield* prepareTable(training, preprocessor);
  const searchRows =
    options.searchRows ??
    Math.max(Math.ceil(SEARCH_CELLS / (table.columns.length || 1)), FEWEST_SEARCH_ROWS);
  const sample = yield* sampleOf(table, searchRows, deriveSeed(seed, 'terms'));
  const { basis, r2 } = yield* forwardPass(sample, options, report);
  const design = new Design(table, basis);
  const minLeafRows = options.minLeafRows ?? Math.max(2 * design.size, 10);
  const nodes = yield* growTree(design, { ...options, minLeafRows, searchRows }, training);
  const chosen = 'minLeafRows' in given ? { searchRows, minLeafRows } : { searchRows };
  const header = {
    ...sharesHeader(training),
    history: { 'forward.r2': Float64Array.from(r2) },
    notes: notesOn(nodes, data.rowCount, searchRows),
    settings: definedSettings({ ...given, ...chosen, seed }),
  };
  return new SplineTreeModel(header, { preprocessor, center, scale, basis, nodes });
}

/** Multivariate adaptive regression splines: a sum of hinges and their products, pruned by GCV. */
export const mars = /* @__PURE__ */ defineLearner({
  name: 'mars',
  packageName: '@coppice/tree-learners',
  description: 'Adaptive regression splines: one readable formula for a smooth response.',
  tasks: ['regression'],
  capabilities: { missingValues: true, categories: true, weights: true, sparse: true },
  options: MARS_OPTIONS,
  tuning: {
    ranges: {
      maxTerms: { min: 10, max: 150, scale: 'log' },
      maxDegree: { min: 1, max: 3 },
      minGain: { min: 0.0001, max: 0.01, scale: 'log' },
      penalty: { min: 1, max: 6 },
    },
  },
  train: (training, options) => train('mars', training, options),
});

/** MARS with a small tree that refits the spline where the response jumps or changes its regime. */
export const smart = /* @__PURE__ */ defineLearner({
  name: 'smart',
  packageName: '@coppice/tree-learners',
  description: 'A small tree of splines: a formula for each regime of a response with jumps.',
  tasks: ['regression'],
  capabilities: { missingValues: true, categories: true, weights: true, sparse: true },
  options: SMART_OPTIONS,
  tuning: {
    ranges: {
      maxTerms: { min: 10, max: 150, scale: 'log' },
      maxDegree: { min: 1, max: 3 },
      minGain: { min: 0.0001, max: 0.01, scale: 'log' },
      penalty: { min: 1, max: 6 },
      minImprovement: { min: 0.002, max: 0.1, scale: 'log' },
    },
  },
  train: (training, options) => train('smart', training, options),
});
