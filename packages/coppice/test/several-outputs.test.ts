import { expect, test } from 'vitest';
import { homes, numbersOf, toCsv, workspace } from './support.js';

const { run, succeed, write, read } = workspace();
const rows = homes(300, 1).map((row) => ({
  ...row,
  tax: row.id % 9 === 0 ? null : row.price / 10,
}));
write('homes.csv', toCsv(rows));
const TRAIN = 'train homes.csv --ignore id --set rounds=20';

test('several targets, one with gaps, head their predictions and are measured', async () => {
  await succeed(`${TRAIN} --target price,tax --method sketchboost --out both`);
  expect(numbersOf((await succeed('predict both homes.csv')).stdout).header).toBe('price,tax');
  expect(JSON.parse((await succeed('evaluate both homes.csv --json')).stdout).r2).toBeGreaterThan(
    0.9,
  );
});

test('joint quantiles are headed by target and level', async () => {
  await succeed(
    `${TRAIN} --target price,tax --method multivariate --set quantiles=0.1,0.9 --out spread`,
  );
  const { header } = numbersOf((await succeed('predict spread homes.csv')).stdout);
  expect(header).toBe('price@0.1,price@0.9,tax@0.1,tax@0.9');
});

test('text classes take an order, and are refused without one', async () => {
  const line = `${TRAIN} --target size --method ordinal --out sizes`;
  expect(await run(line)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--set order='),
  });
  await succeed(line, '--set', `order=${JSON.stringify(['small', 'medium', 'big, "very"'])}`);
  expect((await succeed('predict sizes homes.csv --proba')).stdout).toMatch(/^small,medium,"big/);
});

test('workers give the bytes of one process, from one file or from a file each', async () => {
  write('part-0.csv', toCsv(rows.slice(0, 40)));
  write('part-1.csv', '');
  write('part-2.csv', toCsv(rows.slice(40)));
  await succeed(`${TRAIN} --target price --out alone`);
  await succeed(`${TRAIN} --target price --workers 2 --out shared`);
  await succeed(`${TRAIN.replace('homes', 'part-{rank}')} --target price --workers 3 --out parts`);
  for (const name of ['shared', 'parts']) expect(read(name).equals(read('alone'))).toBe(true);
  expect((await run(`${TRAIN} --target price --strategy voting --out no`)).code).toBe(2);
});
