import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { times } from './support/learners.js';

const BIN = resolve(import.meta.dirname, '../packages/coppice/bin/coppice.js');
const cwd = mkdtempSync(join(tmpdir(), 'coppice-stream-'));
afterAll(() => rmSync(cwd, { recursive: true }));

const run = (line, input?) =>
  spawnSync(process.execPath, [BIN, ...line.split(' ')], { cwd, input, encoding: 'utf8' });
const bytesOf = (name) => readFileSync(join(cwd, name));

/** Classes and towns keep coming after the first batch. */
const LINES = times(9000, (row) => {
  const label = (row * 7) % (3 + (row >> 11));
  return `${label + (row % 10) / 50},town ${row % (2 + (row >> 12))},class ${label}\n`;
});
const csv = (lines) => `x,town,label\n${lines.join('')}`;
const TRAIN = 'train - --method lomtree --target label';

test('a stream that breaks and goes on from its checkpoint equals an unbroken one', () => {
  const whole = run(`${TRAIN} --out whole.model`, csv(LINES));
  expect(whole.stderr).toMatch(/Progressive validation on 9000 rows: accuracy=0\.\d/);
  const broken = run(
    `${TRAIN} --out a.model --checkpoint c.model`,
    csv([...LINES.slice(0, 5000), '1,town 0,\n']),
  );
  expect([broken.status, broken.stderr]).toEqual([1, expect.stringContaining('5002')]);
  const resumed = run(`${TRAIN} --out b.model --checkpoint c.model`, csv(LINES.slice(4096)));
  expect(resumed.stderr).toContain('Going on after 4096 rows');
  expect(bytesOf('b.model').equals(bytesOf('whole.model'))).toBe(true);
});

test('online-kmeans trains, predicts and evaluates with no target', () => {
  writeFileSync(join(cwd, 'rows.csv'), 'x,y\n0,0\n0,2\n9,0\n9,2\n');
  const settings = '--set clusters=2 --set standardize=false --set experts=kmeans++';
  expect(
    run(`train - --method online-kmeans ${settings} --out k.model`, bytesOf('rows.csv')).status,
  ).toBe(0);
  expect(run('predict k.model rows.csv').stdout).toMatch(/^prediction\n(0\n0\n1\n1|1\n1\n0\n0)\n$/);
  expect(JSON.parse(run('evaluate k.model rows.csv --json').stdout)).toEqual({
    kMeansCost: 4,
    meanSquaredDistance: 1,
  });
});
