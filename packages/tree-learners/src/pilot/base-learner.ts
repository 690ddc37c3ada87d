import { definedSettings } from '@coppice/boosting';
import {
  type BaseLearner,
  type BoostingTables,
  CoppiceError,
  deriveSeed,
  forEachRow,
  inBlocks,
  type Matrix,
  type OptionInput,
  resolveOptions,
  type StepFitter,
  type StepRequest,
  type Steps,
  sliceRows,
} from '@coppice/core';
import { PilotGrower } from './grower.js';
import { PilotModel, treeShape } from './model.js';
import { PILOT_TREE_OPTIONS, type PilotOptions } from './options.js';
import { sortTable } from './sorted-table.js';
import { hasFiniteValues, type PilotTree, readPilotTree, treeValue } from './tree.js';
import { rowTransformer } from './yeo-johnson.js';

/** One round of boosted PILOT trees: a tree for each output. */
export type PilotStep = readonly PilotTree[];

/** On the scale of a logarithm, a row's Newton step is not trusted beyond this. */
const LONGEST_LOG_STEP = 4;
/** How many bands of a tree's values are refitted, to find the length of its step. */
const BANDS = 8;
/** Rough costs: the cells that one walk of a tree touches, and the nanoseconds to scan a cell. */
const WALK_WIDTH = 16;
const CELL_COST = 15;

function diverged(): never {
  const message = 'A step is not finite. Lower the learning rate, or rescale the target.';
  throw new CoppiceError('DIVERGED', message);
}

/** Targets -g / h with weights h. Raising a small h shortens its target and keeps the gradient. */
function newtonTask({ pairs, rows }: StepRequest, rowCount: number, output: number, limit: number) {
  const targets = new Float64Array(rowCount);
  const weights = new Float64Array(rowCount);
  for (let index = 0; index < (rows?.length ?? rowCount); index++) {
    const row = rows ? rows[index] : index;
    const gradient = pairs[2 * (output * rowCount + row)];
    weights[row] = Math.max(pairs[2 * (output * rowCount + row) + 1], Math.abs(gradient) / limit);
    targets[row] = weights[row] > 0 ? -gradient / weights[row] : 0;
    if (!Number.isFinite(targets[row] + weights[row])) diverged();
  }
  return { targets, weights, areFrequencies: false };
}

/**
 * Some losses, such as the absolute error, give a direction but no length, and know the best
 * constant for a set of rows. The tree is stretched and shifted to match those of its bands.
 */
function* matchBands(
  tree: PilotTree,
  values: Float64Array,
  weights: Float64Array,
  revise: NonNullable<StepRequest['reviseLeaf']>,
): Steps<PilotTree> {
  const order = Uint32Array.from(values.keys());
  order.sort((first, second) => values[first] - values[second] || first - second);
  const bands: { size: number; value: number; best: number }[] = [];
  for (let from = 0, to = 0; from < order.length; from = to) {
    to = Math.min(from + Math.ceil(order.length / BANDS), order.length);
    while (to < order.length && values[order[to]] === values[order[to - 1]]) to++;
    const rows = order.slice(from, to).sort();
    const value = rows.reduce((sum, row) => sum + values[row], 0) / rows.length;
    const curvature = rows.reduce((sum, row) => sum + weights[row], 0);
    const best = curvature > 0 ? revise({ rows, output: tree.output, value, curvature }) : value;
    bands.push({ size: rows.length, value, best });
    yield;
  }
  const average = (measure: (band: (typeof bands)[number]) => number) =>
    bands.reduce((sum, band) => sum + band.size * measure(band), 0) / order.length;
  const meanValue = average((band) => band.value);
  const variance = average((band) => (band.value - meanValue) * (band.value - meanValue));
  const covariance = average((band) => (band.value - meanValue) * band.best);
  const stretch = bands.length > 1 && variance > 0 ? Math.max(covariance / variance, 0) : 0;
  const center = average((band) => band.best) + stretch * (tree.center - meanValue);
  return { ...tree, center, scale: stretch * tree.scale };
}

function scaled(tree: PilotTree, factor: number, round = 0): PilotTree {
  const result = { ...tree, center: tree.center * factor, scale: tree.scale * factor, round };
  return hasFiniteValues(result) ? result : diverged();
}

function* prepare(tables: BoostingTables, options: PilotOptions): Steps<StepFitter<PilotStep>> {
  const { train, outputCount, link } = tables;
  const { rowCount } = train;
  const table = yield* sortTable(train, options);
  const grower = new PilotGrower(table, options);
  const transform = rowTransformer(table.powers);

  /** Adds trees to row-major scores that have a column for each. */
  function addTrees(features: Matrix, trees: PilotStep, scores: Float64Array): Steps {
    const visit = (from: number, to: number) =>
      forEachRow(sliceRows(features, from, to), (cells, index) => {
        const row = transform(cells);
        for (let place = 0; place < trees.length; place++) {
          scores[(from + index) * trees.length + place] += treeValue(trees[place], row);
        }
      });
    return inBlocks(features.rowCount, visit, WALK_WIDTH * trees.length);
  }

  function* fitTree(request: StepRequest, output: number): Steps<PilotTree> {
    const limit = request.maxStep ?? (link === 'identity' ? Infinity : LONGEST_LOG_STEP);
    const task = newtonTask(request, rowCount, output, limit);
    const seed = deriveSeed(request.seed, output);
    const tree = { ...(yield* grower.grow({ ...task, seed })), output };
    if (!request.reviseLeaf) return tree;
    const values = new Float64Array(rowCount);
    yield* addTrees(train.features, [tree], values);
    return yield* matchBands(tree, values, task.weights, request.reviseLeaf);
  }

  const scanCount = Math.min(options.maxDepth + options.maxLines, 32);
  return {
    settings: definedSettings(options),
    stepCost: CELL_COST * scanCount * outputCount * rowCount * table.columns.length,
    *fit(request) {
      const trees: PilotTree[] = [];
      for (let output = 0; output < outputCount; output++)
        trees.push(yield* fitTree(request, output));
      return trees;
    },
    addTo(name, scores, step, scale) {
      const trees = step.map((tree) => scaled(tree, scale));
      return addTrees((tables[name] ?? train).features, trees, scores);
    },
    toModel(header, start, terms, rounds) {
      const trees = terms.flatMap(({ step, scale, round }) =>
        step.map((tree) => scaled(tree, scale, round)),
      );
      return new PilotModel(header, { start, trees, powers: table.powers, rounds });
    },
    readStep(reader) {
      const shape = treeShape(train.schema, outputCount);
      const trees = reader.items().map((item) => readPilotTree(item, shape));
      const isWhole = trees.length === outputCount && trees.every((tree, at) => tree.output === at);
      return isWhole ? trees : reader.fail('must have one tree for each output');
    },
    notes: (steps) =>
      steps.length > 0 && steps.every((step) => step.every((tree) => tree.fit.length === 1))
        ? ['No PILOT tree found a line or a split: try a lower "penalty" or "minLeafRows".']
        : [],
  };
}

/** PILOT trees as the base learner of `gradientBoosting`, for any loss. */
export function pilotTree(
  options?: OptionInput<typeof PILOT_TREE_OPTIONS>,
): BaseLearner<PilotStep> {
  const given = resolveOptions('pilotTree', PILOT_TREE_OPTIONS, options);
  return {
    name: 'pilotTree',
    capabilities: { missingValues: true, categories: true, sparse: true },
    prepare: (tables) => prepare(tables, given),
  };
}
