import { dataset, explainSync, gbdt, pilot, save } from 'coppice';
import { expect, test } from 'vitest';
import { homes, numbersOf, toCsv, workspace } from './support.js';

const { run, succeed, write, read } = workspace();
const rows = homes(120, 1).map(({ zip, area, price, size }) => ({
  '=zip': zip,
  bias: area,
  price,
  size,
}));
write('homes.csv', toCsv(rows));
write('one.csv', toCsv(rows.slice(0, 1)));

function saved(name, learner, target, other) {
  const model = learner.fitSync(dataset(rows, { target, ignore: [other] }), { threads: 1 });
  write(name, save(model));
  return model;
}

const trees = saved('trees', gbdt({ rounds: 5 }), 'size', 'price');
const lines = saved('lines', pilot(), 'price', 'size');

test('explain writes a block of features and bias for each class, or for the one asked for', async () => {
  const all = await succeed('explain trees homes.csv');
  expect(all.stderr).toBe('');
  expect(all.stdout).toMatch(/^"big, ""very"":=zip",.*,small:=zip,small:bias,small:_bias\n/);
  const { values } = explainSync(trees, rows);
  expect(numbersOf(all.stdout).cells).toEqual([...values]);
  const one = numbersOf((await succeed('explain trees one.csv --output medium')).stdout);
  expect(one).toEqual({ header: "'=zip,bias,_bias", cells: [...values.subarray(3, 6)] });
});

test('an estimate says that it is one, and needs rows to compare with', async () => {
  const { stdout, stderr } = await succeed('explain lines one.csv --background homes.csv');
  expect(stderr).toMatch(/sampled estimate/);
  const sum = numbersOf(stdout).cells.reduce((total, cell) => total + cell);
  expect(sum).toBeCloseTo(lines.predictOne(rows[0]), 9);
  const alone = await run('explain lines one.csv');
  expect(alone).toMatchObject({
    code: 2,
    stdout: '',
    stderr: expect.stringMatching(/--background/),
  });
});

test('report writes a page', async () => {
  await succeed('report lines homes.csv --out page.html --rows 20 --title', 'Homes & more');
  expect(read('page.html', 'utf8')).toMatch(
    /<h1>Homes &#38; more<\/h1>.*sampled estimate on 20 rows/s,
  );
});
