import { gradientBoosting, sumModelCodec } from '@coppice/boosting';
import { dataset } from '@coppice/core';
import { evaluate, squaredError } from '@coppice/losses';
import { load, save } from '@coppice/serialization';
import { gbdt, histogramTree } from '@coppice/tree-learners';
import { describe, expect, test } from 'vitest';
import {
  expectClose,
  expectRefusal,
  mean,
  sum,
  threeClasses,
  times,
  waves,
  wavesData,
} from '../../../test/support/learners.js';
import { lineLearner, linesCodec } from '../../../test/support/line-learner.js';
import { branchesOf } from './boosting-cases.js';

const { features, score } = waves(600);
const data = dataset(features, { target: score });
const oneTree = (options) => gbdt({ rounds: 1, learningRate: 1, ...options }).fitSync(data);
const depthsOf = (model) => branchesOf(model.trees[0]).map((path) => path.length);

/** The residuals from the mean that reach each leaf of the first tree. */
function residualsByLeaf(model) {
  const leaves = model.predictLeaves(data);
  const residuals = score.map((value) => value - model.start[0]);
  return Array.from(model.trees[0].leafCover, (_, leaf) =>
    residuals.filter((_, row) => leaves[row] === leaf),
  );
}

describe('the options of a tree', () => {
  test.each([
    [0, 0],
    [0, 30],
    [15, 0],
    [15, 30],
  ])('with l1 = %i and l2 = %i, leaves and gains follow their formulas', (l1, l2) => {
    const shrunk = (values) => Math.sign(sum(values)) * Math.max(Math.abs(sum(values)) - l1, 0);
    const worth = (values) => shrunk(values) ** 2 / (values.length + l2);
    const model = oneTree({ l1, l2 });
    const groups = residualsByLeaf(model);
    expectClose(model.start, [mean(score)]);
    expectClose(
      model.trees[0].leafValues,
      groups.map((values) => shrunk(values) / (values.length + l2)),
      1e-5,
    );
    expectClose([sum(model.trees[0].gain)], [sum(groups.map(worth)) - worth(groups.flat())], 1e-5);
  });

  test('minGain keeps exactly the splits above it whose parents are kept', () => {
    const [free] = oneTree({ maxLeaves: 1000 }).trees;
    const kept = (node) =>
      node >= 0 && free.gain[node] > 20 ? 1 + kept(free.left[node]) + kept(free.right[node]) : 0;
    expect(kept(0)).toBeLessThan(free.gain.length);
    expect(oneTree({ maxLeaves: 1000, minGain: 20 }).trees[0].gain).toHaveLength(kept(0));
  });

  test('limits on leaves, depth, rows, Hessians, steps and bins hold', () => {
    expect(depthsOf(oneTree({ maxLeaves: 7 }))).toHaveLength(7);
    expect(depthsOf(oneTree({ maxDepth: 6, minLeafRows: 1, l2: 0 })).length).toBeGreaterThan(31);
    expect(Math.max(...depthsOf(oneTree({ maxDepth: 3 })))).toBe(3);
    for (const limit of [{ minLeafRows: 70 }, { minLeafHessian: 70 }]) {
      expect(
        Math.min(...residualsByLeaf(oneTree(limit)).map((values) => values.length)),
      ).toBeGreaterThanOrEqual(70);
    }
    expect(Math.max(...oneTree({ maxStep: 0.25 }).trees[0].leafValues.map(Math.abs))).toBe(0.25);
    const { trees } = gbdt({ rounds: 30, maxBins: 4 }).fitSync(data);
    expect(
      new Set(
        trees.flatMap((tree) => [...tree.threshold].filter((_, at) => tree.feature[at] === 0)),
      ).size,
    ).toBe(3);
  });

  test('limits far beyond the table cost nothing', () => {
    const [expected, ...others] = [
      { maxLeaves: 600 },
      { maxLeaves: 2 ** 50 },
      { maxDepth: 2 ** 31 - 1 },
    ].map((limit) => oneTree(limit).trees);
    for (const trees of others) expect(trees).toEqual(expected);
  });

  test('depth-wise growth fills a level before the next, and leaf-wise growth follows the gain', () => {
    // Nearly all that is left to gain after the first split is on its right.
    const x = times(200, (row) => row);
    const lopsided = dataset(
      { x },
      { target: x.map((row) => (row < 100 ? row / 100 : 1000 + row)) },
    );
    const [byDepth, byLeaf] = ['depthwise', 'leafwise'].map((growth) =>
      gbdt({ rounds: 1, growth, maxLeaves: 9, minLeafRows: 2, l2: 0 }).fitSync(lopsided),
    );
    expect(depthsOf(byDepth).sort()).toEqual([3, 3, 3, 3, 3, 3, 3, 4, 4]);
    expect(depthsOf(byLeaf)).toEqual([1, 4, 4, 4, 4, 4, 4, 4, 4]);
  });

  test('columns are drawn for each tree or for each node', () => {
    const columnsOf = (options) =>
      gbdt({ rounds: 40, ...options })
        .fitSync(data)
        .trees.map((tree) => [...new Set(tree.feature)].sort().join(''));
    expect(new Set(columnsOf({ columnsPerTree: 0.01 }))).toEqual(new Set(['0', '1', '2', '3']));
    expect(
      Math.max(
        ...columnsOf({ columnsPerTree: 0.5, columnsPerNode: 0.5 }).map((used) => used.length),
      ),
    ).toBe(2);
    const byNode = gbdt({
      rounds: 200,
      learningRate: 1e-6,
      columnsPerNode: 0.25,
      maxLeaves: 4,
    }).fitSync(data).trees;
    expect(
      Math.min(
        ...times(4, (feature) => byNode.filter((tree) => tree.feature[0] === feature).length),
      ),
    ).toBeGreaterThan(30);
    expect(byNode.some((tree) => new Set(tree.feature).size > 1)).toBe(true);
  });

  test.each([
    { maxLeaves: 1 },
    { maxBins: 1 },
    { maxBins: 65536 },
    { l2: -1 },
    { l1: Number.NaN },
    { columnsPerTree: 0 },
    { growth: 'best' },
    { depth: 3 },
  ])('%o is refused', (options) => {
    for (const create of [histogramTree, gbdt])
      expectRefusal(() => create(options), 'INVALID_OPTION', `"${Object.keys(options)[0]}"`);
  });

  test('flat options of parts that are not in use are refused', () => {
    expectRefusal(() => gbdt({ quantileLevel: 0.9 }), 'INVALID_OPTION', 'quantile');
    expectRefusal(() => gbdt({ metric: 'nonsense' }), 'INVALID_OPTION', 'nonsense');
    expectRefusal(() => gbdt({ topRate: 0.1 }), 'INVALID_OPTION', 'sampler');
  });
});

test('the model at a round is the model of that many rounds, and its leaves add up to its scores', () => {
  const classes = wavesData(300, 1, threeClasses);
  const fit = (rounds) => gbdt({ rounds, rowSample: 0.7 }).fitSync(classes);
  const model = load(save(fit(8)));
  for (const rounds of [0, 3, 8])
    expect(model.atRound(rounds).predictRaw(classes)).toEqual(fit(rounds).predictRaw(classes));
  expectRefusal(() => model.atRound(9), 'INVALID_OPTION', 'at most 8');
  const scores = times(900, (cell) => model.start[cell % 3]);
  model.predictLeaves(classes).forEach((leaf, cell) => {
    const tree = model.trees[cell % 24];
    scores[3 * Math.floor(cell / 24) + tree.output] += tree.leafValues[leaf];
  });
  expect([...model.predictRaw(classes)]).toEqual(scores);
});

describe('competing learners', () => {
  const codecs = [linesCodec, sumModelCodec()];
  const stump = histogramTree({ maxLeaves: 2 });
  const boost = (learner, rounds) =>
    gradientBoosting({
      loss: squaredError(),
      learner,
      rounds,
      learningRate: 0.5,
      trainingHistory: true,
    });
  const mixed = dataset(features, {
    target: features.a.map((a, row) => a + 2 * +(features.b[row] > 0)),
  });

  test('each round keeps the step that lowers the loss most', () => {
    const model = load(save(boost([stump, lineLearner()], 8).fitSync(mixed)), { codecs });
    const [{ trees }, { body }] = model.parts;
    expect(Math.min(trees.length, body.lines.length)).toBeGreaterThan(1);
    const bestSteps = times(8, (round) => {
      const next = [stump, lineLearner()].map((learner) =>
        boost(learner, 1).fitSync(mixed, { from: model.atRound(round) }),
      );
      return Math.min(...next.map((it) => evaluate(it, mixed).rmse));
    });
    expectClose(model.history['train.rmse'], bestSteps);
    expectClose([evaluate(model, mixed).rmse], [bestSteps[7]]);
  });

  test('two kinds of tree make one tree ensemble, with the settings of both', () => {
    const model = boost([stump, histogramTree({ maxLeaves: 3, l2: 500 })], 12).fitSync(mixed);
    expect(model.trees.map((tree) => tree.round)).toEqual(times(12, (round) => round));
    expectClose([evaluate(model, mixed).rmse], [model.history['train.rmse'][11]]);
    expect(model.settings).toMatchObject({ maxLeaves: 2, 'maxLeaves.2': 3 });
  });
});
