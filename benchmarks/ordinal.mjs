// Ordinal boosting. Usage: node benchmarks/ordinal.mjs [paper | speed] [--splits N]
import { parseArgs } from 'node:util';
import {
  assembleDataset,
  dataset,
  matrix,
  permutation,
  runStepsSync,
  takeRows,
} from '@coppice/core';
import { ordinal } from '@coppice/ordinal';
import { gbdt } from '@coppice/tree-learners';
import { readSet } from './support/data.mjs';
import { seeded } from './support/random.mjs';
import { cpuTimed, median, printHead, printRow, short } from './support/report.mjs';

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: { splits: { type: 'string', default: '20' } },
});
const RANKS = 10;
const CLASSES = Array.from({ length: RANKS }, (_, rank) => rank);
const SETS = [
  ['abalone', 'rings', 3177, '42.34% / 0.521'],
  ['boston', 'MEDV', 300, '43.91% / 0.520'],
  ['auto_mpg', 'mpg', 200, '45.83% / 0.546'],
  ['machine_cpu', 'class', 150, '31.69% / 0.448'],
];

/** The target cut into ranks of equal width. */
function toRanks(data) {
  const [target] = data.targets;
  const [least, most] = [Math.min(...target.values), Math.max(...target.values)];
  const rankOf = (value) =>
    Math.min(Math.floor((RANKS * (value - least)) / (most - least)), RANKS - 1);
  return assembleDataset({ ...data, targets: [{ ...target, values: target.values.map(rankOf) }] });
}

// The paper states no settings. All take the same, with the rounds chosen on the training rows.
const SETTINGS = { rounds: 1000, earlyStopping: true, maxLeaves: 6, minLeafRows: 5 };
const CONTENDERS = {
  Fast: [ordinal(SETTINGS), { classes: CLASSES }],
  Coupled: [ordinal({ ...SETTINGS, splitGain: 'coupled' }), { classes: CLASSES }],
  'Coupled, pruned, adaptive': [
    ordinal({
      ...SETTINGS,
      earlyStopping: false,
      splitGain: 'coupled',
      prune: true,
      adaptiveRate: true,
    }),
    { classes: CLASSES },
  ],
  Softmax: [gbdt(SETTINGS), { task: 'classification' }],
  Rounded: [gbdt(SETTINGS), { task: 'regression' }],
};

function measure([learner, options], data, trainRows) {
  const runs = Array.from({ length: Number(flags.splits) }, (_, seed) => {
    const order = permutation(data.rowCount, seed);
    const sides = [order.slice(0, trainRows), order.slice(trainRows)];
    const [train, test] = sides.map((rows) => runStepsSync(takeRows(data, rows)));
    const { result, seconds } = cpuTimed(() => learner.fitSync(train, { ...options, threads: 1 }));
    const ranks = result
      .predict(test)
      .map((value) => Math.min(Math.max(Math.round(value), 0), RANKS - 1));
    return {
      seconds,
      misses: ranks.map((rank, row) => Math.abs(rank - test.targets[0].values[row])),
    };
  });
  const misses = runs.flatMap((run) => run.misses);
  const wrong = (100 * misses.filter(Boolean).length) / misses.length;
  const mae = misses.reduce((sum, miss) => sum + miss) / misses.length;
  return `${wrong.toFixed(2)}% / ${mae.toFixed(3)}, ${short(median(runs.map((run) => run.seconds)), 2)} s`;
}

async function paper() {
  printHead(['Set', 'Paper', ...Object.keys(CONTENDERS)]);
  for (const [name, target, trainRows, figures] of SETS) {
    const data = toRanks(await readSet(`${name}.csv.gz`, { target }));
    printRow([
      name,
      figures,
      ...Object.values(CONTENDERS).map((it) => measure(it, data, trainRows)),
    ]);
  }
}

function gradedTable(rowCount, classCount) {
  const { normal } = seeded(1);
  const values = new Float32Array(rowCount * 20).map(normal);
  const target = new Float64Array(rowCount).map((_, row) => {
    const [a, b, c, d] = values.subarray(row * 20);
    return Math.floor(classCount / (1 + Math.exp(-(a + b * c + Math.sin(2 * d) + normal() / 2))));
  });
  return dataset(matrix(values, rowCount, 20), { target });
}

function millisecondsOfRound(learner, data, task) {
  const ends = [];
  learner.fitSync(data, { task, onProgress: () => ends.push(performance.now()) });
  return short(median(ends.slice(1).map((end, round) => end - ends[round])));
}

function speed() {
  printHead(['Rows', 'Classes', 'Fast, ms a round', 'Coupled', 'Softmax', 'Peak MB']);
  const rounds = 30;
  for (const [rowCount, classCount] of [
    [3000, 10],
    [30000, 3],
    [30000, 5],
    [30000, 10],
    [300000, 10],
  ]) {
    const data = gradedTable(rowCount, classCount);
    const ours = ['fast', 'coupled'].map((splitGain) =>
      millisecondsOfRound(ordinal({ rounds, splitGain }), data),
    );
    const softmax = millisecondsOfRound(gbdt({ rounds }), data, 'classification');
    printRow([
      rowCount,
      classCount,
      ...ours,
      softmax,
      Math.round(process.resourceUsage().maxRSS / 1024),
    ]);
  }
}

for (const part of positionals.length > 0 ? positionals : ['paper', 'speed'])
  await { paper, speed }[part]();
