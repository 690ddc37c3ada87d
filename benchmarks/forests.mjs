// Exact trees and forests beside scikit-learn's, on one thread: node benchmarks/forests.mjs [SET]...
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { evaluate } from '@coppice/losses';
import { cart, randomForest } from '@coppice/tree-learners';
import { readSet, splitRows } from './support/data.mjs';
import { printHead, printRow, short } from './support/report.mjs';

const SETS = {
  adult: { train: 'adult.train.csv.gz', test: 'adult.test.csv.gz', target: 'income' },
  diamonds: { train: 'diamonds.csv.gz', target: 'price' },
  letter: { train: 'letter.train.csv.gz', test: 'letter.test.csv.gz', target: 'letter' },
  rcv1_sample: { train: 'rcv1_sample.train.svm.gz', test: 'rcv1_sample.test.svm.gz' },
};
const LEARNERS = { forest: randomForest(), tree: cart({ alpha: 0 }), pruned: cart() };

async function readTables({ train, test, target }) {
  const data = await readSet(train, { target });
  if (!test) return splitRows(data);
  return { train: data, test: await readSet(test, { target, schema: data.schema }) };
}

/** The peer gets the very same cells: levels as their codes, and a missing value as -1. */
function forPeer({ features, targets }) {
  const arrays = ['values', 'rowStarts', 'columnIndices'].filter((name) => features[name]);
  return {
    ...Object.fromEntries(arrays.map((name) => [name, Array.from(features[name])])),
    shape: [features.rowCount, features.columnCount],
    target: Array.from(targets[0].values),
  };
}

function measure(learner, train, test) {
  const before = process.cpuUsage();
  const model = learner.fitSync(train, { threads: 1 });
  const { user, system } = process.cpuUsage(before);
  const { accuracy, rmse } = evaluate(model, test, { threads: 1 });
  return { seconds: (user + system) / 1e6, metric: accuracy ?? rmse, task: model.task };
}

const cell = (result) =>
  result ? `${short(result.metric, 4)} in ${short(result.seconds, 2)} s` : '';
printHead(['Set', 'Model', 'Coppice', 'scikit-learn']);
for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SETS)) {
  const { train, test } = await readTables(SETS[name]);
  const ours = Object.entries(LEARNERS).map(([kind, learner]) => [
    kind,
    measure(learner, train, test),
  ]);
  const input = JSON.stringify({
    task: ours[0][1].task,
    train: forPeer(train),
    test: forPeer(test),
  });
  const script = join(import.meta.dirname, 'forests-peer.py');
  const peer = JSON.parse(execFileSync('/usr/bin/python3', [script], { input }));
  for (const [kind, result] of ours) {
    printRow([name, kind, cell(result), cell(peer[kind])]);
  }
}
