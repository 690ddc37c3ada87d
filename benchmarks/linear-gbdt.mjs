// "Gradient Boosting With Piece-Wise Linear Regression Trees" on the CASP protein data, beside our
// constant leaves. Usage: node benchmarks/linear-gbdt.mjs [speed] [scale] [table] [--full]
import { parseArgs } from 'node:util';
import { permutation, runStepsSync, takeRows } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import { gbdt, linearGbdt } from '@coppice/tree-learners';
import { readSet, repeatTable } from './support/data.mjs';
import { median, printHead, printRow, short, timed } from './support/report.mjs';

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: { full: { type: 'boolean' } },
});

/** §6.3's setting for convergence and time. */
const FIXED = {
  maxLeaves: 256,
  maxBins: 63,
  learningRate: 0.1,
  rounds: 500,
  minLeafRows: 1,
  minLeafHessian: 100,
  l2: 0.01,
};

const all = await readSet('protein_casp.csv.gz', { target: 'RMSD' });
const order = permutation(all.rowCount, 1);
const take = (from, to) => runStepsSync(takeRows(all, order.slice(from, to)));
const train = take(0, 30000);
const test = take(30000);

async function millisecondsPerTree(learner, data) {
  const { seconds } = await timed(() => learner.fit(data));
  return (1000 * seconds) / learner.options.rounds;
}

async function speed() {
  const methods = [
    ['constant', gbdt, {}],
    ...['half-additive', 'additive', 'fully-corrective', 'all-features'].map((fitting) => [
      fitting,
      linearGbdt,
      { fitting },
    ]),
  ];
  const times = methods.map(() => []);
  for (let repeat = 0; repeat < 3; repeat++) {
    for (const [index, [, method, options]] of methods.entries()) {
      times[index].push(
        await millisecondsPerTree(method({ ...FIXED, ...options, rounds: 100 }), train),
      );
    }
  }
  printHead([
    'Leaves',
    'ms a tree',
    'Ratio',
    'Best test RMSE',
    'At tree',
    "Trees to the constant leaves' best",
  ]);
  let goal;
  for (const [index, [name, method, options]] of methods.entries()) {
    const curve = (await method({ ...FIXED, ...options }).fit(train, { validation: test })).history[
      'validation.rmse'
    ];
    const best = Math.min(...curve);
    goal ??= best;
    const reached = curve.findIndex((error) => error <= goal) + 1 || 'not reached';
    const time = median(times[index]);
    printRow([
      name,
      short(time),
      short(time / median(times[0])),
      short(best, 5),
      curve.indexOf(best) + 1,
      reached,
    ]);
  }
}

async function scale() {
  const tenfold = repeatTable(train, 10);
  const learner = linearGbdt({ ...FIXED, rounds: 30 });
  printHead(['Rows', 'ms a tree', 'Peak memory of the process, MB']);
  for (const data of [train, tenfold]) {
    printRow([
      data.rowCount,
      short(await millisecondsPerTree(learner, data)),
      short(process.resourceUsage().maxRSS / 1024),
    ]);
  }
}

/** Table 2: a fifth of the training rows chooses the setting and the round, at rate 0.1. */
async function table() {
  const grid = flags.full
    ? {
        maxLeaves: [16, 64, 256, 1024],
        maxBins: [63, 255],
        minLeafHessian: [1, 100],
        l2: [0.01, 10],
      }
    : { maxLeaves: [64, 256], maxBins: [255], minLeafHessian: [1, 100], l2: [0.01, 10] };
  const settings = Object.entries(grid).reduce(
    (partial, [name, values]) =>
      partial.flatMap((setting) => values.map((value) => ({ ...setting, [name]: value }))),
    [{}],
  );
  const [fitted, validation] = [take(0, 24000), take(24000, 30000)];
  printHead([
    'Method',
    'Paper',
    'Test RMSE',
    'Refitted on all 30,000 rows',
    'Chosen',
    'Seconds of the refit',
  ]);
  for (const [method, published] of [
    [linearGbdt, 3.4574],
    [gbdt, '3.4961 (LightGBM)'],
  ]) {
    const trials = [];
    for (const setting of settings) {
      const model = await method({ ...FIXED, ...setting, earlyStopping: 50 }).fit(fitted, {
        validation,
      });
      trials.push({
        model,
        setting: { ...setting, rounds: model.rounds },
        error: evaluate(model, validation).rmse,
      });
    }
    const [{ model, setting }] = trials.toSorted((first, second) => first.error - second.error);
    const refit = await timed(() => method({ ...FIXED, ...setting }).fit(train));
    const errors = [model, refit.result].map((own) => short(evaluate(own, test).rmse, 5));
    printRow([
      method.info.name,
      published,
      ...errors,
      JSON.stringify(setting),
      short(refit.seconds),
    ]);
  }
}

const parts = { speed, scale, table };
for (const name of positionals.length > 0 ? positionals : Object.keys(parts)) await parts[name]();
