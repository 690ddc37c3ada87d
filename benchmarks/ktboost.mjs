// The tables and the simulation of "KTBoost: Combined Kernel and Tree Boosting", speed at size, and
// the defaults of the kernel methods beside those of gbdt.
// Usage: node benchmarks/ktboost.mjs [housing | energy | ionosphere | simulation | speed | defaults]... [--full]
import { execFileSync } from 'node:child_process';
import { dataset } from '@coppice/core';
import { kernelRidge, ktBoost } from '@coppice/kernel-boost';
import { evaluate } from '@coppice/losses';
import { gbdt } from '@coppice/tree-learners';
import { readSet, splitRows } from './support/data.mjs';
import { crossValidationFolds } from './support/folds.mjs';
import { seeded } from './support/random.mjs';
import { cpuTimed, printHead, printRow, short, timed } from './support/report.mjs';
import { smoothTable } from './support/smooth-table.mjs';

const isFull = process.argv.includes('--full');
const SPLIT_COUNT = 10;
const RUN_COUNT = isFull ? 1000 : 8;
const RATES = isFull ? [1, 0.1, 0.01, 0.001] : [1, 0.1];
// The paper's trees have exact cuts, no penalty and no least leaf.
const PLAIN_TREES = { maxBins: 2000, l2: 0, minLeafRows: 1 };
const VARIANTS = {
  KTBoost: {},
  Undamped: { undampedChoice: true },
  'Tree only': { learners: 'tree' },
  'Kernel only': { learners: 'kernel' },
};

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const deviation = (values) => Math.sqrt(mean(values.map((value) => (value - mean(values)) ** 2)));
const cross = (...lists) =>
  lists.reduce((all, list) => all.flatMap((first) => list.map((it) => ({ ...first, ...it }))));

function gridOf({ learners }, rowCount) {
  const ranks = [5, 50, 500, 5000].filter((rank) => rank < rowCount - 1);
  const ranges = [
    ...[...ranks, rowCount - 1].map((neighbors) => ({ neighbors })),
    { slowDecay: true },
  ];
  return cross(
    RATES.map((learningRate) => ({ learningRate })),
    learners === 'kernel' ? [{}] : [1, 5, 10].map((maxDepth) => ({ maxDepth })),
    learners === 'tree' ? [{}] : cross([{ ridge: 1 }, { ridge: 10 }], ranges),
  );
}

function errorOf(model, data) {
  const { rmse, accuracy } = evaluate(model, data);
  return model.classes ? 1 - accuracy : rmse ** 2;
}

/** The test error of the settings and the round that do best on the validation third. */
function tunedError([train, validation, test], options, seconds) {
  const schedule = { rounds: 1000, earlyStopping: isFull ? 1000 : 50 };
  let best = { error: Infinity };
  for (const settings of gridOf(options, train.rowCount)) {
    const learner = ktBoost({ ...PLAIN_TREES, ...schedule, ...options, ...settings });
    const fit = cpuTimed(() => learner.fitSync(train, { validation, threads: 1 }));
    seconds.push(fit.seconds);
    const error = errorOf(fit.result, validation);
    if (error < best.error) best = { error, model: fit.result };
  }
  return errorOf(best.model, test);
}

async function paperRow(file, roles, options, published) {
  const data = await readSet(file, roles);
  const splits = Array.from({ length: SPLIT_COUNT }, (_, split) =>
    crossValidationFolds(data, 3, { seed: split + 1 }).map((fold) => fold.test),
  );
  const seconds = [];
  const cells = Object.values(VARIANTS).map((variant, at) => {
    const errors = splits.map((thirds) => tunedError(thirds, { ...options, ...variant }, seconds));
    return `${short(mean(errors))} ± ${short(deviation(errors), 2)} (${published[at]})`;
  });
  printHead(['Ours (paper)', ...Object.keys(VARIANTS), 'Seconds a fit']);
  printRow([file, ...cells, short(mean(seconds), 2)]);
}

/** Section 4.1: five jumps in the left half, on top of a wave. */
function simulatedTables(seed) {
  const { uniform, normal } = seeded(seed);
  const jumps = Array.from({ length: 5 }, () => ({ at: uniform() / 2, size: 5 * uniform() }));
  const truth = (x) =>
    jumps.reduce((sum, { at, size }) => sum + size * (x > at), Math.sin(8 * Math.PI * x));
  const table = (from, to, count) => {
    const x = Array.from({ length: count }, () => from + (to - from) * uniform());
    return dataset({ x }, { target: x.map((value) => truth(value) + 0.25 * normal()) });
  };
  return [table(0, 1, 1000), table(0, 1, 1000), table(0, 0.5, 500), table(0.5, 1, 500)];
}

function simulation() {
  const fixed = { ...PLAIN_TREES, maxDepth: 1, range: 0.1, scaling: 'none', ridge: 1 };
  const learnerNames = ['both', 'tree', 'kernel'];
  printHead(['Test MSE, left / right', ...learnerNames]);
  for (const learningRate of [0.1, 1]) {
    const cells = learnerNames.map((learners) => {
      const learner = ktBoost({
        ...fixed,
        learners,
        learningRate,
        rounds: 1000,
        earlyStopping: isFull ? 1000 : 100,
      });
      const errors = Array.from({ length: RUN_COUNT }, (_, run) => {
        const [train, validation, ...halves] = simulatedTables(run + 1);
        const model = learner.fitSync(train, { validation, threads: 1 });
        return halves.map((half) => errorOf(model, half));
      });
      return [0, 1].map((half) => short(mean(errors.map((pair) => pair[half])))).join(' / ');
    });
    printRow([`Rate ${learningRate}`, ...cells]);
  }
}

const smooth = (rowCount) => () => [smoothTable(rowCount, 20), smoothTable(5000, 20, 2)];
const adult = () =>
  Promise.all(
    ['train', 'test'].map((side) => readSet(`adult.${side}.csv.gz`, { target: 'income' })),
  );
const SPEED_CASES = {
  '5,000 × 20': [smooth(5000), { rounds: 200 }],
  '50,000 × 20': [smooth(50000), { rounds: 200 }],
  'adult, Newton': [adult, { rounds: 100 }],
  'adult, Newton, solverSteps 0': [adult, { rounds: 10, solverSteps: 0 }],
};

async function timeCase(name) {
  const [read, options] = SPEED_CASES[name];
  const [train, test] = await read();
  const { result, seconds } = await timed(() =>
    ktBoost({ ...options, landmarks: 1000 }).fit(train),
  );
  const megabytes = process.resourceUsage().maxRSS / 1024;
  const won = result.parts[1].stepCount;
  printRow([
    name,
    options.rounds,
    won,
    short(seconds, 2),
    short(megabytes),
    short(errorOf(result, test)),
  ]);
}

function speed() {
  printHead([
    'Table',
    'Rounds',
    'Won by the kernel',
    'Seconds',
    'Peak memory of the process, MB',
    'Test error',
  ]);
  for (const name of Object.keys(SPEED_CASES)) {
    execFileSync(process.execPath, [import.meta.filename, name], { stdio: 'inherit' });
  }
}

async function defaults() {
  const targets = {
    boston: 'MEDV',
    concrete: 'strength',
    abalone: 'rings',
    kin8nm: 'y',
    california_housing: 'medianHouseValue',
    sonar: 'Class',
    titanic: 'survived',
    vehicle: 'Class',
    spambase: 'class',
  };
  const methods = [gbdt, ktBoost, kernelRidge];
  printHead(['Test RMSE or log loss (CPU seconds)', ...methods.map(({ info }) => info.name)]);
  for (const [name, target] of Object.entries(targets)) {
    const { train, test } = splitRows(await readSet(`${name}.csv.gz`, { target }));
    let task;
    const cells = methods.map((method) => {
      if (task && !method.info.tasks.includes(task)) return '';
      const { result, seconds } = cpuTimed(() => method().fitSync(train, { threads: 1 }));
      task = result.task;
      const { rmse, logLoss } = evaluate(result, test);
      return `${short(logLoss ?? rmse)} (${short(seconds, 2)})`;
    });
    printRow([name, ...cells]);
  }
}

const ENERGY = { target: 'heating_load', ignore: ['cooling_load'] };
const NEWTON = { metric: 'accuracy', relativeRidge: true };
const PARTS = {
  housing: () => paperRow('boston.csv.gz', { target: 'MEDV' }, {}, [12.7, 12.8, 15.1, 13.6]),
  energy: () => paperRow('energy.csv.gz', ENERGY, {}, [0.282, 0.28, 0.335, 1.3]),
  ionosphere: () =>
    paperRow('ionosphere.csv.gz', { target: 'class' }, NEWTON, [0.0872, 0.0855, 0.103, 0.107]),
  simulation,
  speed,
  defaults,
};
const asked = Object.keys(PARTS).filter((name) => process.argv.includes(name));
if (process.argv[2] in SPEED_CASES) await timeCase(process.argv[2]);
else for (const name of asked.length > 0 ? asked : Object.keys(PARTS)) await PARTS[name]();
