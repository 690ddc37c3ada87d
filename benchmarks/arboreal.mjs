// Tables 1 and 3 of "Arboreal Neural Network", and the speed of an epoch, on one thread:
// node benchmarks/arboreal.mjs [table|ablation|speed|growth]... [--full]
import { assembleDataset, chooseSubset, rowsWhere, runStepsSync, takeRows } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import { arboreal } from '@coppice/neural-trees';
import { gbdt } from '@coppice/tree-learners';
import { readSet, repeatTable, splitRows } from './support/data.mjs';
import { cpuTimed, printHead, printRow, short, timed } from './support/report.mjs';

const IS_FULL = process.argv.includes('--full');
const ONE_THREAD = { threads: 1 };
const PAPER = {
  standardize: false,
  routingSharpness: 10,
  learningRate: 1e-4,
  batchSize: 2048,
  output: 'network',
  keepSource: false,
};

const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;
const take = (data, rows) => runStepsSync(takeRows(data, rows));
const readCalifornia = () => readSet('california_housing.csv.gz', { target: 'medianHouseValue' });

function mapTarget(data, convert) {
  const [target] = data.targets;
  return assembleDataset({ ...data, targets: [{ ...target, values: target.values.map(convert) }] });
}

async function standardCalifornia() {
  const data = await readCalifornia();
  const { values } = data.targets[0];
  const center = mean(values);
  const deviation = Math.sqrt(mean(values.map((value) => (value - center) ** 2)));
  return mapTarget(data, (value) => (value - center) / deviation);
}

async function binaryCalifornia() {
  const data = await readCalifornia();
  const median = data.targets[0].values.toSorted()[data.rowCount / 2];
  return mapTarget(data, (value) => Number(value > median));
}

async function balancedMagic() {
  const data = await readSet('magic.csv.gz', { target: 'class' });
  const { values } = data.targets[0];
  const [few, many] = [...new Set(values)]
    .map((label) => rowsWhere(data.rowCount, (row) => values[row] === label))
    .sort((first, second) => first.length - second.length);
  const kept = chooseSubset(many.length, few.length, 1).map((at) => many[at]);
  return take(data, Uint32Array.from([...few, ...kept]));
}

/** 80% to train, 10% to validate and 10% to test. */
function splitThreeWays(data, seed) {
  const { train, test: rest } = splitRows(data, seed, 0.2);
  const { train: validation, test } = splitRows(rest, seed + 100, 0.5);
  return { train, validation, test };
}

async function table() {
  const sets = [
    ['California, RMSE', standardCalifornia, 'rmse', '0.418 to 0.406'],
    ['MAGIC, AUC', balancedMagic, 'auc', '0.947 to 0.974'],
    ['California binary, AUC', binaryCalifornia, 'auc', '0.966 to 0.986'],
  ];
  printHead(['Data', 'Paper: XGBoost to ArbNN', 'Source', 'Tuned', 'Tuning, s']);
  for (const [name, read, metric, paper] of sets) {
    const data = await read();
    const runs = (IS_FULL ? [1, 2, 3] : [1]).map((seed) => {
      const { train, validation, test } = splitThreeWays(data, seed);
      const fit = { ...ONE_THREAD, validation, seed };
      const fixed = IS_FULL ? {} : { rounds: 1000, earlyStopping: true, maxLeaves: 64 };
      const from = gbdt({ maxDepth: 6, learningRate: 0.1, ...fixed }).fitSync(train, fit);
      const { result, seconds } = cpuTimed(() => arboreal().fitSync(train, { ...fit, from }));
      return [evaluate(from, test)[metric], evaluate(result, test)[metric], seconds];
    });
    const [source, tuned, seconds] = [0, 1, 2].map((at) => mean(runs.map((run) => run[at])));
    printRow([name, paper, source.toFixed(4), tuned.toFixed(4), short(seconds, 2)]);
  }
}

async function ablation() {
  const { train, validation, test } = splitThreeWays(await standardCalifornia(), 1);
  const size = IS_FULL ? { rounds: 100, maxDepth: 6 } : { rounds: 40, maxDepth: 4 };
  const from = gbdt({ ...size, maxLeaves: 64, learningRate: 0.3 }).fitSync(train, ONE_THREAD);
  const variants = [
    ['none', { tune: 'none' }, 81.88],
    ['thresholds', { tune: 'thresholds' }, 81.9],
    ['leaves', { tune: 'leaves' }, 81.91],
    ['thresholds+leaves', {}, 81.94],
    ['the same, random start', { randomStart: true, learningRate: 0.03 }, 81.9],
    ['paths', { tune: 'paths' }, ''],
    ['thresholds+leaves+paths', { tune: 'thresholds+leaves+paths' }, ''],
    ['all', { tune: 'all' }, 81.82],
    ["none, paper's settings", { ...PAPER, tune: 'none' }, ''],
    ["thresholds+leaves, paper's settings", PAPER, ''],
  ];
  const rmse = (model) => evaluate(model, test).rmse.toFixed(4);
  printHead(['Tuned', 'Paper: AUC on TabCredit', 'Network', 'Decompiled', 'Fit, s']);
  for (const [name, options, paper] of variants) {
    const shared = { output: 'network', keepSource: false, epochs: IS_FULL ? 30 : 6 };
    const learner = arboreal({ ...shared, ...options });
    const fit = cpuTimed(() => learner.fitSync(train, { ...ONE_THREAD, from, validation }));
    const trees = /paths|all/.test(options.tune) ? '' : rmse(fit.result.decompile());
    printRow([name, paper, rmse(fit.result), trees, short(fit.seconds, 2)]);
  }
}

async function timeEpoch(data, from, options) {
  const learner = arboreal({ ...options, epochs: 1, earlyStopping: false });
  return (await timed(() => learner.fitSync(data, { ...ONE_THREAD, from }))).seconds;
}

const fullTrees = (data) =>
  gbdt({ rounds: 100, maxDepth: 6, maxLeaves: 64, minLeafRows: 1 }).fitSync(data, ONE_THREAD);

async function speed() {
  const data = await standardCalifornia();
  const from = fullTrees(data);
  printHead(['Settings', 'Leaves a tree', 'One epoch with compiling, s']);
  const leaves = mean(from.trees.map((tree) => tree.leafCover.length));
  for (const [name, options] of Object.entries({ default: {}, paper: PAPER })) {
    printRow([name, short(leaves), short(await timeEpoch(data, from, options), 2)]);
  }
}

async function growth() {
  const data = await standardCalifornia();
  const from = fullTrees(data);
  printHead(['Rows', 'One epoch, CPU s', 'Peak memory, MB']);
  for (const rows of [data, repeatTable(data, 10)]) {
    const learner = arboreal({ epochs: 1, earlyStopping: false });
    const { seconds } = cpuTimed(() => learner.fitSync(rows, { ...ONE_THREAD, from }));
    printRow([rows.rowCount, short(seconds, 2), short(process.resourceUsage().maxRSS / 1024)]);
  }
}

const PARTS = { table, ablation, speed, growth };
const asked = process.argv.slice(2).filter((name) => name !== '--full');
for (const name of asked.length > 0 ? asked : Object.keys(PARTS)) await PARTS[name]();
