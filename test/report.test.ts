import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import {
  componentwise,
  dataset,
  diffusion,
  gbdt,
  htmlReport,
  multivariate,
  ordinal,
  pilot,
} from 'coppice';
import * as esbuild from 'esbuild';
import { expect, test } from 'vitest';
import { chromiumPages } from './support/chromium.js';
import { linkedProject } from './support/project.js';
import { shopRows } from './support/tables.js';

const project = linkedProject();
const newPage = chromiumPages();

const MARKUP = '</title></style></svg>"><img src="data:," onerror="document.title = 1">&amp;';
const hostile = shopRows(300, ['<b>low', 'red', MARKUP]).map(({ area, town, age, grade }) => ({
  [`<script>${MARKUP}`]: area,
  '<i>town': `<u>${Number(town.slice(5)) % 3}`,
  ['__proto__']: age,
  [MARKUP]: grade,
}));

test.for([1280, 360])(
  'at %i pixels, markup stays text and nothing is fetched',
  async (width, context) => {
    const page = await newPage(context, width);
    const data = dataset(hostile, { target: MARKUP });
    const path = join(project, 'report.html');
    writeFileSync(path, await htmlReport(gbdt({ rounds: 10 }).fitSync(data), data, { rows: 50 }));
    const events = [];
    page.on('request', (request) => events.push(request.url()));
    page.on('console', (message) => events.push(message.text()));
    await page.goto(pathToFileURL(path).href);

    expect(events).toEqual([pathToFileURL(path).href]);
    expect(await page.title()).toBe(`Predicting ${MARKUP}`);
    expect(await page.textContent('h1')).toBe(`Predicting ${MARKUP}`);
    expect(await page.locator('img, script, u, [onerror], svg b, svg i').count()).toBe(0);
    expect(await page.locator('h3').allTextContents()).toEqual([
      'Confusion',
      'Calibration',
      'Learning curve',
      'SHAP summary',
      'Mean SHAP size',
      'Permutation importance',
      'Gain',
      `<script>${MARKUP}`,
      '<i>town',
      '__proto__',
      'Tree 1 of 30',
      'Settings',
    ]);
    const drawn = await page.locator('svg text').allTextContents();
    expect(drawn).toEqual(expect.arrayContaining(['<b>low', 'red', '<i>town', '<u>2']));
    expect(await page.locator('svg.chart:visible').count()).toBe(11);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(width);
  },
);

const rows = shopRows(160).map((row, at) => ({
  ...row,
  query: at >> 3,
  relevance: ['low', 'middle', 'high'].indexOf(row.grade),
  isBig: row.area > 70,
  isDear: row.price > 200,
}));
const table = (roles) => {
  const used = ['area', 'town', 'age', ...Object.values(roles).flat()];
  return dataset(rows, {
    ...roles,
    ignore: Object.keys(rows[0]).filter((it) => !used.includes(it)),
  });
};
const trees = gbdt({ rounds: 6 });
const prices = table({ target: 'price' });

test.for([
  [
    'a regression',
    trees,
    prices,
    /Residuals.*Learning curve.*exact, by TreeSHAP.*Partial dependence/s,
  ],
  ['an additive model', componentwise({ rounds: 40 }), prices, /exact terms.*Effect curves/s],
  ['diffusion', diffusion({ steps: 3 }), table({ target: 'isDear' }), /deferral rate/],
  ['linear leaves', pilot(), prices, /sampled estimate.*SHAP summary \(estimate\)/s],
  ['quantiles', multivariate({ rounds: 6, quantiles: [0.1, 0.5, 0.9] }), prices, /price@0.5/],
  ['two targets', trees, table({ targets: ['price', 'relevance'] }), /actual price/],
  ['labels', trees, table({ targets: ['isBig', 'isDear'] }), /all labels.*Calibration/s],
  ['ordered classes', ordinal({ rounds: 6 }), table({ target: 'relevance' }), /Confusion/],
  ['a ranking', trees, table({ target: 'relevance', group: 'query' }), /NDCG.*by relevance/s],
  [
    'survival',
    gbdt({ rounds: 6, loss: 'cox' }),
    dataset(rows, { targets: ['area', 'isDear'] }),
    /by hazard/,
  ],
  ['a model of no rounds', gbdt({ rounds: 0 }), prices, /No feature matters/],
])('there is a report for %s', async ([, learner, data, expected]) => {
  const page = await htmlReport(learner.fitSync(data, { threads: 1 }), data, { rows: 20 });
  expect(page).toMatch(expected);
  expect(page).not.toMatch(/NaN|undefined|\[object/);
});

test('only a program that makes reports bundles the plotting library', async () => {
  const plots = async (name) => {
    const { outputFiles } = await esbuild.build({
      stdin: { contents: `export { ${name} } from 'coppice';`, resolveDir: project },
      bundle: true,
      write: false,
      platform: 'node',
      format: 'esm',
      tsconfigRaw: {},
      logLevel: 'silent',
    });
    return outputFiles[0].text.includes('@observablehq/plot');
  };
  expect([await plots('explain'), await plots('htmlReport')]).toEqual([false, true]);
});
