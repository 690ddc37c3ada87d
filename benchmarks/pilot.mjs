// Tables 2 and 4 of "Fast linear model trees by PILOT", and the speed of a fit, on one thread:
// node benchmarks/pilot.mjs [concrete|abalone|diabetes|wine|airfoil|boston|speed|growth|ensembles]...
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { bagging, gradientBoosting } from '@coppice/boosting';
import { dataset, fitPreprocessor, matrix, runStepsSync } from '@coppice/core';
import { evaluate, squaredError } from '@coppice/losses';
import { cart, gbdt, pilot, pilotTree } from '@coppice/tree-learners';
import { readSet, splitRows } from './support/data.mjs';
import { crossValidationFolds } from './support/folds.mjs';
import { seeded } from './support/random.mjs';
import { cpuTimed, median, printHead, printRow, short } from './support/report.mjs';

/** The paper's errors over that of its best method: PILOT, CART, ridge, and PILOT transformed. */
const SETS = {
  concrete: { file: 'concrete', target: 'strength', paper: [1, 1.16, 2.52, 0.91] },
  abalone: { file: 'abalone', target: 'rings', paper: [1.05, 1.14, 1.06, 1.03] },
  diabetes: { file: 'diabetes', target: 'progression', paper: [1.08, 1.35, 1.01, 1.09] },
  wine: { file: 'wine_quality_white', target: 'quality', paper: [1, 1.12, 1.1, 1.01] },
  airfoil: { file: 'airfoil', target: 'sound_pressure', paper: [1.86, 1.07, 4.13, 1.66] },
  boston: { file: 'boston', target: 'MEDV', paper: [1.37, 1.1, 1.36, 1.22] },
};
const DEPTHS = [3, 6, 9, 12, 15, 18];
const SPLIT_ROWS = [2, 10, 20, 40];
const LEAF_ROWS = [1, 5, 10, 20];
const LIMITS = DEPTHS.flatMap((maxDepth) =>
  SPLIT_ROWS.map((minSplitRows) => ({ maxDepth, minSplitRows })),
);
const ONE_THREAD = { threads: 1 };

const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;
const read = ({ file, target }) => readSet(`${file}.csv.gz`, { target });
const leastError = (candidates) =>
  candidates.reduce((best, next) => (next.error < best.error ? next : best));

function squaredErrorOf(model, test) {
  const { values } = test.targets[0];
  return mean(model.predictRaw(test, ONE_THREAD).map((score, row) => (score - values[row]) ** 2));
}

function askPeer(job) {
  const script = join(import.meta.dirname, 'pilot-peer.py');
  const env = { ...process.env, OMP_NUM_THREADS: '1', OPENBLAS_NUM_THREADS: '1' };
  return JSON.parse(
    execFileSync('/usr/bin/python3', [script], { input: JSON.stringify(job), env }),
  );
}

/** Tighter limits give the top of a larger tree, so the grid takes four fits for each fold. */
function tunedPilot(data, yeoJohnson) {
  const folds = crossValidationFolds(data, 5, { seed: 2 });
  const candidates = LEAF_ROWS.flatMap((minLeafRows) => {
    const learner = pilot({ maxDepth: 18, minSplitRows: 2, minLeafRows, yeoJohnson });
    const models = folds.map(({ train }) => learner.fitSync(train));
    return LIMITS.map((limits) => ({
      options: { ...limits, minLeafRows, yeoJohnson },
      error: mean(
        folds.map(({ test }, fold) => squaredErrorOf(models[fold].shorten(limits), test)),
      ),
    }));
  });
  return pilot(leastError(candidates).options).fitSync(data);
}

/** A node needs two leaves' rows to split, so smaller values of minSplitRows repeat one tree. */
function tunedCart(data) {
  const candidates = LEAF_ROWS.flatMap((minLeafRows) =>
    LIMITS.filter(({ minSplitRows }) => minSplitRows >= 2 * minLeafRows).map((limits) => {
      const model = cart({ ...limits, minLeafRows }).fitSync(data, { task: 'regression' });
      return { model, error: Math.min(...model.history['crossValidation.error']) };
    }),
  );
  return leastError(candidates).model;
}

async function compareWithPaper(names) {
  printHead([
    'Set',
    'PILOT MSE',
    'CART / PILOT (paper)',
    'Ridge / PILOT (paper)',
    'Yeo-Johnson / PILOT (paper)',
    'MSE at the defaults',
    'One fit, s',
  ]);
  for (const name of names) {
    const data = await read(SETS[name]);
    const folds = crossValidationFolds(data, 5);
    const errorOf = (fit) => mean(folds.map(({ train, test }) => squaredErrorOf(fit(train), test)));
    const coding = runStepsSync(fitPreprocessor(data, { standardize: false }));
    const ridge = askPeer({
      kind: 'ridge',
      values: [...runStepsSync(coding.transform(data.features))],
      target: [...data.targets[0].values],
      folds: folds.map(({ testRows }) => [...testRows]),
    });
    const own = errorOf((train) => tunedPilot(train, false));
    const others = [errorOf(tunedCart), ridge, errorOf((train) => tunedPilot(train, true))];
    const [paperOwn, ...paperOthers] = SETS[name].paper;
    const ratios = others.map(
      (error, at) => `${(error / own).toFixed(2)} (${(paperOthers[at] / paperOwn).toFixed(2)})`,
    );
    const untuned = cpuTimed(() => errorOf((train) => pilot().fitSync(train)));
    printRow([name, short(own), ...ratios, short(untuned.result), short(untuned.seconds / 5, 2)]);
  }
}

const SIGNALS = {
  friedman: (x) =>
    10 * Math.sin(Math.PI * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4],
  linear: (x) => x.reduce((sum, value, column) => sum + value * (1 + (column % 5)), 0),
  rough: (x) =>
    x.reduce((sum, value, at) => sum + 3 * Math.sin(9 * value * x[(at + 1) % x.length]), 0),
};

/** Uniform features, and a signal with standard normal noise. */
function synthetic(signal, rowCount, columnCount) {
  const { uniform, normal } = seeded(1);
  const values = new Float64Array(rowCount * columnCount).map(uniform);
  const rowAt = (row) => values.subarray(row * columnCount, (row + 1) * columnCount);
  const target = new Float64Array(rowCount).map((_, row) => signal(rowAt(row)) + normal());
  return dataset(matrix(values, rowCount, columnCount), { target });
}

function compareSpeed() {
  printHead(['100,000 × 20, depth 12', 'Nodes', 'PILOT, s', 'DecisionTreeRegressor, s', 'Ratio']);
  const folder = mkdtempSync(join(tmpdir(), 'coppice-pilot-'));
  try {
    for (const [name, signal] of Object.entries(SIGNALS)) {
      const data = synthetic(signal, 100000, 20);
      const path = join(folder, name);
      const parts = [data.features.values, data.targets[0].values];
      writeFileSync(path, Buffer.concat(parts.map((part) => Buffer.from(part.buffer))));
      const runs = Array.from({ length: 3 }, () => ({
        ...cpuTimed(() => pilot().fitSync(data).trees[0].fit.length),
        peer: askPeer({ kind: 'tree', path, rows: data.rowCount, depth: 12 }),
      }));
      const [ours, peer] = ['seconds', 'peer'].map((side) => median(runs.map((run) => run[side])));
      printRow([name, runs[0].result, short(ours, 2), short(peer, 2), short(ours / peer, 2)]);
    }
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function measureGrowth() {
  printHead(['Rows × columns', 'Fit, s', 'Nanoseconds a cell', 'Peak memory so far, MB']);
  pilot().fitSync(synthetic(SIGNALS.friedman, 5000, 10));
  for (const [rows, columns] of [
    [5000, 10],
    [5000, 100],
    [50000, 10],
    [5000, 1000],
    [500000, 10],
  ]) {
    const data = synthetic(SIGNALS.friedman, rows, columns);
    const { seconds } = cpuTimed(() => pilot().fitSync(data));
    const megabytes = Math.round(process.resourceUsage().maxRSS / 1024);
    printRow([
      `${rows} × ${columns}`,
      short(seconds, 2),
      short((1e9 * seconds) / rows / columns, 2),
      megabytes,
    ]);
  }
}

async function compareEnsembles() {
  const learners = {
    'One tree': pilot(),
    'Forest of 50': bagging({ learner: pilot({ columnsPerNode: 0.5 }), count: 50 }),
    '100 boosted': gradientBoosting({ loss: squaredError(), learner: pilotTree(), rounds: 100 }),
    'gbdt, 100 rounds': gbdt({ rounds: 100 }),
  };
  printHead(['Test RMSE', ...Object.keys(learners)]);
  for (const name of ['concrete', 'abalone', 'wine', 'airfoil']) {
    const { train, test } = splitRows(await read(SETS[name]));
    const cells = Object.values(learners).map((learner) => {
      const { result, seconds } = cpuTimed(() =>
        learner.fitSync(train, { ...ONE_THREAD, task: 'regression' }),
      );
      return `${short(evaluate(result, test, ONE_THREAD).rmse)} in ${short(seconds, 2)} s`;
    });
    printRow([name, ...cells]);
  }
}

const isAsked = (name) => process.argv.length === 2 || process.argv.includes(name);
if (isAsked('growth')) measureGrowth();
if (Object.keys(SETS).some(isAsked)) await compareWithPaper(Object.keys(SETS).filter(isAsked));
if (isAsked('ensembles')) await compareEnsembles();
if (isAsked('speed')) compareSpeed();
