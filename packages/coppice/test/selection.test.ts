import { join } from 'node:path';
import { auto, calibrate, conformal, dataset, evaluate, load, methods, save } from 'coppice';
import { expect, test } from 'vitest';
import { wavesData } from '../../../test/support/learners.js';
import { checkRanges } from '../../selection/src/search/ranges.js';
import { homes, numbersOf, toCsv, workspace } from './support.js';

const { run, succeed, write } = workspace();
const PLUGIN = join(import.meta.dirname, 'fixtures/line-plugin.mjs');
const PRICE = 'homes.csv --target price --ignore id,size';
write('homes.csv', toCsv(homes(200, 1)));
write('later.csv', toCsv(homes(1500, 2)));

const json = async (line, ...more) => JSON.parse((await succeed(line, ...more)).stdout);

test.each(methods.map(({ info }) => [info.name, info]))('%s declares its tuning', (_, info) => {
  expect(info.tuning).toBeDefined();
  checkRanges(info, info.tuning.ranges);
});

test('no start of a method is refused by that method', () => {
  const data = wavesData(100, 1, Math.exp);
  const sample = { data, targets: { task: 'regression', names: ['y'], ...data.targets[0] } };
  for (const method of methods) {
    for (const start of method.info.tuning.starts?.(sample) ?? []) {
      expect(method(start).options).toMatchObject(start);
    }
  }
});

test('cv holds out whole groups, by a column that the model does not see', async () => {
  const common = 'cv homes.csv --target price --set rounds=30 --folds 3 --json --ignore id,size';
  const mixed = await json(common);
  const grouped = await json(`${common},zip --split grouped --by zip`);
  expect(mixed.folds.map(({ testRows }) => testRows)).toEqual([67, 67, 66]);
  expect(grouped.metrics.rmse.mean).toBeGreaterThan(3 * mixed.metrics.rmse.mean);
});

test('tune prints flags that give the model which it saved', async () => {
  const search = '--method cart --range maxDepth=1:6 --range minLeafRows=2,9 --trials 6';
  const { stdout } = await succeed(`tune ${PRICE} ${search} --out tuned.cpm`);
  const [flags] = stdout.split('\n')[1].match(/--set.*/);
  await succeed(`train ${PRICE} --method cart ${flags} --out again.cpm`);
  const predict = async (model) => (await succeed(`predict ${model} later.csv`)).stdout;
  expect(await predict('tuned.cpm')).toBe(await predict('again.cpm'));
});

test("compare ranks a plugin's method among ours", async () => {
  const board = await json(`compare ${PRICE} --methods line,pilot,sbpmt --json --plugin`, PLUGIN);
  expect(board.map(({ method, status }) => `${method} ${status}`)).toEqual(['pilot ok', 'line ok']);
  const { stdout } = await succeed(`compare ${PRICE} --methods cart`);
  expect(stdout).toMatch(/^method +rmse +spread +r2 +fit s +predict µs +size kB\ncart +\d/);
});

test('calibrate gives any model quantiles', async () => {
  await succeed(`train ${PRICE} --method cart --out plain.cpm`);
  await succeed('calibrate plain.cpm later.csv --out sure.cpm');
  const { stdout } = await succeed('predict sure.cpm homes.csv --quantiles 0.1,0.9');
  const { header, cells } = numbersOf(stdout);
  expect(header).toBe('price@0.1,price@0.9');
  expect(cells[1] - cells[0]).toBeGreaterThan(20);
});

test.each([
  ['cv homes.csv', 'Name the column to predict'],
  [`cv ${PRICE} --split grouped`, '--by'],
  [`cv ${PRICE} --split time --by when`, 'no feature "when"'],
  [`tune ${PRICE} --range maxLeaves=1:9`, 'it has 1'],
  [`compare ${PRICE} --metric best`, 'no metric "best"'],
  [`compare ${PRICE} --metric auc`, 'not for regression'],
  [`train ${PRICE} --method auto --set metric=auc --out never.cpm`, 'not for regression'],
  [`compare ${PRICE} --methods online-kmeans`, 'clusterings'],
])('bad usage exits with 2: %s', async (line, words) => {
  expect(await run(line)).toMatchObject({ code: 2, stderr: expect.stringContaining(words) });
});

test('auto takes the order of text labels, and predicts the classes that it is measured by', () => {
  const order = ['low', 'mid', 'high'];
  const x = Array.from({ length: 90 }, (_, row) => row % 3);
  const target = x.map((value, row) => order[value ? value : [0, 0, 1, 2, 0, 2, 1][row % 7]]);
  const data = dataset({ x }, { target });
  expect(() => auto({ trials: 1 }).fitSync(data, { task: 'ordinal' })).toThrow(/"order"/);
  const model = auto({ trials: 1, order }).fitSync(data, { validation: data, threads: 1 });
  expect([model.task, model.classes]).toEqual(['ordinal', order]);
  const skewed = dataset(
    { x: x.map(() => 0) },
    { target: x.map((_, row) => order[[0, 0, 1, 2, 2][row % 5]]) },
  );
  const calibrated = calibrate(model, skewed, { form: 'isotonic' });
  expect(calibrated.predictOne({ x: 0 })).toBe('mid');
  expect(evaluate(calibrated, skewed).accuracy).toBeCloseTo(0.2, 9);
});

test('auto and conformal take rows that lack one of several targets', () => {
  const x = Array.from({ length: 80 }, (_, row) => row);
  const target = { near: x.map(Math.sqrt), far: x.map((row) => (row % 4 ? -row : null)) };
  const data = dataset({ x }, { target });
  const model = auto({ trials: 1 }).fitSync(data, { validation: data, threads: 1 });
  for (const fitted of [model, conformal(model, data)]) {
    const ends = load(save(fitted)).predictInterval([{ x: 41 }], 0.8);
    expect(ends.every(Number.isFinite)).toBe(true);
    expect(Math.abs(ends[2] + 41)).toBeLessThan(10);
  }
});

test('compare does the task that it states', async () => {
  write('grades.csv', toCsv(Array.from({ length: 30 }, (_, x) => ({ x, grade: x % 3 }))));
  const { stdout } = await succeed(
    'compare grades.csv --target grade --methods ordinal --budget 0.01',
  );
  expect(stdout).toContain('logLoss');
});

test('an order of numbers that comes as text gives numbers back', () => {
  const x = Array.from({ length: 30 }, (_, row) => row % 3);
  const learner = auto({ trials: 1, order: ['2', '1', '0'] });
  const data = dataset({ x }, { target: x });
  expect(learner.fitSync(data, { validation: data, threads: 1 }).classes).toEqual([2, 1, 0]);
});
