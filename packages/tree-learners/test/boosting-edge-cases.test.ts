// What other libraries got wrong, as far as the conformance checks do not cover it.

import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { dataset, matrix, sparseMatrix } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import { load, save } from '@coppice/serialization';
import { gbdt } from '@coppice/tree-learners';
import { expect, test } from 'vitest';
import {
  expectClose,
  expectRefusal,
  expectSameBytes,
  threeClasses,
  times,
  waves,
  wavesData,
} from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import { SAMPLINGS } from './boosting-cases.js';

test.each([{ rowSample: 0.7 }, ...SAMPLINGS.slice(2)])(
  'threads change no byte with %o, and the first of equal columns wins',
  (sampling) => {
    const { features, score } = waves(sampling.rowSample === 0.7 ? 40000 : 5000);
    const data = dataset({ ...features, copy: features.a }, { target: score.map(threeClasses) });
    const [single, ...others] = [1, 2, 7].map((threads) =>
      gbdt({ rounds: 4, ...sampling }).fitSync(data, { threads }),
    );
    for (const model of others) expectSameBytes(model, single);
    expect(single.trees.some((tree) => tree.feature.includes(0))).toBe(true);
    expect(single.trees.some((tree) => tree.feature.includes(4))).toBe(false);
  },
);

test.each([70, 3000])('%i categories are routed as in training', (levelCount) => {
  const codes = times(12 * levelCount, (row) => row % levelCount);
  const features = { level: codes.map((code) => `level ${String(code).padStart(4, '0')}`) };
  const target = codes.map((code) => ([31, 32, 63, 64, levelCount - 1].includes(code) ? 1.5 : 0));
  const data = dataset(features, { target });
  const model = gbdt({ rounds: 3, learningRate: 1, l2: 0, trainingHistory: true }).fitSync(data, {
    validation: data,
  });
  for (const scorer of [model, load(save(model))])
    expectClose(scorer.predictRaw(features), target, 1e-6);
  expectClose([model.history['train.rmse'][2], model.history['validation.rmse'][2]], [0, 0], 1e-6);
});

test('rows on a threshold and one ulp either side reach the same leaf everywhere', () => {
  const time = times(100, (row) => 1700000001 + (row % 2));
  const train = dataset({ time }, { target: time.map((value) => (value % 2) + 0.5) });
  const learner = gbdt({ rounds: 1, learningRate: 1, l2: 0 });
  const [threshold] = learner.fitSync(train).trees[0].threshold;
  const probes = { time: [-1, 0, 1].map((ulps) => threshold + ulps * 2 ** -22) };
  const expected = [1.5, 1.5, 0.5];
  const model = learner.fitSync(train, { validation: dataset(probes, { target: expected }) });
  expectClose(model.history['validation.rmse'], [0]);
  for (const scorer of [model, load(save(model))]) {
    expectClose(scorer.predictRaw(probes), expected);
    expectClose(
      probes.time.map((value) => scorer.predictOne([value])),
      expected,
    );
  }
});

test('infinite, huge and missing values are told apart', () => {
  const values = [-Infinity, -1e308, 2, 1e308, Infinity, Number.NaN];
  const data = dataset(
    { x: times(120, (row) => values[row % 6]) },
    { target: times(120, (row) => row % 6) },
  );
  const model = gbdt({ rounds: 1, learningRate: 1, l2: 0 }).fitSync(data);
  for (const scorer of [model, load(save(model))])
    expectClose(scorer.predictRaw({ x: values }), [0, 1, 2, 3, 4, 5], 1e-6);
});

test.each([{ rounds: 20 }, { learningRate: 0.5, earlyStopping: 2 }])(
  'constant and tiny tables give sensible models with %o',
  (options) => {
    const fit = (x, target) => gbdt(options).fitSync(dataset({ x }, { target }));
    expectClose([fit([4, 4, 4], [1, 2, 6]).predictOne([4])], [3], 1e-6);
    expect(fit([4], [2.5]).predictOne([0])).toBe(2.5);
    const x = times(12, (row) => row);
    const line = fit(x, x);
    expect(line.predictOne([11]) - line.predictOne([0])).toBeGreaterThan(5);
    expect(fit([1, 2], ['a', 'b']).predict({ x: [1, 2] })).toHaveLength(2);
  },
);

test('a limit that prevents every split is named', () => {
  expect(gbdt({ rounds: 2, minLeafRows: 20 }).fitSync(wavesData(12)).notes.join()).toContain(
    'minLeafRows = 20',
  );
});

test('rows of weight 0 leave no trace, and impossible weights are refused', () => {
  const { features, score } = waves(250);
  const tame = (cells) => cells.slice(0, 200);
  const wild = (cells) => cells.map((cell, row) => (row < 200 ? cell : 1e12 * cell));
  const fit = (change, weight) => {
    const data = dataset(
      { a: change(features.a), b: change(features.b) },
      { target: change(score), weight },
    );
    return gbdt({ rounds: 10, rowSample: 0.7, loss: 'huber', earlyStopping: 3 }).fitSync(data);
  };
  expectSameBytes(
    fit(
      wild,
      times(250, (row) => +(row < 200)),
    ),
    fit(
      tame,
      times(200, () => 1),
    ),
  );
  expectRefusal(
    () =>
      fit(
        tame,
        times(200, () => 0),
      ),
    'INVALID_DATA',
    'weight',
  );
  expectRefusal(
    () =>
      fit(
        tame,
        times(200, (row) => (row === 7 ? -1 : 1)),
      ),
    'INVALID_DATA',
    'Row 7',
  );
});

test('a huge outlier does not drown the other rows', () => {
  const { features, score } = waves(500);
  const data = dataset(
    { ...features, isOdd: score.map((_, row) => row === 0) },
    { target: score.with(0, 1e11) },
  );
  const model = gbdt({ rounds: 20, learningRate: 1, l2: 0, minLeafRows: 1 }).fitSync(data);
  expectClose(model.predictRaw(data).slice(1), score.slice(1), 0.3);
});

test.each([{}, { dropRate: 0.3 }])(
  'early stopping with %o gives the best round everywhere',
  (options) => {
    const validation = wavesData(100, 2);
    const learner = gbdt({
      rounds: 500,
      learningRate: 0.8,
      earlyStopping: 5,
      minLeafRows: 2,
      ...options,
    });
    const model = learner.fitSync(wavesData(100), { validation });
    const curve = model.history['validation.rmse'];
    const best = Math.min(...curve);
    expect(model.trees).toHaveLength(curve.indexOf(best) + 1);
    expect(curve).toHaveLength(model.trees.length + 5);
    for (const scorer of [model, load(save(model))])
      expectClose([evaluate(scorer, validation).rmse], [best]);
  },
);

test('dense, sparse and stored zeros give one model and one prediction', () => {
  const { uniform, normal } = seeded(4);
  const rows = times(400, () =>
    times(3, (column) => (uniform() < [0.95, 0.5, 0.8][column] ? 0 : normal())),
  );
  const target = rows.map(([first, second, third]) => 3 * first + Math.abs(second) - third);
  const sparse = (keeps) => {
    const entries = rows.map((row) => [...row.entries()].filter(([, value]) => keeps(value)));
    return sparseMatrix({
      rowStarts: times(401, (row) => entries.slice(0, row).flat().length),
      columnIndices: entries.flat().map(([column]) => column),
      values: entries.flat().map(([, value]) => value),
      columnCount: 3,
    });
  };
  const layouts = [
    matrix(Float64Array.from(rows.flat()), 400, 3),
    sparse((value) => value !== 0),
    sparse(() => true),
  ];
  const models = layouts.map((features) =>
    gbdt({ rounds: 10, minLeafRows: 3, rowSample: 0.8 }).fitSync(dataset(features, { target })),
  );
  for (const model of models) expectSameBytes(model, models[0]);
  for (const features of layouts)
    expect(models[0].predictRaw(features)).toEqual(models[0].predictRaw(rows));
});

test.each([{ rowSample: 0.3, columnsPerTree: 0.5 }, ...SAMPLINGS.slice(2)])(
  'three mostly zero rows fit with %o on seeds 0 to 199',
  (sampling) => {
    const features = { a: [0, 0, 1], b: [0, 0, 0] };
    const data = dataset(features, { target: [0, 1, 1] });
    const learner = gbdt({ rounds: 3, ...sampling });
    const fits = (seed) =>
      learner.fitSync(data, { seed }).predictRaw(features).every(Number.isFinite);
    expect(times(200, fits)).not.toContain(false);
  },
);

const WORKER = `
const { createRequire } = require('node:module');
const { parentPort, workerData } = require('node:worker_threads');
const need = createRequire(workerData.from);
const { dataset } = need('@coppice/core');
const data = dataset(workerData.features, { target: workerData.score });
const onProgress = ({ round }) => round === 2 && parentPort.postMessage('running');
need('@coppice/tree-learners')
  .gbdt({ rounds: workerData.rounds })
  .fit(data, { threads: 2, onProgress })
  .then((model) => parentPort.postMessage(need('@coppice/serialization').save(model)));
`;

test('a worker that is terminated in the middle of a fit harms no other', async () => {
  const { features, score } = waves(40000);
  const start = (rounds) =>
    new Worker(WORKER, {
      eval: true,
      workerData: { from: import.meta.url, features, score, rounds },
    });
  const [doomed, survivor] = [start(1e6), start(30)];
  const result = new Promise((resolve, reject) => {
    survivor
      .on('message', (message) => message !== 'running' && resolve(message))
      .on('error', reject);
  });
  const own = gbdt({ rounds: 30 }).fit(dataset(features, { target: score }));
  await once(doomed, 'message').finally(() => doomed.terminate());
  expectSameBytes(load(await result), await own);
});
