import { DataReader, dataset } from '@coppice/core';
import { denseNetwork, denseNetworkCodec, diffusion, diffusionCodec } from '@coppice/diffusion';
import { evaluate } from '@coppice/losses';
import { load, save } from '@coppice/serialization';
import { gbdt } from '@coppice/tree-learners';
import { expect, test } from 'vitest';
import {
  describeConformance,
  expectClose,
  expectRefusal,
  mean,
  threeClasses,
  times,
  twoClasses,
  wavesData,
} from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import { Layers } from '../src/network/layers.js';

const codecs = [diffusionCodec(), denseNetworkCodec()];
const meanLearner = gbdt({ rounds: 20, learningRate: 0.3, maxLeaves: 4, minLeafRows: 3 });
const QUICK = { meanLearner, steps: 40, copies: 5, folds: 2, maxLeaves: 40 };
const fit = (data, options) => diffusion({ ...QUICK, ...options }).fitSync(data, { threads: 1 });
const shareOf = (values, isIn) => mean([...values].map((value) => +isIn(value)));

function toy(rowCount, targetOf, seed = 1) {
  const random = seeded(seed);
  const x = times(rowCount, random.uniform);
  return dataset({ x }, { target: { y: x.map((value) => targetOf(value, random)) } });
}

const twoPeaks = (x, { uniform, normal }) => x + (uniform() < 0.5 ? 2 : -2) + 0.1 * normal();
const widening = (x, { normal }) => x + (0.1 + x) * normal();

describeConformance('diffusion', diffusion({ ...QUICK, steps: 3, copies: 2 }), {
  codecs,
  largeRowCount: 1000,
});
describeConformance(
  'denseNetwork',
  denseNetwork({ hidden: [8], epochs: 25, learningRate: 0.05, dropout: 0 }),
  {
    codecs,
    largeRowCount: 300,
  },
);

test.each([
  {},
  { residuals: false },
  { priorMean: 'constant' },
  { variant: 'independent', copies: 20 },
])('recovers two peaks, between which the mean falls: %o', (options) => {
  const model = fit(toy(800, twoPeaks), options);
  const draws = model.predictSamples({ x: [0.5] }, 1000);
  expect(Math.abs(model.predictOne({ x: 0.5 }) - 0.5)).toBeLessThan(1);
  expectClose(
    [-1.5, 2.5].map((peak) => shareOf(draws, (y) => Math.abs(y - peak) < 1)),
    [0.5, 0.5],
    0.13,
  );
  expect(shareOf(draws, (y) => Math.abs(y - 0.5) < 1)).toBeLessThan(0.04);
});

test('recovers a spread that grows, and covers what it claims', () => {
  const model = fit(toy(2000, widening), { steps: 100 });
  const ends = model.predictInterval({ x: [0.15, 0.85] }, 0.9, { samples: 2000 });
  expectClose([(ends[1] - ends[0]) / 0.25 / 3.29, (ends[3] - ends[2]) / 0.95 / 3.29], [1, 1], 0.25);
  const { coverage, qice } = model.measure(toy(500, widening, 2), { samples: 100 });
  expectClose([coverage, qice], [0.95, 0], 0.035);
});

test("in the paper's form every draw is a leaf of the first tree", () => {
  const model = fit(toy(200, widening), {
    residuals: false,
    folds: 1,
    minLeafRows: 0,
    splitPenalty: 0,
  });
  const rows = { x: times(50, (row) => row / 50) };
  const first = model.stepModel(1);
  const leaves = [...first.trees[0].leafValues].map((value) => value + first.start[0]);
  for (const draw of model.predictSamples(rows, 8)) {
    expect(Math.min(...leaves.map((leaf) => Math.abs(leaf - draw)))).toBeLessThan(1e-9);
  }
  const inputs = model.stepInputs(rows, 1, { seed: 4 });
  expect(inputs.schema.features.map(({ name }) => name)).toEqual(['x', 'estimate', 'noisy']);
  expectClose(load(save(first)).predictRaw(inputs), model.predictSamples(rows, 1, { seed: 4 }));
});

test('draws follow the units of the target, and a constant stays itself', () => {
  const drawsFor = (targetOf) =>
    fit(toy(200, targetOf), { steps: 10 }).predictSamples({ x: [0.2, 0.7] }, 20);
  const moved = drawsFor((x, random) => 1024 * widening(x, random) + 64);
  expectClose(
    moved,
    drawsFor(widening).map((draw) => 1024 * draw + 64),
    1e-4,
  );
  expect(new Set(drawsFor(() => 0.1))).toEqual(new Set([0.1]));
});

test('a seed gives the same draws in any batch, and after loading', () => {
  const model = fit(toy(200, widening), { steps: 10 });
  const x = times(40, () => 0.5);
  const whole = model.predictSamples({ x }, 500, { seed: 3 });
  const loaded = load(save(model), { codecs });
  expectClose(
    loaded.predictSamples({ x: [0.5] }, 3, { seed: 3, firstRow: 39, threads: 2 }),
    whole.subarray(19500, 19503),
    0,
  );
  expect(whole.subarray(0, 9)).not.toEqual(whole.subarray(500, 509));
  expect(model.predictSamples({ x: [0.5] }, 9)).not.toEqual(whole.subarray(0, 9));
  expect(model.predictMean({ x: [0.1, 0.5] })[1]).toBe(model.predictMean({ x: [0.5] })[0]);
});

test('weights shape the distribution', () => {
  const y = times(400, (row) => (row % 2 ? 1.5 : -1.5));
  const model = fit(
    dataset({ x: y.map(() => 0) }, { target: y, weight: y.map((value) => (value > 0 ? 4 : 1)) }),
  );
  expectClose([shareOf(model.predictSamples({ x: [0] }, 1000), (draw) => draw > 0)], [0.8], 0.06);
});

test.each([twoClasses, threeClasses])(
  'deferring leaves the rows that a classifier gets right',
  (toClass) => {
    const model = fit(wavesData(500, 1, toClass), { steps: 20 });
    const scores = evaluate(model, wavesData(400, 2, toClass));
    expect(scores.voteAccuracy).toBeGreaterThan(scores.accuracy - 0.07);
    expect(scores.confidentAccuracy).toBeGreaterThan(scores.voteAccuracy + 0.02);
    expect(scores.deferralRate).toBeLessThan(0.6);
  },
);

test('a wide or long table is cut down, with a note', () => {
  const model = fit(wavesData(300), { steps: 2, maxColumns: 2, maxRows: 100 });
  expect(model.stepModel(2).schema.features.map(({ name }) => name)).toEqual([
    'a',
    'b',
    'estimate',
    'noisy',
  ]);
  expect(model.notes.join()).toMatch(/100 of the rows.*2 of the features/);
});

test('the gradient of the network matches central differences, with dropout', () => {
  const layers = Layers.random(Uint32Array.of(3, 6, 5, 2), 1);
  layers.input.set([0.5, -1, 2]);
  const lossAt = (index, shift) => {
    const outputs = new Float64Array(2);
    layers.weights[index] += shift;
    layers.forward(outputs, { rate: 0.3, seed: 2 });
    layers.weights[index] -= shift;
    return outputs[0] - 3 * outputs[1];
  };
  const gradient = new Float64Array(layers.weights.length);
  lossAt(0, 0);
  layers.backward(Float64Array.of(1, -3), gradient);
  expectClose(
    gradient,
    gradient.map((_, index) => (lossAt(index, 1e-6) - lossAt(index, -1e-6)) / 2e-6),
    1e-7,
  );
});

test('refuses what it cannot do', () => {
  const data = toy(30, widening);
  const model = fit(data, { steps: 2 });
  expectRefusal(() => model.predictSamples(data, 0), 'INVALID_OPTION', '"count"');
  expectRefusal(() => model.predictQuantiles(data, [0.5, 1]), 'INVALID_OPTION', '"levels"');
  expectRefusal(() => model.stepModel(3), 'INVALID_OPTION', '"step"');
  expectRefusal(() => model.vote(data), 'UNSUPPORTED', 'regression');
  expectRefusal(() => evaluate(model, data, { metrics: ['nl'] }), 'INVALID_OPTION', 'nll');
  expectRefusal(() => diffusion({ meanLearner, mean: 'network' }), 'INVALID_OPTION', 'not both');
  const target = { a: [1.5, 2], b: [3, 4.5] };
  expectRefusal(() => fit(dataset({ x: [1, 2] }, { target })), 'UNSUPPORTED', 'one target');
  const body = model.toData();
  const damaged = new DataReader({ ...body, frame: { ...body.frame, columns: Uint32Array.of(1) } });
  expectRefusal(() => codecs[0].decode(model.header, damaged), 'INVALID_MODEL', 'columns');
});
