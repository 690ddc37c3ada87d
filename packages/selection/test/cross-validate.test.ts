import { dataset } from '@coppice/core';
import { compare, crossValidate, defineAuto, foldRows } from '@coppice/selection';
import { cart, gbdt, sbpmt } from '@coppice/tree-learners';
import { expect, test, vi } from 'vitest';
import { mean, times, waves, wavesData } from '../../../test/support/learners.js';
import { broken, endlessMethod, meanMethod } from './support.js';

const { features, score } = waves(120);
const data = dataset(features, { target: score });
const average = meanMethod('average');

test('the errors are those worked out by hand from the folds', async () => {
  const errors = foldRows(data).map(({ train, test }) => {
    const fitted = mean(Array.from(train, (row) => score[row]));
    return mean(Array.from(test, (row) => Math.abs(score[row] - fitted)));
  });
  const { metrics, folds } = await crossValidate(average(), data, { metrics: ['mae'] });
  for (const [index, fold] of folds.entries())
    expect(fold.metrics.mae).toBeCloseTo(errors[index], 12);
  const variance = (5 / 4) * mean(errors.map((error) => (error - mean(errors)) ** 2));
  expect(metrics.mae.mean).toBeCloseTo(mean(errors), 12);
  expect(metrics.mae.spread).toBeCloseTo(Math.sqrt(variance), 12);
});

test('a fit gets no test rows, not even to stop by', async () => {
  const seen = [];
  const spy = meanMethod('spy', {}, (_, training) => 0 * seen.push(training));
  await crossValidate(spy(), data);
  expect(seen.map(({ data, validation }) => [data.rowCount, validation])).toEqual(
    times(5, () => [96, undefined]),
  );
});

test('a class that a fold has not seen counts against the model', async () => {
  const target = score.map((value, row) => (row === 0 ? 'lone' : String(value > 0)));
  const learner = gbdt({ rounds: 5 });
  const { metrics } = await crossValidate(learner, dataset(features, { target }), {
    split: 'random',
  });
  expect(metrics.accuracy.mean).toBeGreaterThan(0.6);
  expect(metrics.accuracy.mean).toBeLessThan(1);
});

test('an error names the row of the whole table', async () => {
  const counts = dataset(features, { target: score.map(Math.abs).with(117, -1) });
  await expect(crossValidate(gbdt({ loss: 'poisson', rounds: 1 }), counts)).rejects.toThrow(
    /^In fold \d: .* row 117 /,
  );
});

test('compare ranks the methods of the task, whatever the others do', async () => {
  const { method: endless, fits } = endlessMethod();
  const larger = wavesData(300);
  const board = await compare([average, broken, cart, sbpmt], larger, { budget: 1000 });
  expect(board.map(({ method, status }) => [method, status])).toEqual([
    ['cart', 'ok'],
    ['average', 'ok'],
    ['broken', 'failed'],
  ]);
  expect(board[2].reason).toBe('It fell over.');
  const alone = await crossValidate(cart(), larger);
  expect([board[0].score, board[0].spread]).toEqual(Object.values(alone.metrics.rmse));
  expect(board[0].modelBytes).toBeGreaterThan(board[1].modelBytes);

  const [slow] = await compare([endless], larger, { budget: 0.5 });
  expect(slow).toMatchObject({ status: 'outOfTime', folds: 0, score: undefined });
  expect(fits.open).toBe(0);
});

test('an abort ends a comparison, and is not taken for the failure of one method', async () => {
  const { method: endless, fits } = endlessMethod();
  const controller = new AbortController();
  const running = compare([endless, average], data, { signal: controller.signal });
  while (fits.begun === 0) await new Promise(setImmediate);
  controller.abort();
  await expect(running).rejects.toMatchObject({ code: 'ABORTED' });
  expect(fits.open).toBe(0);
});

test('rows of weight 0 change no fold and no coverage', async () => {
  const x = times(60, (row) => row);
  const target = x.map((row) => (row < 30 ? 1e6 : Math.sin(row)));
  const padded = dataset({ x }, { target, weight: x.map((row) => Number(row >= 30)) });
  const plain = dataset({ x: x.slice(30) }, { target: target.slice(30) });
  const learner = gbdt({ rounds: 2 });
  const found = await crossValidate(learner, padded, { split: 'time', by: x });
  const wanted = await crossValidate(learner, plain, { split: 'time' });
  expect(found.metrics.rmse.mean).toBeCloseTo(wanted.metrics.rmse.mean, 9);
  expect([...found.folds[0].train]).toEqual([30, 31, 32, 33, 34]);
  const model = defineAuto([cart])({ trials: 1, split: 'grouped', by: x }).fitSync(padded);
  expect(model.measure(padded)).toEqual(model.measure(plain));
});

test('compare never predicts a large fold in one stretch, which no deadline could end', async () => {
  const model = average().fitSync(data);
  const score = vi.spyOn(Object.getPrototypeOf(model), 'score');
  await compare([average], wavesData(6000), { folds: 2, budget: 1000 });
  expect(Math.max(...score.mock.calls.map(([rows]) => rows.rowCount))).toBe(1024);
  score.mockRestore();
});
