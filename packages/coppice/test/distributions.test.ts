import { load } from 'coppice';
import { expect, test } from 'vitest';
import { homes, numbersOf, toCsv, workspace } from './support.js';

const { run, succeed, write, read } = workspace();
const rows = homes(80, 1);
write('homes.csv', toCsv(rows));
const TRAIN = 'train homes.csv --target price --ignore id,size';

test('predict gives the quantiles and draws of the library, across its batches', async () => {
  await succeed(`${TRAIN} --method diffusion --set steps=5 --set copies=5 --out d`);
  const model = load(read('d'));
  const quantiles = numbersOf(
    (await succeed('predict d homes.csv --quantiles 0.9,0.1 --seed 2')).stdout,
  );
  expect(quantiles.header).toBe('price@0.9,price@0.1');
  expect(quantiles.cells).toEqual([...model.predictQuantiles(rows, [0.9, 0.1], { seed: 2 })]);
  const draws = numbersOf((await succeed('predict d homes.csv --samples 500 --seed 3')).stdout);
  expect(draws.header).toMatch(/^price#0,price#1,/);
  expect(draws.cells).toEqual([...model.predictSamples(rows, 500, { seed: 3 })]);
  const { stdout } = await succeed('evaluate d homes.csv --json --metric rmse,nll');
  expect(Object.keys(JSON.parse(stdout))).toEqual(['rmse', 'nll']);
});

test('a joint quantile model gives quantiles, and refuses the rest', async () => {
  await succeed(`${TRAIN} --method multivariate --set quantiles=0.1,0.9 --set rounds=5 --out q`);
  const { cells } = numbersOf((await succeed('predict q homes.csv --quantiles 0.5')).stdout);
  expect(cells).toEqual([...load(read('q')).predictQuantiles(rows, [0.5])]);
  for (const flags of ['--samples 2', '--quantiles 0.99', '--quantiles 1,x', '--seed 1']) {
    expect(await run(`predict q homes.csv ${flags}`)).toMatchObject({ code: 2, stdout: '' });
  }
});

test('arboreal tunes the model that --from names', async () => {
  await succeed(`${TRAIN} --set rounds=5 --set minLeafRows=5 --out g`);
  const { stderr } = await succeed(`${TRAIN} --method arboreal --from g --out a`);
  expect(stderr).toContain('decompiled trees');
  const [source, tuned] = ['g', 'a'].map((name) => load(read(name)).trees);
  expect(tuned.map((tree) => tree.left)).toEqual(source.map((tree) => tree.left));
  expect(tuned[0].leafValues).not.toEqual(source[0].leafValues);
});
