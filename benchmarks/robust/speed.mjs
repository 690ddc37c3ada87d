// Robust boosting against plain boosting, the verifier against a MILP, and growth with the rows.
import { dataset, matrix } from '@coppice/core';
import { fprdt, groot, grootForest, pradaboost, robustGbdt, treeVerifier } from '@coppice/robust';
import { gbdt } from '@coppice/tree-learners';
import { TABLES } from '../speed/tables.mjs';
import { readSet, splitRows } from '../support/data.mjs';
import { seeded } from '../support/random.mjs';
import { cpuTimed, median, printHead, printRow, short, timed } from '../support/report.mjs';
import { milpCanFlip, milpRange } from './milp.mjs';
import { rowsOf, unitSet } from './sets.mjs';

const EQUAL = { rounds: 100, learningRate: 0.1, maxDepth: 6, maxBins: 255, minLeafRows: 20, l2: 1 };

async function jobTable(name) {
  const { train, columnCount } = await TABLES[name]();
  const features = matrix(train.values, train.targets.length, columnCount);
  return dataset(features, { target: train.targets });
}

const BOOSTING_TABLES = {
  abalone: () => readSet('abalone.csv.gz', { target: 'rings' }),
  c: () => jobTable('c'),
  adult: () => readSet('adult.train.csv.gz', { target: 'income' }),
  a: () => jobTable('a'),
  b: () => jobTable('b'),
};

/** Whole fits, binning included, on the same threads. Small tables take the median of five. */
export async function boostingCost({ tables = Object.keys(BOOSTING_TABLES).join() }) {
  printHead(['Table', 'Rows × columns', 'gbdt, s', 'robust-gbdt, s', 'Times', 'Leaves of each']);
  const learners = [gbdt(EQUAL), robustGbdt({ ...EQUAL, epsilon: 0.01, relative: true })];
  for (const name of tables.split(',')) {
    const data = await BOOSTING_TABLES[name]();
    const runs = learners.map(() => []);
    for (let repeat = 0; repeat < (data.rowCount < 1e5 ? 5 : 1); repeat++) {
      for (const [index, learner] of learners.entries()) {
        runs[index].push(await timed(() => learner.fitSync(data)));
      }
    }
    const [plain, robust] = runs.map((own) => median(own.map(({ seconds }) => seconds)));
    const leaves = runs.map(([{ result }]) =>
      result.trees.reduce((sum, tree) => sum + tree.leafCover.length, 0),
    );
    const size = `${data.rowCount} × ${data.features.columnCount}`;
    printRow([
      name,
      size,
      short(plain),
      short(robust),
      short(robust / plain, 2),
      leaves.join(', '),
    ]);
  }
}

/** The set, the radius, and how many test rows to verify. The MILP is what limits the last. */
const VERIFIED = [
  ['abalone', 0.01, 50],
  ['abalone', 0.05, 12],
  ['wine', 0.02, 50],
  ['wine', 0.05, 12],
  ['magic', 0.01, 200],
  ['spambase', 0.002, 200],
];

function compareRow(model, verifier, row, epsilon) {
  const start = performance.now();
  const found = model.classes ? verifier.attack(row) : verifier.range(row);
  const seconds = (performance.now() - start) / 1000;
  const peer = (model.classes ? milpCanFlip : milpRange)(model, row, epsilon);
  const isNear = (end) => Math.abs(found[end].value - peer[end]) < 1e-6;
  const agrees = model.classes
    ? found.verdict === (peer.canFlip ? 'broken' : 'proven')
    : found.isExact && isNear('least') && isNear('greatest');
  return { seconds, peerSeconds: peer.seconds, agrees };
}

/** Plain boosted trees, 100 of depth 6. Both sides answer one row before the clock starts. */
export async function verifierSpeed() {
  printHead(['Data, ε', 'Question', 'Rows', 'Agree', 'Verifier, ms a row', 'MILP', 'Times faster']);
  for (const [name, epsilon, rowCount] of VERIFIED) {
    const { train, test } = splitRows(await unitSet(name));
    const model = gbdt(EQUAL).fitSync(train, { threads: 1 });
    const verifier = treeVerifier(model, { epsilon, budget: 1e12 });
    const stride = Math.floor(test.rowCount / (rowCount + 1));
    const results = rowsOf(test)
      .filter((_, row) => row % stride === 0)
      .slice(0, rowCount + 1)
      .map((row) => compareRow(model, verifier, [...row], epsilon))
      .slice(1);
    const total = (field) => results.reduce((sum, result) => sum + result[field], 0);
    const [own, peer] = ['seconds', 'peerSeconds'].map((field) => (1000 * total(field)) / rowCount);
    const question = model.classes ? 'Class' : 'Range';
    printRow([
      `${name}, ${epsilon}`,
      question,
      rowCount,
      total('agrees'),
      ...[own, peer, peer / own].map((value) => short(value)),
    ]);
  }
}

function growthTable(rowCount) {
  const { uniform, normal } = seeded(1);
  const values = Float64Array.from({ length: 10 * rowCount }, uniform);
  const target = Array.from({ length: rowCount }, (_, row) => {
    const [a, b, c] = values.subarray(10 * row);
    return 2 * a + b * c + 0.1 * normal() > 1.25;
  });
  return dataset(matrix(values, rowCount, 10), { target });
}

export function growth() {
  const sizes = [5000, 50000];
  const tables = sizes.map(growthTable);
  const threat = { epsilon: 0.05 };
  const learners = {
    groot: groot(threat),
    'groot-forest, 10 trees': grootForest({ ...threat, trees: 10 }),
    fprdt: fprdt(threat),
    'pradaboost, 5 rounds': pradaboost({ ...threat, rounds: 5 }),
    'robust-gbdt, exact, 5 rounds': robustGbdt({ ...threat, form: 'exact', rounds: 5 }),
    'robust-gbdt, 100 rounds': robustGbdt({ ...threat, rounds: 100 }),
  };
  printHead(['Learner', ...sizes.map((size) => `${size} rows, CPU s`)]);
  for (const [name, learner] of Object.entries(learners)) {
    const fit = (data) => cpuTimed(() => learner.fitSync(data, { threads: 1 })).seconds;
    fit(tables[0]);
    printRow([name, ...tables.map((data) => short(fit(data), 2))]);
  }
  console.log(`\nPeak memory: ${short(process.resourceUsage().maxRSS / 1024)} MB`);
}
