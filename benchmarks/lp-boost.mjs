// The boosting column of Table 1 in "pGMM Kernel Regression and Comparisons with Boosted Trees", and
// the same for other p. As in the paper, a figure is the least test error over settings and rounds.
// Usage: node benchmarks/lp-boost.mjs [--full]
import { lpBoost } from '@coppice/tree-learners';
import { readSet, splitRows } from './support/data.mjs';
import { printHead, printRow, short, timed } from './support/report.mjs';

const isFull = process.argv.includes('--full');
const POWERS = [1.5, 2, 3, 5];
const LEAVES = [6, 10, 20];
const RATES = isFull ? [0.06, 0.1, 0.2] : [0.1];
const SPLIT_SEEDS = isFull ? [1, 2, 3, 4, 5] : [1, 2, 3];
// The paper runs 10,000 rounds. The short form stops when 300 bring nothing.
const SCHEDULE = { rounds: 10000, earlyStopping: isFull ? 10000 : 300 };
const AS_IN_THE_PAPER = { startAtZero: true, standardizeTarget: false, maxBins: 1000 };

async function halves(file, options) {
  const data = await readSet(file, options);
  return SPLIT_SEEDS.map((seed) => splitRows(data, seed, 0.5));
}

async function authorsSplit() {
  const [train, test] = await Promise.all(
    ['train', 'test'].map((side) => readSet(`cpu_act_scaled.${side}.csv.gz`, { target: 'usr' })),
  );
  return [{ train, test }];
}

function leastError({ train, test }, p) {
  const errors = LEAVES.flatMap((maxLeaves) =>
    RATES.map((learningRate) => {
      const learner = lpBoost({
        ...AS_IN_THE_PAPER,
        ...SCHEDULE,
        p,
        maxLeaves,
        learningRate,
        minLeafRows: 10,
        metric: 'mse',
      });
      return Math.min(
        ...learner.fitSync(train, { validation: test, threads: 1 }).history['validation.mse'],
      );
    }),
  );
  return Math.min(...errors);
}

const SETS = [
  [
    'Energy, cooling',
    1.21,
    await halves('energy.csv.gz', { target: 'cooling_load', ignore: ['heating_load'] }),
  ],
  [
    'Energy, heating',
    0.186,
    await halves('energy.csv.gz', { target: 'heating_load', ignore: ['cooling_load'] }),
  ],
  ['Airfoil', 3.09, await halves('airfoil.csv.gz', { target: 'sound_pressure' })],
  ['CPU', 4.69, await authorsSplit()],
];
printHead(['Test MSE', 'Paper, p = 2', ...POWERS.map((p) => `p = ${p}`), 'Seconds a fit']);
for (const [name, published, splits] of SETS) {
  const meanError = (p) =>
    splits.reduce((sum, split) => sum + leastError(split, p), 0) / splits.length;
  const { result, seconds } = await timed(() => POWERS.map(meanError));
  const fitCount = POWERS.length * splits.length * LEAVES.length * RATES.length;
  printRow([name, published, ...result.map((error) => short(error)), short(seconds / fitCount, 2)]);
}
