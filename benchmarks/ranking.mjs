// NDCG@10 of LambdaMART beside the system's XGBoost with rank:ndcg, at like settings.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { encodeTargets, rowsWhere, runStepsSync, takeRows } from '@coppice/core';
import { ndcg } from '@coppice/losses';
import { gbdt } from '@coppice/tree-learners';
import { dataPath, readSet } from './support/data.mjs';
import { printHead, printRow } from './support/report.mjs';

const DEPTHS = [3, 4, 5, 6, 8];
const FOLD_COUNT = 5;
const FOLD_DEPTH = 6;
const LIKE_XGBOOST = {
  rounds: 100,
  learningRate: 0.1,
  growth: 'depthwise',
  l2: 1,
  minLeafRows: 1,
  minLeafHessian: 1,
};

function fitAndScore(train, maxDepth, scored) {
  return gbdt({ ...LIKE_XGBOOST, maxDepth })
    .fitSync(train)
    .predictRaw(scored);
}

/** Query q is in fold q mod FOLD_COUNT. */
function scoreOutOfFold(data) {
  const foldOfRow = new Uint8Array(data.rowCount);
  data.groupStarts.forEach((start, query) => {
    foldOfRow.fill(query % FOLD_COUNT, start);
  });
  const scores = new Float64Array(data.rowCount);
  for (let fold = 0; fold < FOLD_COUNT; fold++) {
    const fitted = runStepsSync(
      takeRows(
        data,
        rowsWhere(data.rowCount, (row) => foldOfRow[row] !== fold),
      ),
    );
    fitAndScore(fitted, FOLD_DEPTH, data).forEach((score, row) => {
      if (foldOfRow[row] === fold) scores[row] = score;
    });
  }
  return scores;
}

function measure(scores, data) {
  return ndcg({ k: 10 }).evaluate(Float64Array.from(scores), encodeTargets(data, 'ranking'));
}

printHead(['Data', 'Library', ...DEPTHS.map((depth) => `Depth ${depth}`), 'Mean', 'Out of fold']);
for (const name of ['mq2008', 'lambdarank_sample']) {
  const files = [`${name}.train.svm.gz`, `${name}.test.svm.gz`];
  const train = await readSet(files[0]);
  const test = await readSet(files[1], { schema: train.schema });
  const peer = [
    join(import.meta.dirname, 'ranking-peer.py'),
    ...files.map(dataPath),
    FOLD_COUNT,
    FOLD_DEPTH,
    ...DEPTHS,
  ];
  const scores = {
    Coppice: {
      byDepth: DEPTHS.map((depth) => fitAndScore(train, depth, test)),
      outOfFold: scoreOutOfFold(train),
    },
    XGBoost: JSON.parse(execFileSync('/usr/bin/python3', peer.map(String), { encoding: 'utf8' })),
  };
  for (const [library, { byDepth, outOfFold }] of Object.entries(scores)) {
    const values = byDepth.map((own) => measure(own, test));
    const mean = values.reduce((sum, value) => sum + value) / values.length;
    printRow([
      name,
      library,
      ...[...values, mean, measure(outOfFold, train)].map((value) => value.toFixed(3)),
    ]);
  }
}
