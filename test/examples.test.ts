import { execFile } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, expect, test } from 'vitest';
import { ROOT } from './support/needs.js';

const packages = readdirSync(join(ROOT, 'packages'));
const docs = readdirSync(join(ROOT, 'docs'), { recursive: true })
  .filter((name) => name.endsWith('.md') && !name.includes('node_modules'))
  .map((name) => `docs/${name}`);
const readmes = packages.map((name) => `packages/${name}/README.md`);

function examplesOf(page) {
  const text = existsSync(join(ROOT, page)) ? readFileSync(join(ROOT, page), 'utf8') : '';
  return [...text.matchAll(/^```js\n([\s\S]*?)^```$/gm)].map((match) => match[1]);
}

/** A folder in which every package can be imported, as in a user's project. */
function makeProject() {
  const folder = mkdtempSync(join(tmpdir(), 'coppice-examples-'));
  mkdirSync(join(folder, 'node_modules/@coppice'), { recursive: true });
  for (const name of packages) {
    const source = join(ROOT, 'packages', name);
    const published = JSON.parse(readFileSync(join(source, 'package.json'), 'utf8')).name;
    symlinkSync(source, join(folder, 'node_modules', published), 'junction');
  }
  return folder;
}

const project = makeProject();
afterAll(() => rmSync(project, { recursive: true }));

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
