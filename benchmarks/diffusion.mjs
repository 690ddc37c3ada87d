// Table 2 of "Diffusion Boosted Trees", and the speed of training and sampling, on one thread:
// node benchmarks/diffusion.mjs [network|missing|defaults|deferral|speed|growth]... [--splits=20]
import { assembleDataset, matrix, rowsWhere, runStepsSync, takeRows } from '@coppice/core';
import { diffusion } from '@coppice/diffusion';
import { evaluate } from '@coppice/losses';
import { gbdt } from '@coppice/tree-learners';
import { readSet, repeatTable, splitRows } from './support/data.mjs';
import { seeded } from './support/random.mjs';
import { cpuTimed, printHead, printRow, short, timed } from './support/report.mjs';

const ONE_THREAD = { threads: 1 };
const SPLIT_COUNT = Number(process.argv.join(' ').match(/--splits=(\d+)/)?.[1] ?? 2);
const PAPER = {
  steps: 1000,
  copies: 100,
  folds: 1,
  residuals: false,
  minLeafRows: 0,
  splitPenalty: 0,
};
const PAPER_TREES = gbdt({
  rounds: 100,
  maxLeaves: 31,
  learningRate: 0.05,
  minLeafRows: 20,
  l2: 0,
});

/** The paper's RMSE, NLL and QICE with its network, and with a tenth of the cells missing. */
const SETS = {
  yacht: {
    target: 'residuary_resistance',
    network: '1.08 / 0.59 / 5.96',
    missing: '1.12 / 0.91 / 6.26',
  },
  boston: { target: 'MEDV', network: '2.73 / 2.33 / 4.19', missing: '3.30 / 3.77 / 9.26' },
  energy: {
    target: 'heating_load',
    ignore: ['cooling_load'],
    network: '0.52 / 0.91 / 3.78',
    missing: '0.62 / 3.58 / 5.48',
  },
  concrete: { target: 'strength', network: '4.56 / 2.91 / 2.52', missing: '5.17 / 3.06 / 4.21' },
};

const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;
const read = (name) =>
  readSet(`${name}.csv.gz`, { target: SETS[name].target, ignore: SETS[name].ignore });

async function standardSplits(name) {
  const data = await read(name);
  const listed = await readSet('uci_regression_splits.csv.gz', {});
  const code = listed.schema.features[0].levels.indexOf(name);
  const { values } = listed.features;
  return Array.from({ length: SPLIT_COUNT }, (_, split) => {
    const lines = rowsWhere(
      listed.rowCount,
      (at) => values[3 * at] === code && values[3 * at + 1] === split,
    );
    const held = new Set(lines.map((at) => values[3 * at + 2]));
    const take = (side) =>
      runStepsSync(
        takeRows(
          data,
          rowsWhere(data.rowCount, (row) => held.has(row) === side),
        ),
      );
    return { train: take(false), test: take(true) };
  });
}

function withGaps(data, seed) {
  const { uniform } = seeded(seed);
  const { values, rowCount, columnCount } = data.features;
  const gappy = values.map((value) => (uniform() < 0.1 ? Number.NaN : value));
  return assembleDataset({ ...data, features: matrix(gappy, rowCount, columnCount) });
}

/** For each set, the means over the splits of the measures on each of `testsOf`. */
async function compare(column, heads, options, trainOf, testsOf) {
  printHead(['Data', 'Paper: RMSE / NLL / QICE %', ...heads, 'Fit, s']);
  for (const name of Object.keys(SETS)) {
    const runs = (await standardSplits(name)).map(({ train, test }, seed) => {
      const fit = cpuTimed(() =>
        diffusion(options).fitSync(trainOf(train), { ...ONE_THREAD, seed }),
      );
      const measures = testsOf(test).map((rows) => fit.result.measure(rows, { samples: 1000 }));
      return { measures, seconds: fit.seconds };
    });
    const cells = heads.map((_, at) => {
      const of = (key) => mean(runs.map((run) => run.measures[at][key]));
      const figures = [of('drawRmse'), of('nll'), 100 * of('qice')].map((value) =>
        value.toFixed(2),
      );
      return `${figures.join(' / ')} (${Math.round(100 * of('coverage'))}%)`;
    });
    printRow([name, SETS[name][column], ...cells, short(mean(runs.map((run) => run.seconds)), 2)]);
  }
}

const asIs = (data) => data;
const network = () =>
  compare('network', ['Ours'], { ...PAPER, mean: 'network' }, asIs, (test) => [test]);
const defaults = () => compare('network', ['Our defaults'], {}, asIs, (test) => [test]);

function missing() {
  const heads = ['Whole test rows', 'Test rows with gaps'];
  const options = { ...PAPER, meanLearner: PAPER_TREES };
  return compare(
    'missing',
    heads,
    options,
    (train) => withGaps(train, 1),
    (test) => [test, withGaps(test, 2)],
  );
}

async function deferral() {
  const { train, test } = splitRows(await readSet('magic.csv.gz', { target: 'class' }));
  const model = diffusion({ meanLearner: PAPER_TREES }).fitSync(train, ONE_THREAD);
  const metrics = ['accuracy', 'voteAccuracy', 'deferralRate', 'confidentAccuracy'];
  printHead(metrics);
  printRow(Object.values(evaluate(model, test, { metrics })).map((value) => short(value)));
}

async function timeChain(data, options) {
  const learner = diffusion({ ...PAPER, meanLearner: PAPER_TREES, ...options });
  const { result, seconds } = await timed(() => learner.fitSync(data, ONE_THREAD));
  return { model: result, milliseconds: (1000 * seconds) / result.stepCount };
}

async function speed() {
  const [{ train }] = await standardSplits('boston');
  const rows = runStepsSync(
    takeRows(
      train,
      Uint32Array.from({ length: 1000 }, (_, row) => row % train.rowCount),
    ),
  );
  const usual = Object.fromEntries(Object.keys(PAPER).map((name) => [name, undefined]));
  printHead(['Settings', 'Whole fit, ms a tree', '100 draws for 1,000 rows, s']);
  for (const [name, options] of Object.entries({ paper: {}, default: usual })) {
    const { model, milliseconds } = await timeChain(train, options);
    const { seconds } = await timed(() => model.predictSamples(rows, 100, ONE_THREAD));
    printRow([name, short(milliseconds, 2), short(seconds, 2)]);
  }
}

async function growth() {
  const data = await read('concrete');
  printHead(['Rows', 'CPU ms a tree', 'Peak memory, MB']);
  for (const rows of [data, repeatTable(data, 10)]) {
    const learner = diffusion({ ...PAPER, meanLearner: PAPER_TREES, steps: 50 });
    const milliseconds = (1000 * cpuTimed(() => learner.fitSync(rows, ONE_THREAD)).seconds) / 50;
    printRow([rows.rowCount, short(milliseconds, 2), short(process.resourceUsage().maxRSS / 1024)]);
  }
}

const PARTS = { network, missing, defaults, deferral, speed, growth };
const asked = process.argv.slice(2).filter((name) => !name.startsWith('--'));
for (const name of asked.length > 0 ? asked : Object.keys(PARTS)) await PARTS[name]();
