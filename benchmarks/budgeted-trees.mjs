// The figures of "Making Decision Trees Feasible in Ultrahigh Feature and Label Dimensions". Times
// are CPU seconds.
//   node benchmarks/budgeted-trees.mjs [binary] [xor] [labels] [memory] [--full]
// --full takes all 10 folds of the multilabel sets instead of the first 2.

import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { dataset, matrix, rowsWhere, runStepsSync, sparseMatrix, takeRows } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import { annotationTree, budgetedTree, powersetTree } from '@coppice/oblique-trees';
import { dataPath, readSet, splitRows } from './support/data.mjs';
import { seeded } from './support/random.mjs';
import { cpuTimed, printHead, printRow, short } from './support/report.mjs';

const ERROR_COLUMNS = ['set', 'options', 'error %', 'depth', 'features', 'B', 'C', 'fit s'];

function printError(set, { train, test }, options) {
  const { result: model, seconds } = cpuTimed(() => budgetedTree(options).fitSync(train));
  const error = 100 * (1 - evaluate(model, test, { metrics: ['accuracy'] }).accuracy);
  const { featureBudget, cost } = model.settings;
  const sizes = [model.depth, model.selectedFeatures().length, featureBudget, cost];
  printRow([set, JSON.stringify(options), error.toFixed(2), ...sizes, short(seconds)]);
}

async function binary() {
  printHead(ERROR_COLUMNS);
  const colon = await readSet('colon.csv.gz', { target: 'class' });
  for (const seed of [1, 2, 3, 4, 5]) printError(`colon ${seed}`, splitRows(colon, seed, 0.48), {});
  const train = await readSet('rcv1_sample.train.svm.gz');
  const sets = {
    pcmac: splitRows(await readSet('pcmac.svm.gz'), 1, 0.2),
    rcv1_sample: {
      train,
      test: await readSet('rcv1_sample.test.svm.gz', { schema: train.schema }),
    },
  };
  for (const [set, data] of Object.entries(sets)) {
    for (const pruning of ['gain', 'pairs', 'none']) printError(set, data, { pruning });
  }
}

function xorRows(rowCount, columnCount, { normal, uniform }) {
  const values = new Float64Array(rowCount * columnCount).map((_, at) =>
    at % columnCount < 2 ? normal() : uniform(),
  );
  const agrees = (_, row) => values[row * columnCount] * values[row * columnCount + 1] > 0;
  const target = Array.from({ length: rowCount }, agrees);
  return dataset(matrix(values, rowCount, columnCount), { target });
}

function xor() {
  printHead(ERROR_COLUMNS);
  const random = seeded(1);
  const data = { train: xorRows(10000, 200, random), test: xorRows(2000, 200, random) };
  printError('XOR', data, { featureBudget: 1, cost: 5 });
  printError('XOR', data, {});
  printError('XOR', data, { featureBudget: 200, cost: 5, maxDepth: 1, pruning: 'none' });
}

function meanF1(model, test) {
  const scores = model.predict(test).map((predicted, row) => {
    const truth = test.targets.map(({ values }) => values[row]);
    const shared = truth.filter((bit, label) => bit && predicted[label]).length;
    const total = [...truth, ...predicted].filter(Boolean).length;
    return total > 0 ? (2 * shared) / total : 1;
  });
  return scores.reduce((sum, score) => sum + score) / scores.length;
}

function crossValidate(learner, data) {
  const { integer } = seeded(1);
  const foldOf = Array.from({ length: data.rowCount }, () => integer(10));
  const take = (keep) => runStepsSync(takeRows(data, rowsWhere(data.rowCount, keep)));
  const runs = Array.from({ length: process.argv.includes('--full') ? 10 : 2 }, (_, fold) => {
    const train = take((row) => foldOf[row] !== fold);
    const { result, seconds } = cpuTimed(() => learner.fitSync(train));
    return [
      meanF1(
        result,
        take((row) => foldOf[row] === fold),
      ),
      seconds,
    ];
  });
  return [0, 1].map((at) => short(runs.reduce((sum, run) => sum + run[at], 0) / runs.length));
}

async function labels() {
  printHead(['set', 'method', 'F1', 'fit s']);
  const [header] = String(gunzipSync(readFileSync(dataPath('cal500.csv.gz')))).split('\n', 1);
  const sets = {
    cal500: await readSet('cal500.csv.gz', { targets: header.trim().split(',').slice(-174) }),
    corel5k: await readSet('corel5k.train.svm.gz'),
  };
  for (const [set, data] of Object.entries(sets)) {
    for (const learner of [powersetTree(), annotationTree()]) {
      printRow([set, learner.name, ...crossValidate(learner, data)]);
    }
  }
}

/** 10,000 rows: one of 20 telling features, and the rest drawn evenly from all the others. */
function wideRows(columnCount, perRow) {
  const { integer, uniform } = seeded(1);
  const target = Array.from({ length: 10000 }, (_, row) => row % 2);
  const stretch = Math.floor((columnCount - 20) / perRow);
  const columnIndices = new Uint32Array(target.length * perRow).map((_, entry) => {
    const place = entry % perRow;
    if (place > 0) return 20 + place * stretch + integer(stretch);
    return 10 * target[entry / perRow] + integer(10);
  });
  const values = new Float64Array(columnIndices.length).map(() => 0.5 + uniform());
  const rowStarts = new Uint32Array(target.length + 1).map((_, row) => row * perRow);
  return dataset(sparseMatrix({ rowStarts, columnIndices, values, columnCount }), { target });
}

/** Live memory, sampled after a collection at regular pauses of the fit, beyond that of the data. */
function measureMemory(columnCount, perRow) {
  const data = wideRows(columnCount, perRow);
  const live = () => {
    globalThis.gc();
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    return (heapUsed + arrayBuffers) / 1e6;
  };
  const learner = budgetedTree({ featureBudget: 20, cost: 1 });
  const { seconds } = cpuTimed(() => learner.fitSync(data));
  live();
  const before = live();
  const pauseCount = [...learner.fitSteps(data)].length;
  let [peak, pause] = [0, 0];
  for (const _ of learner.fitSteps(data)) {
    if (--pause > 0) continue;
    pause = pauseCount / 12;
    peak = Math.max(peak, live() - before);
  }
  printRow([columnCount, 10000 * perRow, short(before), short(peak), short(seconds)]);
}

function memory() {
  printHead(['features', 'non-zeros', 'data MB', 'fit MB', 'fit s']);
  for (const perRow of [10, 100]) {
    const flags = ['--expose-gc', import.meta.filename, '--measure', 1e6, perRow];
    execFileSync(process.execPath, flags, { stdio: 'inherit' });
  }
}

const parts = { binary, xor, labels, memory };
const asked = process.argv.slice(2).filter((word) => word !== '--full');
if (asked[0] === '--measure') measureMemory(Number(asked[1]), Number(asked[2]));
else for (const name of asked.length > 0 ? asked : Object.keys(parts)) await parts[name]();
