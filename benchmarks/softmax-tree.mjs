// The softmax tree beside a flat softmax, on substitutes for ALOI. Times are CPU seconds on one thread.
//   node benchmarks/softmax-tree.mjs [real] [variants] [thousand] [even] [--no-flat]
// --no-flat leaves out the flat softmax of the synthetic sets, which takes minutes.

import { matrix } from '@coppice/core';
import { matrixProductSync } from '@coppice/linalg/native';
import { softmaxTree } from '@coppice/oblique-trees';
import { readSet, splitRows } from './support/data.mjs';
import { manyClasses } from './support/many-classes.mjs';
import { cpuTimed, printHead, printRow, short } from './support/report.mjs';

const hasFlat = !process.argv.includes('--no-flat');
const COLUMNS = ['set', 'model', 'depth', 'k', 'accuracy %', 'coverage %', 'fit s', 'µs a row'];

function measure(set, name, { train, test }, options) {
  const fit = cpuTimed(() => softmaxTree(options).fitSync(train, { threads: 1 }));
  const model = fit.result;
  const runs = [0, 1, 2].map(() => cpuTimed(() => model.predict(test)));
  const seconds = Math.min(...runs.map((run) => run.seconds));
  const [{ values, levels }] = test.targets;
  const right = runs[0].result.filter(
    (label, row) => label === (levels?.[values[row]] ?? values[row]),
  );
  const { depth, leafClasses } = model.settings;
  const shares = [right.length / test.rowCount, model.measure(test).coverage];
  const times = [fit.seconds, (1e6 * seconds) / test.rowCount].map((time) => short(time));
  printRow([set, name, depth, leafClasses, ...shares.map((it) => (100 * it).toFixed(1)), ...times]);
  return model;
}

async function readLetter() {
  const read = (side) => readSet(`letter.${side}.csv.gz`, { target: 'letter' });
  return { train: await read('train'), test: await read('test') };
}

const readOmniglot = async () =>
  splitRows(await readSet('omniglot_242.csv.gz', { target: 'character' }), 1, 0.2);

async function real() {
  const news = splitRows(await readSet('newsgroups20.svm.gz'), 1, 0.2);
  const sets = [
    ['letter', await readLetter(), { depth: 6 }],
    ['omniglot_242', await readOmniglot(), { depth: 4, leafClasses: 64 }],
    ['newsgroups20', news, { depth: 2, leafClasses: 10 }],
  ];
  const penalties = { l1: 0.1, l2: 1 };
  for (const [set, data, shape] of sets) {
    measure(set, 'tree', data, { ...penalties, ...shape });
    measure(set, 'flat', data, { ...penalties, depth: 0, iterations: 40 });
  }
}

/** The paper's own method, in its loss modes and from its starts. */
async function variants() {
  const data = await readLetter();
  const paper = { depth: 5, leafClasses: 6, l1: 0.1, sweeps: 6, shareRows: false, guard: false };
  const changes = {
    '0/1 loss, random start': { start: 'random' },
    'β = 100, random start': { start: 'random', loss: 'capped' },
    'β = 10⁷, random start': { start: 'random', loss: 'capped', lossCap: 1e7 },
    'dropped rows, random start': { start: 'random', loss: 'drop' },
    '0/1 loss, clustering start': { start: 'classes' },
    'the same with the guard': { start: 'classes', guard: true },
  };
  for (const [name, change] of Object.entries(changes)) {
    measure('letter', name, data, { ...paper, ...change });
  }
}

/** The least that any flat softmax could take on a batch: its one product, in the native kernel. */
function timeBareProduct({ features, rowCount }, classCount) {
  const { columnCount } = features;
  const weights = matrix(
    new Float64Array(columnCount * classCount).fill(1),
    columnCount,
    classCount,
  );
  const { seconds } = cpuTimed(() => matrixProductSync(features, weights, { threads: 1 }));
  return short((1e6 * seconds) / rowCount);
}

function compare(set, sizes) {
  const data = manyClasses(sizes);
  const { l1, l2 } = measure(set, 'tree', data, sizes.options).settings;
  if (hasFlat) measure(set, 'flat', data, { depth: 0, l1, l2, iterations: 30 });
  const product = timeBareProduct(data.test, sizes.classCount);
  printRow([set, 'flat, native product alone', '', '', '', '', '', product]);
  printRow([set, 'true centres', '', '', (100 * data.bestAccuracy()).toFixed(1), '', '', '']);
}

const thousand = () => compare('1,000 classes', { classCount: 1000, rowCount: 100000 });

function even() {
  const options = { depth: 4, leafClasses: 64, l1: 0.1, l2: 1 };
  compare('250 classes, even', { classCount: 250, rowCount: 10000, spectrum: 'even', options });
}

const parts = { real, variants, thousand, even };
const asked = process.argv.slice(2).filter((word) => word !== '--no-flat');
printHead(COLUMNS);
for (const name of asked.length > 0 ? asked : Object.keys(parts)) await parts[name]();
