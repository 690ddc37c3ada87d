import { expect, test } from 'vitest';
import { homes, toCsv, workspace } from './support.js';

const { run, succeed, write, read } = workspace();
write('homes.csv', toCsv(homes(120, 1)));

test('verify counts the rows, and predict confirms its witnesses', async () => {
  await succeed(
    'train homes.csv --target size --ignore id,price --method fprdt --set epsilon=4 --out m',
  );
  const own = await succeed('verify m homes.csv --json --witnesses w.csv');
  const metrics = JSON.parse(own.stdout);
  expect(metrics).toMatchObject({ rows: 120, proven: 120 - metrics.broken, undecided: 0 });
  expect(metrics.adversarialAccuracy).toBeLessThan(metrics.accuracy);
  const [header, ...lines] = read('w.csv', 'utf8').trimEnd().split('\n');
  expect(header).toBe('zip,area,size,row,verdict,prediction');
  expect(lines.length).toBe(metrics.broken);
  expect(JSON.parse((await succeed('evaluate m w.csv --json')).stdout).accuracy).toBe(0);
});

test('verify says when its budget is spent, and refuses bad usage', async () => {
  await succeed('train homes.csv --target price --ignore id,size --set rounds=20 --out g');
  const spent = await succeed(
    'verify g homes.csv --epsilon 0.1 --relative --ranges-from homes.csv --budget 0',
  );
  expect(spent.stdout).toContain('robustR2AtBest');
  expect(spent.stderr).toContain('The budget was spent');
  const refusals = await Promise.all(
    ['verify g homes.csv', 'verify g homes.csv --threat {'].map((line) => run(line)),
  );
  expect(refusals.map(({ code }) => code)).toEqual([2, 2]);
});
