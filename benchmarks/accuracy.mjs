// Test loss on real tables with no options set, beside LightGBM's and XGBoost's on the same rows.
// Usage: node benchmarks/accuracy.mjs [SET]... [--like-lightgbm | --auto SECONDS] [--threads N]
import { parseArgs } from 'node:util';
import { encodeTargets } from '@coppice/core';
import { evaluate, rmse } from '@coppice/losses';
import { auto, gbdt } from 'coppice';
import { readSet, splitRows } from './support/data.mjs';
import { median, printHead, printRow, short, timed } from './support/report.mjs';

// Test losses of LightGBM 4.7.0 and XGBoost 3.4.1 with their defaults, and of a tuned LightGBM.
// docs/accuracy.md gives their protocol.
const PEER_LOSSES = [
  ['abalone', 'rings', 2.0623, 2.1937, 2.0007],
  ['airfoil', 'sound_pressure', 1.8498, 1.5004, 1.369],
  ['bike_sharing', 'cnt', 42.4, 41.72, 38.376],
  ['california_housing', 'medianHouseValue', 46564, 45895, 43527],
  ['concrete', 'strength', 4.3132, 4.3414, 3.9502],
  ['cpu_act', 'usr', 2.7476, 3.2421, 2.7108],
  ['diamonds', 'price', 539.45, 549.02, 535.81],
  ['kin8nm', 'y', 0.12689, 0.12505, 0.10564],
  ['power_plant', 'PE', 3.4113, 3.205, 3.0828],
  ['wine_quality_white', 'quality', 0.66975, 0.6709, 0.6389],
  ['german_credit', 'class', 0.56078, 0.60458, 0.49763],
  ['magic', 'class', 0.29496, 0.29845, 0.29034],
  ['pima', 'class', 0.61492, 0.68927, 0.47038],
  ['spambase', 'class', 0.11889, 0.13204, 0.11814],
  ['titanic', 'survived', 0.53951, 0.8572, 0.45513],
  ['car', 'class', 0.03564, 0.018601, 0.012972],
  ['segment', 'class', 0.15478, 0.10577, 0.090803],
  ['vehicle', 'Class', 0.6009, 0.57555, 0.47078],
];
const LIGHTGBM_DEFAULTS = { rounds: 100, learningRate: 0.1, maxLeaves: 31, minLeafRows: 20, l2: 0 };
const LEAST_PROBABILITY = 1e-7;

/** RMSE, or the log loss with the floor that the peers' figures have. */
function testLoss(model, test) {
  const targets = encodeTargets(test, model.task, model.classes);
  const outputs = model.predictOutputs(test);
  if (!model.classes) return rmse().evaluate(outputs, targets);
  let sum = 0;
  targets.values.forEach((label, row) => {
    sum -= Math.log(Math.max(outputs[row * model.classes.length + label], LEAST_PROBABILITY));
  });
  return sum / test.rowCount;
}

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    'like-lightgbm': { type: 'boolean' },
    auto: { type: 'string' },
    threads: { type: 'string' },
  },
});
const learner = flags.auto
  ? auto({ budget: Number(flags.auto) })
  : gbdt(flags['like-lightgbm'] ? LIGHTGBM_DEFAULTS : {});
const threads = flags.threads && Number(flags.threads);
const results = [];
printHead([
  'Data',
  'Coppice',
  'LightGBM',
  'XGBoost',
  'LightGBM tuned',
  'Ratio to tuned',
  'Seconds',
  ...(flags.auto ? ['Trials', 'Coverage of 90% intervals'] : []),
]);
for (const [name, target, lightgbm, xgboost, tuned] of PEER_LOSSES) {
  if (positionals.length > 0 && !positionals.includes(name)) continue;
  const { train, test } = splitRows(await readSet(`${name}.csv.gz`, { target }));
  const { result: model, seconds } = await timed(() => learner.fit(train, { threads }));
  const loss = testLoss(model, test);
  results.push({ loss, lightgbm, xgboost, tuned, seconds });
  printRow([
    name,
    short(loss, 5),
    lightgbm,
    xgboost,
    tuned,
    (loss / tuned).toFixed(3),
    seconds.toFixed(1),
    ...(flags.auto
      ? [model.settings.trials, evaluate(model, test).coverage90?.toFixed(3) ?? '']
      : []),
  ]);
}
const medianRatio = (peer) =>
  median(results.map((result) => result.loss / result[peer])).toFixed(3);
const wins = results.filter(({ loss, lightgbm, xgboost }) => loss < Math.min(lightgbm, xgboost));
console.log(`\nBelow both peers' defaults on ${wins.length} of ${results.length}.`);
console.log(
  `Median ratio to LightGBM: ${medianRatio('lightgbm')}; to tuned LightGBM: ${medianRatio('tuned')}.`,
);
console.log(`Below tuned LightGBM on ${results.filter(({ loss, tuned }) => loss < tuned).length}.`);
console.log(`Longest fit: ${Math.max(...results.map((result) => result.seconds)).toFixed(1)} s.`);
