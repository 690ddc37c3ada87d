import { drawBag, repeatRows } from '@coppice/boosting';
import {
  defineLearner,
  deriveSeed,
  integerOption,
  numberOption,
  type Tree,
  TreeEnsemble,
} from '@coppice/core';
import { forestCompiler } from '@coppice/core-histogram';
import { divideLeaves } from '@coppice/tree-learners';
import { CLASS_TREE_INFO, classHeader, classTable } from '../splits/classes.js';
import { allRows } from '../splits/rows.js';
import { GrootGrower } from './grower.js';
import { GROOT_OPTIONS } from './options.js';

/**
 * One tree grown on the worst-case Gini impurity, from "Efficient Training of Robust Decision Trees
 * Against Adversarial Examples" by Daniël Vos and Sicco Verwer.
 */
export const groot = /* @__PURE__ */ defineLearner({
  ...CLASS_TREE_INFO,
  name: 'groot',
  tuning: {
    ranges: {
      maxDepth: { min: 2, max: 12, scale: 'log' },
      minLeafRows: { min: 1, max: 50, scale: 'log' },
    },
  },
  description: 'One small tree whose splits stay good when an adversary shifts the features.',
  options: {
    ...GROOT_OPTIONS,
    maxDepth: integerOption('The most splits on the way to a leaf.', 4, { min: 1 }),
  },
  *train(training, options) {
    const { data, seed, compute } = training;
    const table = yield* classTable(training, options);
    const grower = new GrootGrower(table, options, data.weights);
    const trees = [yield* grower.grow(allRows(data.rowCount), seed)];
    training.report({ stage: 'train', round: 1, rounds: 1, metrics: {} });
    const header = classHeader(training, table, options, trees);
    const start = new Float64Array(header.outputCount);
    return new TreeEnsemble(header, { start, trees }, forestCompiler(compute.backend));
  },
});

/** A random forest of `groot` trees, from section 5.3 of the same paper. */
export const grootForest = /* @__PURE__ */ defineLearner({
  ...CLASS_TREE_INFO,
  name: 'groot-forest',
  tuning: {
    ranges: {
      maxDepth: { min: 3, max: 30, scale: 'log' },
      minLeafRows: { min: 1, max: 50, scale: 'log' },
      columnsPerNode: { min: 0.1, max: 1, scale: 'log' },
    },
  },
  description: 'The mean of many deep robust trees on random rows and columns.',
  options: {
    ...GROOT_OPTIONS,
    trees: integerOption('How many trees to grow.', 100, { min: 1, max: 1000000 }),
    columnsPerNode: numberOption(
      'The share of the columns that each node tries. By default, the square root of their number.',
      undefined,
      { above: 0, max: 1 },
    ),
  },
  *train(training, options) {
    const { data, compute } = training;
    const { columnCount } = data.features;
    const share = options.columnsPerNode ?? Math.sqrt(columnCount) / columnCount;
    const wanted = Math.max(Math.round(share * columnCount), 1);
    const table = yield* classTable(training, options);
    const grower = new GrootGrower(table, options, data.weights);
    const trees: Tree[] = [];
    while (trees.length < options.trees) {
      const seed = deriveSeed(training.seed, 'tree', trees.length);
      const bag = { rowSample: 1, replace: true };
      const counts = yield* drawBag(data.rowCount, bag, deriveSeed(seed, 'bag'));
      const tree = yield* grower.grow(repeatRows(counts), seed, wanted);
      divideLeaves(tree, options.trees, 'classification');
      trees.push(tree);
      training.report({ stage: 'train', round: trees.length, rounds: options.trees, metrics: {} });
    }
    const settings = { ...options, columnsPerNode: wanted / columnCount };
    const header = classHeader(training, table, settings, trees);
    const start = new Float64Array(header.outputCount);
    return new TreeEnsemble(header, { start, trees }, forestCompiler(compute.backend));
  },
});
