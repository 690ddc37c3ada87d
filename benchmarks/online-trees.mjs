// The figures of lomtree, partition-tree, memory-tree and online-kmeans, on one thread:
// node --expose-gc benchmarks/online-trees.mjs [classes|tuned|corners|memories|clusters|speed|search|drift]...
import { dataset, matrix } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import {
  FeatureVector,
  lomtree,
  memoryStore,
  memoryTree,
  onlineKMeans,
  onlineLinearRegressors,
  partitionTree,
} from '@coppice/online-trees';
import { readSet, splitRows } from './support/data.mjs';
import { manyClasses } from './support/many-classes.mjs';
import { seeded } from './support/random.mjs';
import { cpuTimed, printHead, printRow, short } from './support/report.mjs';

const WIDTH = 128;
const sum = (values) => values.reduce((total, value) => total + value, 0);
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const percent = (share) => (100 * share).toFixed(1);

async function readPair(stem, target, format = 'csv') {
  const train = await readSet(`${stem}.train.${format}.gz`, target ? { target } : {});
  return { train, test: await readSet(`${stem}.test.${format}.gz`, { schema: train.schema }) };
}

const SETS = {
  letter: () => readPair('letter', 'letter'),
  isolet: () => readPair('isolet_subset', 'letter'),
  omniglot: async () => splitRows(await readSet('omniglot_242.csv.gz', { target: 'character' })),
  newsgroups: async () => splitRows(await readSet('newsgroups20.svm.gz')),
  mnist: () => readPair('mnist', 'digit'),
};

function errorOf(model, test) {
  const [{ values, levels }] = test.targets;
  const isWrong = (label, row) => label !== (levels?.[values[row]] ?? values[row]);
  return model.predict(test).filter(isWrong).length / test.rowCount;
}

function errorCell(learner, { train, test }) {
  const { result, seconds } = cpuTimed(() => learner.fitSync(train));
  return `${percent(errorOf(result, test))} (depth ${result.shape.depth}, ${seconds.toFixed(1)} s)`;
}

async function classes() {
  printHead(['Test error %', 'lomtree', "with the paper's settings", 'partition-tree']);
  const paper = { loss: 'absolute', minSplitErrors: 0, recount: false };
  for (const [name, read] of Object.entries(SETS)) {
    const split = await read();
    const passes = name === 'mnist' ? { passes: 2 } : {};
    const learners = [lomtree(passes), lomtree({ ...paper, ...passes }), partitionTree(passes)];
    printRow([name, ...learners.map((learner) => errorCell(learner, split))]);
  }
}

/** The paper's protocol on a coarse grid: a tenth of the training rows choose, and the passes too. */
async function tuned() {
  const { train: all, test } = await SETS.isolet();
  const { train, test: validation } = splitRows(all, 1, 0.1);
  const grid = [0.03, 0.1, 0.3].flatMap((learningRate) =>
    [0, 4].map((minSplitErrors) => ({ learningRate, minSplitErrors })),
  );
  const models = grid.map((options) => lomtree(options).fitSync(train, { validation }));
  const errors = models.map((model) => errorOf(model, validation));
  const best = errors.indexOf(Math.min(...errors));
  printHead(['Set', 'Chosen', 'Test error %']);
  printRow(['isolet', JSON.stringify(grid[best]), percent(errorOf(models[best], test))]);
}

/** Table 4.1 of the thesis, which gives neither the spread nor the rows. */
function corners() {
  printHead(['Classes', 'Thesis', 'partition-tree', 'with absolute loss', 'lomtree']);
  for (const [width, paper] of [
    [6, '1.6 (depth 7)'],
    [7, '0.8 (depth 9)'],
    [10, '1.2 (depth 13)'],
  ]) {
    const { normal } = seeded(1);
    const draw = (count) => {
      const target = times(count * 2 ** width, (row) => row % 2 ** width);
      const cells = target.flatMap((label) =>
        times(width, (bit) => ((label >> bit) & 1) + 0.1 * normal()),
      );
      return dataset(matrix(Float32Array.from(cells), target.length, width), { target });
    };
    const split = { train: draw(100), test: draw(10) };
    const learners = [partitionTree(), partitionTree({ loss: 'absolute' }), lomtree()];
    printRow([2 ** width, paper, ...learners.map((learner) => errorCell(learner, split))]);
  }
}

async function memories() {
  const split = await SETS.omniglot();
  const paper = { searchedLeaves: 1, splitStart: false, neighbours: 1, reroutes: 5 };
  printHead(['Omniglot', 'Test error %']);
  for (const [name, options] of Object.entries({
    defaults: {},
    supervised: { mode: 'supervised' },
    'one leaf, so an exact search': { leafFactor: 1e6 },
    'paper, unsupervised': paper,
    'paper, supervised': { ...paper, mode: 'supervised' },
    'paper, c = 1': { ...paper, leafFactor: 1 },
    'paper, c = 16': { ...paper, leafFactor: 16 },
  })) {
    printRow([name, errorCell(memoryTree(options), split)]);
  }
  printHead(['Reroutes', 'Self-consistency error %']);
  for (const reroutes of [0, 1, 5, 10]) {
    const model = memoryTree({ ...paper, reroutes }).fitSync(split.train);
    printRow([reroutes, percent(model.selfConsistencyError())]);
  }
  printHead(['Set', 'Result', 'Seconds']);
  const letter = await SETS.letter();
  printRow(['letter', errorCell(memoryTree(), letter), '']);
  const { train, test } = await readPair('bibtex', undefined, 'svm');
  const { result, seconds } = cpuTimed(() => memoryTree().fitSync(train));
  const wrong =
    evaluate(result, test, { metrics: ['hammingLoss'] }).hammingLoss * test.targets.length;
  const labels = sum(test.targets.map(({ values }) => sum(values))) / test.rowCount;
  printRow([
    'bibtex',
    `${short(wrong)} wrong labels a row, of ${short(labels)} true`,
    short(seconds, 2),
  ]);
}

function squaredDistance(first, second) {
  let total = 0;
  for (let at = 0; at < first.length; at++)
    total += (first[at] - second[at]) * (first[at] - second[at]);
  return total;
}

const leastDistance = (centres, point) =>
  centres.reduce((least, centre) => Math.min(least, squaredDistance(centre, point)), Infinity);

/** Table 5.1: the k-means cost of all rows so far, averaged over about 40 moments of the stream. */
function streamCosts(rows, weighting) {
  const gap = Math.ceil(rows.length / 40);
  // The thesis refits at every row, which the longer stream is spared.
  const refitEvery = rows.length > 1000 ? 23 : 1;
  const options = { clusters: 15, windowRows: 200, refitEvery, standardize: false, weighting };
  const session = onlineKMeans(options).start();
  const costs = [];
  for (let end = gap; end < rows.length; end += gap) {
    session.learn(rows.slice(end - gap, end));
    const model = session.snapshot();
    const points = rows.slice(0, end + 1).map((row) => model.coordinates.map((name) => row[name]));
    const output = model.centres.with(model.predictOne(rows[end]), model.blend([rows[end]])[0]);
    const costOf = (centres) => sum(points.map((point) => leastDistance(centres, point)));
    costs.push([...model.experts.map(({ centres }) => costOf(centres)), costOf(output)]);
  }
  return times(4, (at) => sum(costs.map((moment) => moment[at])) / costs.length);
}

async function clusters() {
  printHead(['Set', 'Weighting', 'lloyd', 'kmeans++', 'sequential', 'Mixture', 'Over the best']);
  for (const [name, ignore] of [
    ['forest_fires', ['month', 'day']],
    ['spambase', ['class']],
  ]) {
    const { schema, features, rowCount } = await readSet(`${name}.csv.gz`, { ignore });
    const cellsOf = (row) =>
      schema.features.map(({ name }, at) => [
        name,
        features.values[row * features.columnCount + at],
      ]);
    const rows = times(rowCount, (row) => Object.fromEntries(cellsOf(row)));
    for (const weighting of ['static-expert', 'learn-alpha']) {
      const costs = streamCosts(rows, weighting);
      const ratio = costs[3] / Math.min(...costs.slice(0, 3));
      printRow([name, weighting, ...costs.map((cost) => cost.toExponential(3)), ratio.toFixed(3)]);
    }
  }
}

const rowOf = ({ features }, row) => features.values.subarray(row * WIDTH, (row + 1) * WIDTH);

/** Rows a second of one-against-all on the same learner, once its first rows are behind it. */
function oneAgainstAllRate(train, classCount) {
  const make = onlineLinearRegressors({ learningRate: 0.3, loss: 'hinge' });
  const regressors = times(classCount, () => make());
  const indices = Int32Array.from(times(WIDTH, (at) => at));
  const learnRows = (from, to) => {
    for (let row = from; row < to; row++) {
      const vector = new FeatureVector(indices, rowOf(train, row));
      regressors.forEach((regressor, label) => {
        regressor.learn(
          vector,
          label === train.targets[0].values[row] ? 1 : -1,
          1,
          regressor.score(vector),
        );
      });
    }
  };
  learnRows(0, 4000);
  return 2000 / cpuTimed(() => learnRows(4000, 6000)).seconds;
}

function speed() {
  const rowCount = 200000;
  lomtree({ passes: 1 }).fitSync(manyClasses({ classCount: 100, rowCount: 10000 }).train);
  printHead([
    'Classes',
    'µs a row',
    'Rows a second',
    'Mean depth',
    'Test error %',
    'Times one-against-all',
  ]);
  // The last has the paper's smallest tree, of one node fewer than there are classes.
  for (const [classCount, maxNodes] of [[10], [100], [1000], [10000], [1000, 999]]) {
    const { train, test } = manyClasses({ classCount, rowCount });
    const { result, seconds } = cpuTimed(() =>
      lomtree({ passes: 1, recount: false, maxNodes }).fitSync(train),
    );
    const rate = rowCount / seconds;
    const gain = classCount === 1000 ? rate / oneAgainstAllRate(train, classCount) : Number.NaN;
    const { meanDepth } = result.diagnose(test);
    printRow([
      maxNodes ? `${classCount}, with ${maxNodes} nodes` : classCount,
      short(1e6 / rate),
      short(rate),
      short(meanDepth),
      percent(errorOf(result, test)),
      short(gain),
    ]);
  }
}

/** The nearest row by a plain scan of one flat array. */
function scan(values, query) {
  let [best, least] = [0, Infinity];
  for (let start = 0; start < values.length; start += WIDTH) {
    let total = 0;
    for (let at = 0; at < WIDTH; at++) {
      const gap = values[start + at] - query[at];
      total += gap * gap;
    }
    if (total < least) [best, least] = [start / WIDTH, total];
  }
  return best;
}

function search() {
  const { train, test } = manyClasses({ classCount: 1000, rowCount: 100000 });
  const store = memoryStore();
  const filling = cpuTimed(() =>
    times(train.rowCount, (row) => store.insert(rowOf(train, row), row)),
  );
  const queries = times(200, (row) => rowOf(test, row));
  const exact = cpuTimed(() => queries.map((query) => scan(train.features.values, query)));
  const classShare = (found) =>
    found.filter((row, at) => train.targets[0].values[row] === test.targets[0].values[at]).length /
    found.length;
  console.log(`\n${short(train.rowCount / filling.seconds)} inserts a second`);
  printHead(['Leaves', 'ms a query', 'Times the scan', 'Recall %', 'Same class %']);
  printRow([
    'scan',
    short((1000 * exact.seconds) / queries.length),
    1,
    100,
    percent(classShare(exact.result)),
  ]);
  for (const leaves of [1, 8, 32, 64]) {
    const ask = () => queries.map((query) => store.query(query, { leaves }).matches[0].value);
    const found = ask();
    const seconds = cpuTimed(() => times(3, ask)).seconds / 3;
    const recall = found.filter((row, at) => row === exact.result[at]).length / found.length;
    printRow([
      leaves,
      short((1000 * seconds) / queries.length),
      short(exact.seconds / seconds),
      percent(recall),
      percent(classShare(found)),
    ]);
  }
}

/** Batches of 16 features from 50 classes, one of which is replaced every 500 rows. */
function* driftingBatches(rowCount, hasTarget) {
  const { uniform, normal } = seeded(1);
  const centres = times(50, () => times(16, normal));
  const labels = times(50, (at) => at);
  for (let batch = 0; batch < rowCount / 500; batch++) {
    centres[batch % 50] = times(16, normal);
    labels[batch % 50] = 50 + batch;
    const picks = times(500, () => Math.floor(50 * uniform()));
    const cells = new Float32Array(8000).map(
      (_, at) => centres[picks[at >> 4]][at & 15] + uniform() - 0.5,
    );
    yield dataset(
      matrix(cells, 500, 16),
      hasTarget ? { target: picks.map((at) => labels[at]) } : {},
    );
  }
}

function liveMegabytes() {
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return (heapUsed + arrayBuffers) / 2 ** 20;
}

function driftRow(learner, rowCount) {
  const session = learner.start();
  const before = liveMegabytes();
  const sizes = [];
  const { seconds } = cpuTimed(() => {
    for (const batch of driftingBatches(rowCount, learner.name !== 'online-kmeans')) {
      session.learn(batch);
      if (session.rowCount % (rowCount / 4) === 0) sizes.push(liveMegabytes() - before);
    }
  });
  const [, recent] = Object.entries(session.progressive);
  return [
    learner.name,
    ...sizes.map((size) => size.toFixed(1)),
    `${recent[0]} ${short(recent[1])}`,
    short(seconds, 2),
  ];
}

function drift() {
  if (!globalThis.gc) throw new Error('The drift benchmark needs node --expose-gc.');
  const maxMegabytes = 8;
  printHead([
    `MB in use, with maxMegabytes = ${maxMegabytes}`,
    '0.5 M rows',
    '1 M',
    '1.5 M',
    '2 M',
    'At the end',
    'Seconds',
  ]);
  for (const learner of [
    lomtree({ maxMegabytes }),
    partitionTree({ maxMegabytes }),
    memoryTree({ maxMegabytes, reroutes: 0, searchedLeaves: 1, splitStart: false, leafFactor: 2 }),
    onlineKMeans({ maxMegabytes, refitEvery: 2000, weighting: 'fixed-share' }),
  ]) {
    printRow(driftRow(learner, 2000000));
  }
}

const PARTS = { classes, tuned, corners, memories, clusters, speed, search, drift };
const asked = process.argv.slice(2);
for (const name of asked.length > 0 ? asked : Object.keys(PARTS)) await PARTS[name]();
