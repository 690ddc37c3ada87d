import { once } from 'node:events';
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { gbdt, parseDataset, save } from 'coppice';
import * as esbuild from 'esbuild';
import * as vite from 'vite';
import { expect, onTestFinished, test } from 'vitest';
import { chromiumPages } from './support/chromium.js';
import { ROOT } from './support/needs.js';
import { linkedProject } from './support/project.js';
import { shopRows, toCsv } from './support/tables.js';

const project = linkedProject();
cpSync(join(ROOT, 'docs/examples/browser'), project, { recursive: true });

const MARKUP = '<img src="data:," onerror="document.title = 1">';
const rows = shopRows(1500, [`low ${MARKUP}`, `middle ${MARKUP}`, `high ${MARKUP}`]);
const csv = toCsv(rows.map(({ grade, price, ...others }) => ({ ...others, [MARKUP]: grade })));

const bundlers = {
  Vite: (outDir) => vite.build({ root: project, logLevel: 'error', build: { outDir } }),
  async esbuild(outdir) {
    const entryPoints = ['page.js', 'worker.js'].map((name) => join(project, name));
    // The linked packages lie under the workspace's tsconfig.json, which leads to their sources.
    await esbuild.build({ entryPoints, outdir, bundle: true, tsconfigRaw: {}, format: 'esm' });
    cpSync(join(project, 'index.html'), join(outdir, 'index.html'));
  },
};

const newPage = chromiumPages();

async function serve(folder) {
  const server = createServer((request, response) => {
    const path = join(folder, request.url === '/' ? 'index.html' : request.url);
    if (!existsSync(path)) return response.writeHead(404).end();
    const type = path.endsWith('.js') ? 'text/javascript' : 'text/html';
    response.writeHead(200, { 'content-type': type }).end(readFileSync(path));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return `http://127.0.0.1:${server.address().port}/`;
}

async function openPage(context, bundler) {
  const page = await newPage(context);
  const folder = join(project, bundler);
  if (!existsSync(folder)) await bundlers[bundler](folder);
  await page.goto(await serve(folder));
  return page;
}

function choose(page, text) {
  const file = { name: 'shops.csv', mimeType: 'text/csv', buffer: Buffer.from(text) };
  return page.setInputFiles('#file', file);
}

const curveOf = (length) => `document.getElementById('curve').points.length >= ${length}`;

test.for(Object.keys(bundlers))(
  'through %s, a page fits the model of Node',
  async (name, context) => {
    const page = await openPage(context, name);
    await choose(page, csv);
    await page.fill('#rounds', '60');
    await page.click('#train');
    const [download] = await Promise.all([page.waitForEvent('download'), page.click('#download')]);

    const data = await parseDataset(csv, { target: MARKUP });
    const model = gbdt({ rounds: 60, trainingHistory: true }).fitSync(data, { backend: 'native' });
    expect(readFileSync(await download.path()).equals(save(model))).toBe(true);
    expect(await page.textContent('#status')).toContain('"wasm"');
    expect(await page.locator('li').allTextContents()).toEqual(model.predict(data).slice(0, 5));
    expect(await page.locator('option').last().textContent()).toBe(MARKUP);
    expect(await page.locator('img').count()).toBe(0);
    await page.waitForFunction(curveOf(60));
    if (process.env.COPPICE_SCREENSHOT)
      await page.screenshot({ path: process.env.COPPICE_SCREENSHOT });
  },
);

test('a bad file is explained, the curve grows during a fit, and the fit stops', async (context) => {
  const page = await openPage(context, 'Vite');
  await choose(page, 'a,b\n1,2\n3,4,5\n');
  await page.getByText(/line 3/i).waitFor();
  expect(await page.isDisabled('#train')).toBe(true);

  await choose(page, csv);
  await page.fill('#rounds', '10000000');
  await page.click('#train');
  await page.waitForFunction(curveOf(20));
  await page.click('#stop');
  await page.getByText('Training was aborted.').waitFor();
  expect(await page.isHidden('#result')).toBe(true);
});
