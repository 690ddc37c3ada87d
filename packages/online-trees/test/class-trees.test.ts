import { dataset } from '@coppice/core';
import { lomtree, onlineLinearRegressors, partitionTree } from '@coppice/online-trees';
import { describe, expect, test } from 'vitest';
import { sum, times } from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import { nodesOf } from '../src/binary-tree.js';
import { LomTree } from '../src/class-tree/lomtree.js';
import { entropyOf, splitQuality } from '../src/class-tree/quality.js';
import { cloudRows, clouds, contextOf, echoRegressors, reload, vectorOf } from './support.js';

const weightsOf = (values) => new Map(values.entries());

describe('the quality of a split', () => {
  test('is 1 when pure and balanced, and 0 when it ignores the class', () => {
    const all = weightsOf([2, 1, 1]);
    expect(splitQuality(all, weightsOf([2, 0, 0]))).toEqual({
      objective: 1,
      purity: 0,
      balance: 0.5,
    });
    expect(splitQuality(all, weightsOf([0.5, 0.25, 0.25])).objective).toBe(0);
  });

  test('obeys the bounds on balance, purity and entropy', () => {
    const { uniform } = seeded(3);
    for (let trial = 0; trial < 500; trial++) {
      const all = times(2 + (trial % 6), () => 0.01 + uniform());
      const right = all.map((weight) => weight * (0.001 + 0.998 * uniform() ** (1 + (trial % 3))));
      const left = all.map((weight, at) => weight - right[at]);
      const { objective, purity, balance } = splitQuality(weightsOf(all), weightsOf(right));
      const smaller = Math.min(balance, 1 - balance);
      const [before, ofLeft, ofRight] = [all, left, right].map((it) => entropyOf(weightsOf(it)));
      const gain = before - (1 - balance) * ofLeft - balance * ofRight;
      expect(objective).toBeGreaterThanOrEqual(0);
      expect(objective).toBeLessThanOrEqual(4 * balance * (1 - balance) + 1e-12);
      expect(purity).toBeLessThanOrEqual((2 - objective) / (4 * smaller) - smaller + 1e-12);
      expect(gain).toBeGreaterThanOrEqual(objective ** 2 / (8 * balance * (1 - balance)) - 1e-12);
    }
  });

  test('is reported for a fitted tree', () => {
    const data = clouds(400, { classes: 2 });
    const { splits, leafEntropy } = partitionTree({ passes: 2 }).fitSync(data).diagnose(data);
    const share = sum(data.targets[0].values) / 400;
    expect(splits[0].objective).toBeCloseTo(4 * share * (1 - share), 9);
    expect(splits[0]).toMatchObject({ purity: 0, depth: 0, weight: 400 });
    expect(leafEntropy).toBe(0);
  });
});

describe('the linear learner', () => {
  test.each(['absolute', 'squared', 'hinge'])('with %s loss never passes its target', (loss) => {
    const regressor = onlineLinearRegressors({ loss, learningRate: 1000 })();
    const row = vectorOf([3, -2, 0.5]);
    const after = regressor.learn(row, 1, 1e6, 0);
    expect(after).toBeGreaterThan(0.99);
    expect(after).toBeLessThanOrEqual(1 + 1e-12);
    expect(regressor.score(row)).toBeCloseTo(after, 5);
  });

  test('finds a plane', () => {
    const { normal } = seeded(1);
    const regressor = onlineLinearRegressors({ loss: 'squared' })();
    for (let step = 0; step < 3000; step++) {
      const [x, y] = [normal(), normal()];
      const row = vectorOf([x, y]);
      regressor.learn(row, 1 + 2 * x - y, 1, regressor.score(row));
    }
    expect(regressor.score(vectorOf([3, 5]))).toBeCloseTo(2, 2);
  });
});

describe('lomtree', () => {
  /** Splits for good at its first row, so that a rising feature strands its left side. */
  const stubborn = () => {
    let threshold: number;
    const score = ({ values }) => values[0] - (threshold ?? values[0]);
    const learn = (features) => {
      threshold ??= features.values[0];
      return score(features);
    };
    return { score, learn };
  };

  test.each([
    { maxNodes: 1, regressor: stubborn },
    { maxNodes: 3, regressor: stubborn },
    { maxNodes: 9 },
  ])('with $maxNodes nodes keeps its invariants and recycles little', (options) => {
    const { maxNodes } = options;
    const tree = new LomTree(lomtree({ ...options, minSplitErrors: 0 }).options, contextOf(0));
    const rows = cloudRows(1500, { classes: 4, drift: 0.02 });
    const roots = new Set();
    // The two nodes that a swap makes take over the counts of the two that it removes.
    const recycles = new Map();
    let before = [];
    for (const { a, b, c, label } of rows) {
      const features = vectorOf([c / 4, a - 2, b - 2]);
      tree.learn(features, { label: Number(label.slice(6)), labels: [], weight: 1 });
      const nodes = nodesOf(tree.root);
      const splits = nodes.filter(({ left }) => left);
      const isSound = ({ left, right, size }, at) =>
        left.parent === splits[at] &&
        right.parent === splits[at] &&
        size === Math.min(left.size, right.size);
      expect(splits.every(isSound) && splits.length <= maxNodes && !tree.root.parent).toBe(true);
      const gone = before.filter((node) => !nodes.includes(node));
      const fresh = nodes.filter((node) => !before.includes(node));
      for (const [at, node] of gone.entries())
        recycles.set(fresh[at], (recycles.get(node) ?? 0) + 1);
      roots.add(tree.root);
      before = nodes;
    }
    expect(tree.swapCount).toBeGreaterThan(0);
    if (maxNodes === 1) expect(roots.size).toBeGreaterThan(1);
    expect(Math.max(...recycles.values())).toBeLessThanOrEqual(Math.log2(rows.length));
  });

  test('sends the first class of a new node right, and the second left', () => {
    const targets = [];
    const options = { regressor: echoRegressors(targets), maxNodes: 1, minSplitErrors: 0 };
    const session = lomtree({ ...options, warmupRows: 1 }).start({ target: 'label' });
    session.learn([2, 1, 2].map((label) => ({ x: 1, label })));
    expect(targets).toEqual([1, -1]);
  });

  test('without nodes gives the commonest class', () => {
    const data = dataset({ x: [1, 2, 3, 4, 5] }, { target: ['a', 'b', 'b', 'c', 'b'] });
    expect(lomtree({ maxNodes: 0 }).fitSync(data).predict(data)).toEqual(times(5, () => 'b'));
  });
});

test.each([lomtree, partitionTree])('a stream of one class never splits', (method) => {
  const session = method().start({ target: 'label' });
  session.learn(cloudRows(400, { classes: 1 }));
  const model = reload(session.snapshot());
  expect(model.shape.splits).toBe(0);
  expect([...model.predictProba(cloudRows(1))]).toEqual([1]);
});

test.each([lomtree, partitionTree])('maxDepth holds', (method) => {
  expect(method({ maxDepth: 2, passes: 2 }).fitSync(clouds(300)).shape.depth).toBe(2);
});

test('partition-tree updates its means first, sends ties left, and splits on its first right', () => {
  const targets = [];
  const learner = partitionTree({ regressor: echoRegressors(targets), maxDepth: 1, warmupRows: 1 });
  const session = learner.start({ target: 'label' });
  // The scores are 0, -1 and -1. Class 1 ties, class 2 has -1 < -1/2, and class 1 has -1/2 > -2/3.
  session.learn([1, 2].map((label) => ({ x: 1, label })));
  expect(session.snapshot().shape.splits).toBe(0);
  session.learn({ x: 1, label: 1 });
  expect(targets).toEqual([-1, -1, 1]);
  expect(session.snapshot().shape.splits).toBe(1);
});
