// The figures of docs/methods/smart.md. Times are CPU seconds.
// Usage: node benchmarks/smart.mjs [paper] [earth] [scale] [real] [--seeds 10] [--set JSON]
import { parseArgs } from 'node:util';
import { dataset } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import { cart, gbdt, mars, smart } from '@coppice/tree-learners';
import { fitEarth, hasEarth } from './smart/earth.mjs';
import * as problems from './smart/problems.mjs';
import { readSet, splitRows } from './support/data.mjs';
import { median, printHead, printRow, short } from './support/report.mjs';

const { jumps, friedman1, friedman2, synthetic1, synthetic5, draw, distance } = problems;
const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: { seeds: { type: 'string', default: '10' }, set: { type: 'string', default: '{}' } },
});
const seeds = Array.from({ length: Number(flags.seeds) }, (_, index) => index + 1);
const smartOptions = JSON.parse(flags.set);
const marsOptions = Object.fromEntries(
  Object.entries(smartOptions).filter(([name]) => name in mars.info.options),
);

/** Name, problem, rows, noise, degree, and the paper's RMSE for MARS and for SMART. */
const CASES = [
  ['Equation 1', jumps, 200, 1, 2, 1.11, 0.32],
  ['Friedman 1', friedman1, 1000, 5, 2, 1.74, 1.74],
  ['Friedman 1', friedman1, 5000, 5, 2, 0.69, 0.69],
  ['Friedman 2', friedman2, 1000, 5, 2, 9.67, 3.17],
  ['Friedman 2', friedman2, 5000, 5, 2, 9.92, 2.3],
  ['Synthetic 1', synthetic1, 5000, 10, 3, 2.54, 1.56],
  ['Synthetic 5', synthetic5, 5000, 10, 3, 4.67, 1.43],
  // The authors' script for these two leaves the degree at 1, whatever their text says.
  ['Synthetic 1, degree 1', synthetic1, 5000, 10, 1, 2.54, 1.56],
  ['Synthetic 5, degree 1', synthetic5, 5000, 10, 1, 4.67, 1.43],
];

const REAL_TARGETS = {
  auto_mpg: 'mpg',
  concrete: 'strength',
  abalone: 'rings',
  cpu_act: 'usr',
  kin8nm: 'y',
  california_housing: 'medianHouseValue',
};

function fitTimed(learner, data, seed = 0) {
  const start = process.cpuUsage();
  const model = learner.fitSync(data, { threads: 1, seed });
  const { user, system } = process.cpuUsage(start);
  return { model, seconds: (user + system) / 1e6 };
}

function run(learner, { columns, target, clean }, seed) {
  const { model, seconds } = fitTimed(learner, dataset(columns, { target }), seed);
  return { seconds, error: distance(model.predict(columns), clean), regions: model.regions() };
}

const medianOf = (runs, field) => short(median(runs.map((result) => result[field])));

/** The usual number of cuts, and the median first cut in the column that is usually cut first. */
function describeCuts(runs) {
  const counts = runs.map(({ regions }) => regions.length - 1);
  const firsts = runs.flatMap(({ regions }) => regions[0].conditions.slice(0, 1));
  const inColumn = (name) => firsts.filter(({ column }) => column === name);
  const [usual] = firsts.map(({ column }) => inColumn(column)).sort((a, b) => b.length - a.length);
  const place = usual && `${usual[0].column} at ${medianOf(usual, 'threshold')}`;
  return [
    `${median(counts)} (${Math.min(...counts)}–${Math.max(...counts)})`,
    usual ? `${place} in ${usual.length} of ${runs.length}` : '',
  ];
}

function paper() {
  const errors = ['MARS, paper', '`mars`', 'SMART, paper', '`smart`', '`pruneFolds: false`'];
  printHead(['Problem', 'Rows', ...errors, 'Cuts', 'First cut', 'Slowest `smart`, s']);
  for (const [name, problem, rowCount, noise, maxDegree, paperMars, paperSmart] of CASES) {
    const runAll = (learner) =>
      seeds.map((seed) => run(learner, draw(problem, rowCount, noise, seed), seed));
    const splines = runAll(mars({ maxDegree, ...marsOptions }));
    const trees = runAll(smart({ maxDegree, ...smartOptions }));
    const asPublished = runAll(smart({ maxDegree, ...smartOptions, pruneFolds: false }));
    const slowest = short(Math.max(...trees.map(({ seconds }) => seconds)), 2);
    const figures = [paperMars, medianOf(splines, 'error'), paperSmart, medianOf(trees, 'error')];
    figures.push(medianOf(asPublished, 'error'));
    printRow([name, rowCount, ...figures, ...describeCuts(trees), slowest]);
  }
  printHead(['Equation 1, after', 'Paper', 'Ours']);
  for (const [stage, figure, maxDepth, prune] of [
    ['the forward pass', 1.12, 0, false],
    ['the cuts', 0.42, undefined, false],
    ['pruning', 0.32, undefined, true],
  ]) {
    const learner = smart({ ...smartOptions, maxDepth, prune });
    const runs = seeds.map((seed) => run(learner, draw(jumps, 200, 1, seed), seed));
    printRow([stage, figure, medianOf(runs, 'error')]);
  }
}

function earth() {
  if (!hasEarth()) return console.error('Skipped earth: it needs R with the package earth.');
  printHead(['Problem', 'Rows', 'earth', '`mars`', 'earth, s', '`mars`, s']);
  for (const [name, problem, rowCount, noise, maxDegree] of [
    ...CASES.filter(([, , rows, , degree]) => rows === 5000 && degree > 1),
    ['Friedman 1', friedman1, 50_000, 5, 2],
  ]) {
    const [theirs, ours] = [[], []];
    for (const seed of seeds.slice(0, 3)) {
      const sample = draw(problem, rowCount, noise, seed);
      const peer = fitEarth(sample.columns, sample.target, `degree = ${maxDegree}, nk = 100`);
      theirs.push({ seconds: peer.seconds, error: distance(peer.fitted, sample.clean) });
      ours.push(run(mars({ maxDegree, powers: false }), sample, seed));
    }
    const both = (field) => [medianOf(theirs, field), medianOf(ours, field)];
    printRow([name, rowCount, ...both('error'), ...both('seconds')]);
  }
}

function scale() {
  printHead(['Synthetic 5, rows', '`mars`, s', '`smart`, s', 'RMSE', 'Leaves', 'Peak memory, MB']);
  for (const rowCount of [5000, 50_000, 500_000]) {
    const sample = draw(synthetic5, rowCount, 10, 1);
    const spline = run(mars({ maxDegree: 3, ...marsOptions }), sample);
    const tree = run(smart({ maxDegree: 3, ...smartOptions }), sample);
    const figures = [spline.seconds, tree.seconds, tree.error].map((value) => short(value, 2));
    printRow([rowCount, ...figures, tree.regions.length, process.resourceUsage().maxRSS >> 10]);
  }
}

async function real() {
  printHead(['Data', 'Rows', '`cart`', '`gbdt`', '`mars`', '`smart`', 'Leaves', '`smart`, s']);
  for (const [name, target] of Object.entries(REAL_TARGETS)) {
    const { train, test } = splitRows(await readSet(`${name}.csv.gz`, { target }));
    const learners = [cart(), gbdt(), mars(marsOptions), smart(smartOptions)];
    const fits = learners.map((learner) => fitTimed(learner, train));
    const errors = fits.map(({ model }) => short(evaluate(model, test).rmse));
    const { model, seconds } = fits.at(-1);
    printRow([name, train.rowCount, ...errors, model.regions().length, short(seconds, 2)]);
  }
}

const PARTS = { paper, earth, scale, real };
for (const part of positionals.length > 0 ? positionals : Object.keys(PARTS)) await PARTS[part]();
