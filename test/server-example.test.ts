import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { gbdt, parseDataset } from 'coppice';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { ROOT } from './support/needs.js';
import { shopRows, toCsv } from './support/tables.js';

const rows = shopRows(2000);
const csv = toCsv(rows);
const few = rows.slice(0, 5);
const PATIENCE = { timeout: 30_000 };
let server;
let origin;

beforeAll(async () => {
  const script = join(ROOT, 'docs/examples/server.mjs');
  server = spawn(process.execPath, [script, '0'], { stdio: ['ignore', 'pipe', 'inherit'] });
  const [line] = await once(server.stdout, 'data');
  [origin] = /http:\/\/127\.0\.0\.1:\d+/.exec(line);
});
afterAll(() => server.kill());

async function post(path, body, signal?) {
  const response = await fetch(origin + path, { method: 'POST', body, signal });
  return { status: response.status, ...(await response.json()) };
}
const predict = (input) => post('/predict', JSON.stringify(input));
const progress = async () => (await (await fetch(`${origin}/status`)).json()).progress;

test('the server scores with one model while the next one trains', async () => {
  expect((await predict(few)).status).toBe(409);
  await post('/train?target=price&rounds=20', csv);
  const data = await parseDataset(csv, { target: 'price' });
  const expected = gbdt({ rounds: 20 }).fitSync(data).predict(few);

  // This fit would run for many minutes, so all that follows happens during it.
  const hangUp = new AbortController();
  const endless = post('/train?target=area&rounds=10000000', csv, hangUp.signal);
  for (let request = 0; request < 5; request++) {
    const round = (await progress())?.round ?? 0;
    await expect.poll(async () => (await progress())?.round ?? 0, PATIENCE).toBeGreaterThan(round);
    expect((await predict(few)).predictions).toEqual(expected);
  }
  expect((await post('/train?target=price', csv)).status).toBe(409);

  hangUp.abort();
  await expect(endless).rejects.toThrow();
  await expect.poll(progress, PATIENCE).toBeNull();
  expect((await predict(few)).predictions).toEqual(expected);

  await post('/train?target=grade&rounds=20', csv);
  expect((await predict(few)).predictions).toEqual(few.map((row) => row.grade));
});

test('bad requests get their reason, and the server lives on', async () => {
  await post('/train?target=price&rounds=2', csv);
  expect(await predict([{ area: 1 }])).toMatchObject({ status: 400, code: 'SCHEMA_MISMATCH' });
  expect((await predict(null)).status).toBe(400);
  expect((await post('/predict', '[{')).status).toBe(400);
  expect((await post('/train?target=absent', csv)).error).toMatch(/"absent"/);
  expect((await predict(few)).status).toBe(200);
});
