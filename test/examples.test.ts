import { execFile } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { dataFile, ROOT } from './support/needs.js';
import { linkedProject } from './support/project.js';

const packages = readdirSync(join(ROOT, 'packages'));
const docs = readdirSync(join(ROOT, 'docs'), { recursive: true })
  .filter((name) => name.endsWith('.md') && !name.includes('node_modules'))
  .map((name) => `docs/${name}`);
const readmes = packages.map((name) => `packages/${name}/README.md`);

function examplesOf(page) {
  const text = existsSync(join(ROOT, page)) ? readFileSync(join(ROOT, page), 'utf8') : '';
  return [...text.matchAll(/^```js\n([\s\S]*?)^```$/gm)].map((match) => match[1]);
}

const project = linkedProject();

test.each(readmes)('%s has an example', (page) => {
  expect(examplesOf(page).length).toBeGreaterThan(0);
});

for (const page of ['README.md', ...readmes, ...docs]) {
  examplesOf(page).forEach((code, index) => {
    test(`example ${index + 1} of ${page} runs`, async () => {
      const folder = mkdtempSync(join(project, 'example-'));
      writeFileSync(join(folder, 'example.mjs'), code);
      const run = promisify(execFile)(process.execPath, ['example.mjs'], { cwd: folder });
      expect((await run).stderr).toBe('');
    });
  });
}

test('the load forecast has intervals that hold, and zones that add up', async (context) => {
  const script = join(ROOT, 'docs/examples/load-forecast.mjs');
  const args = [script, dataFile(context, 'pjm_load.csv.gz')];
  const { stdout } = await promisify(execFile)(process.execPath, args);
  expect(Math.abs(Number(/held ([\d.]+)%/.exec(stdout)[1]) - 80)).toBeLessThan(5);
  expect(stdout).toMatch(/add up to ([\d.]+) MW, and the total is \1 MW/);
});
