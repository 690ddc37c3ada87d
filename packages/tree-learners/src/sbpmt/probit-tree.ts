import { definedSettings } from '@coppice/boosting';
import {
  defineLearner,
  fitPreprocessor,
  inBlocks,
  type LinearLeaves,
  type Matrix,
  resolveOptions,
  type Steps,
  type Training,
  type Tree,
} from '@coppice/core';
import { leafOf, USUAL_DEPTH } from '../cart/walk.js';
import { groupRows } from '../histogram/constant-leaves.js';
import { boostLeaf, type StepLimits } from './leaf-boost.js';
import { type LeafColumn, leafColumn } from './leaf-columns.js';
import { type ProbitTree, ProbitTreeModel, probitShape } from './model.js';
import {
  PROBIT_BOOST_OPTIONS,
  PROBIT_INFO,
  PROBIT_TREE_OPTIONS,
  type ProbitTreeOptions,
} from './options.js';
import { growPartition } from './partition.js';

/** The margin of a leaf of one class, whose fit would never end. Φ of it is 1 - 6e-16. */
const PURE_MARGIN = 8;
/** Cells copied between two pauses. */
const WORK_PER_STEP = 65536;

/** How leaves see a table. Lines go on for one width of the training range, and then stay level. */
export const LEAF_CODING = { missingIndicators: true, extrapolation: 1 };

/** A table as the leaves are fitted to it. */
interface Design {
  /** The preprocessor's columns. */
  readonly columns: readonly Float64Array[];
  readonly weights: Float64Array;
}

function* rowsByLeaf(tree: Tree, features: Matrix): Steps<Uint32Array[]> {
  const leaves = new Uint32Array(features.rowCount);
  const route = (from: number, to: number) => {
    for (let row = from; row < to; row++) leaves[row] = leafOf(tree, features, row);
  };
  yield* inBlocks(features.rowCount, route, USUAL_DEPTH);
  return yield* groupRows(leaves, tree.leafCover.length);
}

function* takeLeaf(design: Design, rows: Uint32Array, isMember: Float64Array) {
  const signs = new Float64Array(rows.length);
  const weights = new Float64Array(rows.length);
  const total = rows.reduce((sum, row) => sum + design.weights[row], 0);
  for (let place = 0; place < rows.length; place++) {
    signs[place] = 2 * isMember[rows[place]] - 1;
    weights[place] = design.weights[rows[place]] / total;
  }
  const columns: LeafColumn[] = [];
  const columnsPerPause = Math.ceil(WORK_PER_STEP / rows.length);
  for (let position = 0; position < design.columns.length; position++) {
    const column = leafColumn(design.columns[position], rows, position);
    if (column) columns.push(column);
    if ((position + 1) % columnsPerPause === 0) yield;
  }
  return { signs, weights, columns };
}

/** One class against the rest, in every leaf. */
function* fitLeaves(
  design: Design,
  leaves: readonly Uint32Array[],
  isMember: Float64Array,
  limits: StepLimits,
): Steps<LinearLeaves> {
  const starts = new Uint32Array(leaves.length + 1);
  const intercepts = new Float64Array(leaves.length);
  const features: number[] = [];
  const coefficients: number[] = [];
  for (const [leaf, rows] of leaves.entries()) {
    if (rows.every((row) => isMember[row] === isMember[rows[0]])) {
      intercepts[leaf] = isMember[rows[0]] ? PURE_MARGIN : -PURE_MARGIN;
    } else {
      const sample = yield* takeLeaf(design, rows, isMember);
      const fit = yield* boostLeaf(sample, limits);
      intercepts[leaf] = fit.intercept;
      fit.coefficients.forEach((coefficient, place) => {
        if (coefficient === 0) return;
        features.push(sample.columns[place].column);
        coefficients.push(coefficient);
      });
    }
    starts[leaf + 1] = features.length;
    yield;
  }
  return {
    starts,
    intercepts,
    features: new Uint32Array(features),
    coefficients: new Float64Array(coefficients),
  };
}

/** Algorithm 2 of the paper. */
function* train(training: Training, options: ProbitTreeOptions): Steps<ProbitTreeModel> {
  const { data, targets } = training;
  const { rowCount, schema, features } = data;
  const classes = targets.classes ?? [];
  const shape = probitShape(classes.length);
  const preprocessor = yield* fitPreprocessor(data, LEAF_CODING);
  const cells = yield* preprocessor.transform(features, 'columns');
  const design = {
    columns: preprocessor.columns.map((_, at) =>
      cells.subarray(at * rowCount, (at + 1) * rowCount),
    ),
    weights: data.weights ?? new Float64Array(rowCount).fill(1),
  };
  const isShared = options.multiclass === 'oneTree';
  const shared = isShared ? yield* growPartition(training, design.weights, options) : undefined;
  const trees: ProbitTree[] = [];
  for (let own = classes.length - shape.outputCount; own < classes.length; own++) {
    const values = targets.values.map((position) => Number(position === own));
    const againstRest = { data, targets: { ...targets, classes: [false, true], values } };
    const tree = shared ?? (yield* growPartition(againstRest, design.weights, options));
    const linear = yield* fitLeaves(design, yield* rowsByLeaf(tree, features), values, options);
    trees.push({ ...tree, linear });
    training.report({
      stage: 'train',
      round: trees.length,
      rounds: shape.outputCount,
      metrics: {},
    });
    yield;
  }
  const settings = definedSettings(options);
  const header = { schema, task: targets.task, classes, ...shape, settings };
  return new ProbitTreeModel(header, trees, preprocessor);
}

/** A small Gini tree with a sparse linear probit model in each leaf. */
export const probitTree = /* @__PURE__ */ defineLearner({
  ...PROBIT_INFO,
  name: 'probitTree',
  description: 'A small decision tree with a sparse linear probit model in each leaf.',
  options: PROBIT_TREE_OPTIONS,
  train,
});

/** A sparse linear probit model, fitted by Newton steps in one feature at a time. */
export const probitBoost = /* @__PURE__ */ defineLearner({
  ...PROBIT_INFO,
  name: 'probitBoost',
  description: 'A sparse linear probit model, boosted one feature at a time.',
  options: PROBIT_BOOST_OPTIONS,
  train: (training, options) =>
    train(
      training,
      resolveOptions('probitBoost', PROBIT_TREE_OPTIONS, { ...options, maxDepth: 0 }),
    ),
});
