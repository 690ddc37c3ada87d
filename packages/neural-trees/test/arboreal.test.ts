import { dataset } from '@coppice/core';
import { solveRidge } from '@coppice/linalg';
import { evaluate } from '@coppice/losses';
import { arboreal, arborealNetworkCodec, compileArboreal } from '@coppice/neural-trees';
import { load, save } from '@coppice/serialization';
import { gbdt, randomForest } from '@coppice/tree-learners';
import { expect, test } from 'vitest';
import {
  describeConformance,
  expectClose,
  expectRefusal,
  sum,
  threeClasses,
  times,
  twoClasses,
  wavesData,
} from '../../../test/support/learners.js';

const codecs = [arborealNetworkCodec()];
const SMALL = { rounds: 8, maxDepth: 3, learningRate: 0.3, minLeafRows: 3 };
const source = gbdt(SMALL);
const [train, validation] = [wavesData(400), wavesData(300, 2)];
const from = source.fitSync(train);
const BRISK = { learningRate: 0.02, batchSize: 50, epochs: 8 };

describeConformance('arboreal', arboreal({ source, epochs: 2 }), { largeRowCount: 1000 });
describeConformance(
  'arboreal networks',
  arboreal({ source, epochs: 1, tune: 'all', keepSource: false }),
  {
    codecs,
    largeRowCount: 500,
  },
);

test.each([
  ['regression', (score) => score, {}, 'rmse'],
  ['tiny units', (score) => 1e-12 * score, {}, 'rmse'],
  ['two classes', twoClasses, {}, 'logLoss'],
  ['three classes', threeClasses, {}, 'logLoss'],
  ['counts', (score) => Math.round(Math.exp(score / 2)), { loss: 'poisson' }, 'poissonDeviance'],
])('tuning improves a small source on new rows: %s', (_, toTarget, loss, metric) => {
  const [own, held, fresh] = [1, 2, 3].map((seed) => wavesData(400, seed, toTarget));
  const start = gbdt({ ...SMALL, ...loss }).fitSync(own);
  const tuned = arboreal(BRISK).fitSync(own, { from: start, validation: held });
  expect(tuned.kind).toBe('tree-ensemble');
  expect(evaluate(tuned, fresh)[metric]).toBeLessThan(0.97 * evaluate(start, fresh)[metric]);
});

test('each set changes only its own parameters, and covers are recounted', () => {
  const changes = (tune) => {
    const { trees } = arboreal({ ...BRISK, tune, earlyStopping: false }).fitSync(train, { from });
    const parts = ['feature', 'left', 'right', 'threshold', 'leafValues'];
    return parts.filter((part) =>
      trees.some((tree, at) => `${tree[part]}` !== `${from.trees[at][part]}`),
    );
  };
  expect(['none', 'leaves', 'thresholds'].map(changes)).toEqual([
    [],
    ['leafValues'],
    ['threshold'],
  ]);
  const tuned = arboreal(BRISK).fitSync(train, { from, validation });
  const reached = tuned.predictLeaves(train).filter((_, cell) => cell % 8 === 0);
  const counts = tuned.trees[0].leafCover.map(
    (_, leaf) => reached.filter((own) => own === leaf).length,
  );
  expectClose(tuned.trees[0].leafCover, counts, 1e-5);
});

test.each(['paths', 'thresholds+leaves+paths', 'all'])('%s gives a network that loads', (tune) => {
  const network = arboreal({ ...BRISK, tune }).fitSync(train, { from, validation });
  expect(evaluate(network, validation).rmse).toBeLessThan(evaluate(from, validation).rmse);
  expect(load(save(network), { codecs }).predictRaw(train)).toEqual(network.predictRaw(train));
  expectRefusal(() => network.decompile(), 'UNSUPPORTED', 'paths');
});

test.each([{}, { tune: 'all', splitSharpness: 0.01 }, { randomStart: true }])(
  'is never worse than its source: %o',
  (options) => {
    const model = arboreal({ learningRate: 100, epochs: 2, ...options }).fitSync(train, {
      from,
      validation,
    });
    expect(model.predictRaw(validation)).toEqual(from.predictRaw(validation));
    expect(model.notes.join()).toContain('returned unchanged');
  },
);

test('learns from a random start', () => {
  const errorAfter = (epochs) => {
    const options = {
      ...BRISK,
      learningRate: 0.1,
      epochs,
      randomStart: true,
      earlyStopping: false,
    };
    return evaluate(arboreal(options).fitSync(train, { from }), validation).rmse;
  };
  expect(errorAfter(0)).toBeGreaterThan(1.5 * evaluate(from, validation).rmse);
  expect(errorAfter(20)).toBeLessThan(0.75 * errorAfter(0));
});

test('the leaves alone converge to least squares on the shares', () => {
  const small = wavesData(60);
  const start = gbdt({ rounds: 2, maxLeaves: 3, minLeafRows: 5 }).fitSync(small);
  const softness = { splitSharpness: 2, routingSharpness: 3 };
  const shares = start.trees.flatMap((tree) =>
    times(3, (leaf) => {
      const trees = [{ ...tree, leafValues: tree.leafValues.map((_, own) => +(own === leaf)) }];
      const single = start.withForest({ start: Float64Array.of(0), trees });
      return compileArboreal(single, { ...softness, data: small }).predictRaw(small);
    }),
  );
  const inner = (first, second) => sum(first.map((value, row) => value * second[row]));
  const gram = Float64Array.from(
    shares.flatMap((first) => shares.map((second) => inner(first, second))),
  );
  const solution = Float64Array.from(shares, (column) => inner(column, small.targets[0].values));
  solveRidge(gram, 6, solution);
  const options = { tune: 'leaves', output: 'network', weightDecay: 0, earlyStopping: false };
  const learner = arboreal({ ...softness, ...options, learningRate: 2, epochs: 1000 });
  const expected = times(60, (row) => sum(shares.map((column, at) => column[row] * solution[at])));
  expectClose(learner.fitSync(small, { from: start }).predictRaw(small), expected, 1e-3);
});

test('refuses what it cannot tune', () => {
  const labelled = wavesData(60, 1, twoClasses);
  const forest = randomForest({ trees: 2 }).fitSync(labelled);
  expectRefusal(() => arboreal().fitSync(labelled, { from: forest }), 'UNSUPPORTED', 'link');
  expectRefusal(() => arboreal({ tune: 'all', output: 'trees' }), 'INVALID_OPTION', 'network');
  expectRefusal(() => arboreal({ source }).fitSync(train, { from }), 'INVALID_OPTION', 'not both');
  const network = compileArboreal(from);
  expectRefusal(() => arboreal().fitSync(train, { from: network }), 'UNSUPPORTED', 'tree ensemble');
  const tiny = dataset({ x: [1] }, { target: [2.5] });
  expect(arboreal({ source }).fitSync(tiny).notes.join()).toContain('too few rows');
});
