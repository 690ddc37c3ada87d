import { dataset, matrix, sparseMatrix } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import { load, save } from '@coppice/serialization';
import { gbdt, linearGbdt, linearTreesCodec } from '@coppice/tree-learners';
import { expect, test } from 'vitest';
import {
  describeConformance,
  expectClose,
  expectRefusal,
  expectSameBytes,
  threeClasses,
  times,
  twoClasses,
  waves,
  wavesData,
} from '../../../test/support/learners.js';

const codecs = [linearTreesCodec()];
const ONE_EXACT_TREE = { rounds: 1, learningRate: 1, l2: 0, maxLeaves: 2, minLeafRows: 2 };

describeConformance('linear-gbdt', linearGbdt({ rounds: 25, learningRate: 0.3 }), { codecs });

test('one tree of two leaves fits |x - c| exactly', () => {
  const x = times(40, (row) => row);
  const target = x.map((value) => Math.abs(value - 12.5));
  const model = linearGbdt(ONE_EXACT_TREE).fitSync(dataset({ x }, { target }));
  expectClose(model.predict({ x: [...x, 3.25, 30.5] }), [...target, 9.25, 18]);
});

test('a positive affine change of a column changes no prediction, even near 1e9', () => {
  const { features, score } = waves(600);
  const moved = { ...features, a: features.a.map((value) => 1e9 + 1000 * value) };
  const [plain, shifted] = [features, moved].map((columns) =>
    linearGbdt({ rounds: 10, maxLeaves: 6 })
      .fitSync(dataset(columns, { target: score }))
      .predict(columns),
  );
  expectClose(shifted, plain, 1e-6);
});

test('a missing regressor is its training mean, and lines stop where the option says', () => {
  const x = times(41, (row) => row);
  const data = dataset({ x }, { target: x.map((value) => 2 * value) });
  const predict = (extrapolation) =>
    linearGbdt({ ...ONE_EXACT_TREE, extrapolation })
      .fitSync(data)
      .predict({ x: [null, -Infinity, 50, 1e308] });
  expectClose(predict(0), [40, 0, 80, 80]);
  expectClose(predict(1), [40, -80, 100, 160]);
});

test.each(['half-additive', 'additive', 'fully-corrective', 'all-features'])(
  '%s fitting without a penalty survives constant, collinear and infinite columns',
  (fitting) => {
    const { features, score } = waves(300);
    const columns = {
      ...features,
      copy: features.a.map((value) => 3 * value + 1),
      constant: times(300, () => 7),
      wild: features.b.map((value, row) => [value, Infinity, -1e308, null][row % 20] ?? value),
    };
    const data = dataset(columns, { target: score });
    const model = linearGbdt({ rounds: 30, l2: 0, maxLeaves: 6, fitting }).fitSync(data);
    expect(evaluate(model, data).r2).toBeGreaterThan(0.9);
    expect(
      model
        .predict([Array(7).fill(1e300), Array(7).fill(null)])
        .every((value) => Math.abs(value) < 100),
    ).toBe(true);
  },
);

test('the scores in training are the predictions of the model', () => {
  const [train, validation] = [wavesData(500), wavesData(200, 2)];
  const options = { rounds: 12, maxBins: 8, rowSample: 0.7, trainingHistory: true };
  const model = linearGbdt(options).fitSync(train, { validation });
  expect(model.history['train.rmse'][11]).toBe(evaluate(model, train).rmse);
  expect(model.history['validation.rmse'][4]).toBe(evaluate(model.atRound(5), validation).rmse);
});

test.each([
  ['squaredError', (score) => score, 'rmse'],
  ['huber', (score) => score, 'rmse'],
  ['quantile', (score) => score, 'mae'],
  ['poisson', (score) => Math.round(Math.exp(score / 2)), 'rmse'],
  ['logistic', twoClasses, 'logLoss'],
  ['softmax', threeClasses, 'logLoss'],
])(
  'on smooth data, small %s trees do better with lines than with constants',
  (loss, toTarget, metric) => {
    const [train, fresh] = [wavesData(1500, 1, toTarget), wavesData(1500, 2, toTarget)];
    const options = { loss, rounds: 40, learningRate: 0.2, maxLeaves: 4 };
    const [lines, constants] = [linearGbdt, gbdt].map(
      (method) => evaluate(method(options).fitSync(train), fresh)[metric],
    );
    expect(lines).toBeLessThan(constants);
  },
);

test('no leaf goes beyond maxStep on a training row', () => {
  const data = wavesData(300);
  const model = linearGbdt({ rounds: 1, learningRate: 1, maxStep: 0.5 }).fitSync(data);
  const steps = model.predictRaw(data).map((score) => Math.abs(score - model.forest.start[0]));
  expect(Math.max(...steps)).toBeCloseTo(0.5, 12);
});

test('a saved checkpoint resumes to the same bytes', () => {
  const data = wavesData(300);
  const learner = linearGbdt({ rounds: 8, dropRate: 0.3 });
  const saved = [];
  const whole = learner.fitSync(data, {
    checkpoint: { every: 5, save: (model) => saved.push(save(model)) },
  });
  expectSameBytes(learner.fitSync(data, { resume: load(saved[0], { codecs }) }), whole);
});

test('WebAssembly gives the same bytes', () => {
  const [native, wasm] = ['native', 'wasm'].map((backend) =>
    linearGbdt({ rounds: 5 }).fitSync(wavesData(900), { backend }),
  );
  expectSameBytes(native, wasm);
});

test('tables past its limits are refused at once', () => {
  const wide = sparseMatrix({
    rowStarts: [0, 1, 1],
    columnIndices: [7],
    values: [1],
    columnCount: 50_000,
  });
  expectRefusal(
    () => linearGbdt().fitSync(dataset(wide, { target: [0.5, 1] })),
    'UNSUPPORTED',
    '50000 columns',
  );
  const many = dataset(matrix(new Float64Array(140), 2, 70), { target: [0.5, 1] });
  expectRefusal(
    () => linearGbdt({ fitting: 'all-features' }).fitSync(many),
    'UNSUPPORTED',
    'would fit 70',
  );
});
