import { existsSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { dataset, evaluate, gbdt, load, methods, save, toOnnx } from 'coppice';
import { beforeAll, describe, expect, test } from 'vitest';
import { splitNames } from '../src/cli/input.js';
import { homes, numbersOf, toCsv, workspace } from './support.js';

const { folder, path, start, run, succeed, write, read } = workspace();
const trainRows = homes(300, 1);
const testRows = homes(40, 2);
const open = (name) => load(read(name));
let priceRun;

beforeAll(async () => {
  write('train.csv', toCsv(trainRows));
  write('test.csv', toCsv(testRows));
  priceRun = await succeed(
    'train train.csv --target price --out price.model --set rounds=20 --set maxLeaves=7 --seed 3 ' +
      '--valid test.csv --history history.csv',
  );
  await succeed('train train.csv --target size --ignore id,price --out size.model --set rounds=9');
});

describe('train', () => {
  test('saves the bytes that the API gives', () => {
    const validation = dataset(testRows, { target: 'price' });
    const learner = gbdt({ rounds: 20, maxLeaves: 7, trainingHistory: true });
    const model = learner.fitSync(dataset(trainRows, { target: 'price' }), { seed: 3, validation });
    expect(read('price.model').equals(save(model))).toBe(true);
  });

  test('states what it inferred, with no progress bar off a terminal', () => {
    const { stdout, stderr } = priceRun;
    expect(stdout).toBe('');
    expect(stderr).toContain('category (2): "zip", "size"');
    expect(stderr).toContain('Task: regression of "price" (inferred)');
    expect(stderr).toContain('Column "id" looks like an identifier');
    expect(stderr).toMatch(/Settings: .*maxLeaves=7/);
    expect(stderr).not.toContain('\r');
  });

  test('writes the history', () => {
    const { header, cells } = numbersOf(read('history.csv', 'utf8'));
    const { history } = open('price.model');
    expect(header).toBe(['round', ...Object.keys(history)].join(','));
    const lastRound = [20, ...Object.values(history).map((values) => values[19])];
    expect(cells.slice(-lastRound.length)).toEqual(lastRound);
  });

  test('reads standard input, takes names with commas, and suggests classes', async () => {
    const rows = trainRows.map(({ area, id }) => ({ area, 'a,b': 1, 'stars, 1-3': id % 3 }));
    const line = 'train - --out stars.model --set rounds=2 --ignore a,b --target';
    const { child, result } = start(line, 'stars, 1-3');
    child.stdin.end(toCsv(rows));
    expect((await result).stderr).toMatch(/only 3 values.*--task classification/);
    expect(open('stars.model').schema.features.map(({ name }) => name)).toEqual(['area']);
  });

  test.each([
    [['a,b', 'c'], [], ['a', 'b', 'c']],
    [['x,a, b,y'], ['a, b', 'x', 'y'], ['x', 'a, b', 'y']],
    [['"a,""b""",c'], [], ['a,"b"', 'c']],
  ])('splits the lists %j', (lists, columns, names) => {
    expect(splitNames(lists, columns)).toEqual(names);
  });

  test('takes weights, base scores and types, and adds rounds to a model', async () => {
    const line = 'train train.csv --weight id --base-score area --set rounds=3';
    await succeed(`${line} --target price --type size=category --ignore zip --out a.model`);
    await succeed(`${line} --from a.model --out b.model`);
    const data = dataset(trainRows, {
      target: 'price',
      weight: 'id',
      baseScore: 'area',
      ignore: ['zip'],
    });
    const learner = gbdt({ rounds: 3 });
    const model = learner.fitSync(data, { from: learner.fitSync(data) });
    const { stdout } = await succeed('predict b.model test.csv');
    expect(numbersOf(stdout).cells).toEqual(model.predict(testRows));
  });

  test('ranks by --group, and by qid without --target', async () => {
    const rows = trainRows.map(({ id, area }) => ({
      q: Math.floor(id / 10),
      area,
      y: +(area > 90),
    }));
    write('rank.csv', toCsv(rows));
    write('rank.txt', rows.map(({ q, area, y }) => `${y} qid:${q} 0:${area}\n`).join(''));
    await succeed('train rank.csv --target y --group q --set rounds=3 --out csv.model');
    await succeed('train rank.txt --set rounds=3 --out svm.model');
    expect(open('svm.model').task).toBe('ranking');
    expect(open('svm.model').trees).toEqual(open('csv.model').trees);
    const { stdout } = await succeed('evaluate csv.model rank.csv --group q --json');
    expect(JSON.parse(stdout).ndcg).toBeGreaterThan(0.95);
  });
});

describe('predict and evaluate', () => {
  test('writes full precision, from columns in any order and without the target', async () => {
    const rows = testRows.map(({ id, size, area }) => ({ size, area, zip: '123', id, more: 'x' }));
    write('fresh.csv', toCsv(rows));
    await succeed('predict price.model fresh.csv --round 5 --out out.csv');
    const cells = open('price.model').atRound(5).predict(rows);
    expect(numbersOf(read('out.csv', 'utf8'))).toEqual({ header: 'price', cells });
  });

  test('gives labels back, quoted where they need it', async () => {
    write('two.csv', 'zip,area\n007,115\n007,25\n');
    expect((await succeed('predict size.model two.csv')).stdout).toBe(
      'size\n"big, ""very"""\nsmall\n',
    );
  });

  test.each([
    ['--proba', 'predictProba', /^"big, ""very""",medium,small$/],
    ['--raw', 'predictRaw', /^"big, ""very""",medium,small$/],
    ['--leaves', 'predictLeaves', /^tree0,tree1,/],
  ])('%s writes what %s gives', async (flag, method, header) => {
    const { stdout } = await succeed(`predict size.model test.csv ${flag}`);
    const cells = Array.from(open('size.model')[method](testRows));
    expect(numbersOf(stdout)).toEqual({ header: expect.stringMatching(header), cells });
  });

  test('keeps rows in order across batches, and ends quietly on a closed pipe', async () => {
    const rows = homes(25_000, 3);
    write('many.csv', toCsv(rows));
    const { stdout } = await succeed('predict size.model many.csv --raw');
    expect(numbersOf(stdout).cells).toEqual(Array.from(open('size.model').predictRaw(rows)));
    const { child, result } = start('predict size.model many.csv --raw');
    child.stdout.once('data', () => child.stdout.destroy());
    expect(await result).toMatchObject({ code: 0, stderr: '' });
  });

  test('evaluate gives the metrics of the API', async () => {
    const { stdout } = await succeed('evaluate size.model test.csv --json');
    const metrics = evaluate(open('size.model'), dataset(testRows, { target: 'size' }));
    expect(JSON.parse(stdout)).toEqual(metrics);
    expect(metrics.accuracy).toBeGreaterThan(0.9);
  });
});

test('methods --json describes every method', async () => {
  const listed = JSON.parse((await succeed('methods --json')).stdout);
  expect(listed.map(({ name }) => name)).toEqual(methods.map(({ info }) => info.name));
  expect(listed[0]).toMatchObject({
    name: 'gbdt',
    package: '@coppice/tree-learners',
    tasks: expect.arrayContaining(['regression']),
    options: { rounds: { type: 'integer', default: null } },
  });
});

test('convert writes every format', async () => {
  const model = open('price.model');
  await succeed('convert price.model --to json --out price.json');
  await succeed('convert price.json --to coppice --out again.model');
  expect(read('again.model').equals(read('price.model'))).toBe(true);
  await succeed('convert price.model --to onnx --out price.onnx');
  expect(read('price.onnx').equals(toOnnx(model))).toBe(true);
  await succeed('convert price.model --to js --out price.mjs');
  const exported = await import(pathToFileURL(path('price.mjs')).href);
  expect(exported.predict(testRows)).toEqual(model.predict(testRows));
  expect(read('price.d.mts', 'utf8')).toContain('declare function predict');
});

test('a plugin brings a method and its codec, by path or as a package', async () => {
  const fixture = join(import.meta.dirname, 'fixtures/line-plugin.mjs');
  write('line.csv', 'x,y\n1,2.5\n3,5.5\n');
  const line =
    'train line.csv --target y --method line --set slope=2 --set remark=[1,2] --out l.model';
  expect((await succeed(`${line} --plugin`, fixture)).stderr).toContain('note: remark [1,2]');

  mkdirSync(path('node_modules/coppice-line'), { recursive: true });
  write('node_modules/coppice-line/package.json', '{ "exports": { "import": "./main.mjs" } }');
  write('node_modules/coppice-line/main.mjs', `export * from '${pathToFileURL(fixture)}';`);
  expect((await succeed('predict l.model line.csv --plugin coppice-line')).stdout).toBe(
    'y\n6\n10\n',
  );
  expect((await run('predict l.model line.csv')).stderr).toMatch(/"coppice-line".*--plugin/);
});

describe('mistakes', () => {
  const train = 'train train.csv --target price --out x.model';
  beforeAll(() => {
    write('word.csv', 'a,y\n1,1\n2,2\n\nlots,3\n');
    write('gap.csv', 'id,zip,area,size,price\n\n1,999,50,small,\n');
    symlinkSync('train.csv', path('link.csv'));
  });

  test.each([
    [`${train} --frobnicate`, 2, /unknown option/],
    [`${train} --method nope`, 2, /no method "nope".*gbdt/],
    [`${train} --set learning_rate=1`, 2, /nearest is learningRate/],
    [`${train} --set rounds=`, 2, /"rounds".*must be a whole number/],
    [`${train} --plugin nope`, 2, /no such file or package/],
    [`${train} --history x.model`, 2, /would overwrite the file of --out/],
    ['train train.csv --out x.model', 2, /--target. The columns are "id"/],
    ['train absent.csv --target y --out no/x.model', 2, /there is no folder no/],
    ['train train.csv --target price --out link.csv', 2, /would overwrite the input/],
    ['predict price.model test.csv --proba', 2, /needs a classifier/],
    [
      'train word.csv --target y --out x.model',
      1,
      /line 5, column "a".*--missing lots.*--type a=category/,
    ],
    [`${train} --valid gap.csv`, 1, /gap.csv: .*"price" is missing in line 3/],
    ['predict price.model gap.csv --strict --out x.model', 1, /gap.csv: .*line 3 has "999"/],
    ['predict train.csv test.csv', 1, /train.csv: /],
    ['evaluate price.model absent.csv', 1, /absent.csv: there is no such file/],
  ])('%s', async (line, code, message) => {
    const result = await run(line);
    expect(result).toMatchObject({ code, stdout: '', stderr: expect.stringMatching(message) });
    expect(result.stderr).not.toMatch(/^\s+at /m);
    expect(existsSync(path('x.model'))).toBe(false);
  });
});

describe('interruptions', () => {
  test('Ctrl-C ends a fit and leaves the old file alone', async () => {
    write('old.model', 'old');
    const before = readdirSync(folder);
    const line = 'train train.csv --target price --set rounds=1000000 --out old.model';
    const { child, output, result } = start(line);
    await expect.poll(() => output.stderr, { timeout: 30_000 }).toContain('Task:');
    child.kill('SIGINT');
    expect((await result).code).toBe(130);
    expect(read('old.model', 'utf8')).toBe('old');
    expect(readdirSync(folder)).toEqual(before);
  });

  test('the same command after SIGKILL gives the bytes of an uninterrupted run', async () => {
    const line =
      'train train.csv --target price --set rounds=300 --set maxLeaves=4 --valid test.csv';
    await succeed(`${line} --out whole.model`);
    const resumable = `${line} --out resumed.model --checkpoint snapshot --checkpoint-every 10`;
    // The kill comes from inside the process, so that a busy machine cannot make it late.
    write(
      'kill.cjs',
      `exports.codec = { kind: 'none', decode() {} };
      const kill = () => process.kill(process.pid, 'SIGKILL');
      setInterval(() => require('node:fs').existsSync('snapshot') && kill(), 1);`,
    );
    expect((await run(`${resumable} --plugin kill.cjs`)).signal).toBe('SIGKILL');
    expect(existsSync(path('resumed.model'))).toBe(false);
    expect((await succeed(resumable)).stderr).toContain('Resuming from snapshot');
    expect(read('resumed.model').equals(read('whole.model'))).toBe(true);
    const longer = await run(`${resumable} --set rounds=700`);
    expect(longer.stderr).toMatch(/another fit.*"rounds" 300.*delete the checkpoint/);
  });
});
