import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ROOT, requireTool } from './support/needs.js';

// The kernel's handles are kept reachable, so only an explicit release can free their memory.
const PROGRAM = `
import { readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dataset, gbdt, matrix } from 'coppice';

const addon = createRequire(process.cwd() + '/')('./packages/core-histogram/build/coppice.node');
const { open } = addon;
const handles = [];
addon.open = (...args) => handles[handles.push(open(...args)) - 1];

const [rowCount, columnCount] = [20000, 200];
const values = Float32Array.from({ length: rowCount * columnCount }, Math.random);
const data = dataset(matrix(values, rowCount, columnCount), { target: values.slice(0, rowCount) });
const threadCount = () => readdirSync('/proc/self/task').length;
const outcomes = [];
async function fitThreeWays() {
  const controller = new AbortController();
  const endings = [{}, { signal: controller.signal, onProgress: () => controller.abort() }, { onProgress: () => null.fail }];
  for (const options of endings) {
    const fit = gbdt({ rounds: 2, rowSample: 0.9 }).fit(data, options);
    outcomes.push(await fit.then(() => 'fitted', (error) => error.code ?? error.name));
  }
  gc();
}
await fitThreeWays();
const before = { bytes: process.memoryUsage.rss(), threads: threadCount() };
for (let repeat = 0; repeat < 5; repeat++) await fitThreeWays();
const grown = { bytes: process.memoryUsage.rss() - before.bytes, threads: threadCount() - before.threads };
console.log(JSON.stringify({ ...grown, handles: handles.length, outcomes: outcomes.slice(-3) }));
`;

test('memory and threads are given back when a fit ends, fails or is aborted', (context) => {
  requireTool(context, existsSync('/proc/self/task'), "Linux's /proc");
  const args = ['--expose-gc', '--input-type=module', '-e', PROGRAM];
  const result = JSON.parse(execFileSync(process.execPath, args, { cwd: ROOT, encoding: 'utf8' }));
  expect(result.outcomes).toEqual(['fitted', 'ABORTED', 'TypeError']);
  expect(result.handles).toBeGreaterThanOrEqual(18);
  expect(result.threads).toBe(0);
  // One fit holds over 12 MB, so five leaks of any one kind would show.
  expect(result.bytes).toBeLessThan(30e6);
});
