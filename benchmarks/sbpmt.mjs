// Table 2 of "On Subbagging Boosted Probit Model Trees", by stratified 10-fold cross-validation on one
// thread: node benchmarks/sbpmt.mjs [SET|growth]... [--repeats N]
import { parseArgs } from 'node:util';
import { dataset, matrix } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import { randomForest, sbpmt } from '@coppice/tree-learners';
import { readSet } from './support/data.mjs';
import { crossValidationFolds } from './support/folds.mjs';
import { seeded } from './support/random.mjs';
import { cpuTimed, printHead, printRow, short } from './support/report.mjs';

/** The target, and the paper's accuracy of SBPMT, its deviation, and that of a random forest. */
const SETS = {
  banknote: ['class', 99.78, 0.35, 99.34],
  breast_cancer_diagnostic: ['diagnosis', 97.03, 2.45, 96.34],
  pima: ['class', 77.73, 6.24, 76.57],
  balance_scale: ['class', 95.19, 2.62, 83.53],
  iris: ['species', 96, 5.62, 94.67],
  ionosphere: ['class', 92.87, 2.75, 93.68],
  vehicle: ['Class', 82.97, 4.92, 75.3],
  tic_tac_toe: ['Class', 97.91, 1.56, 99.16],
  german_credit: ['class', 74.8, 3.39, 76.2],
};
const FIT = { threads: 1, task: 'classification' };

const { values: flags, positionals } = parseArgs({
  options: { repeats: { type: 'string', default: '1' } },
  allowPositionals: true,
});
const isAsked = (name) => positionals.length === 0 || positionals.includes(name);
const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;

function crossValidate(learner, data) {
  const repeats = Number(flags.repeats);
  const folds = Array.from({ length: repeats }, (_, repeat) =>
    crossValidationFolds(data, 10, { seed: repeat + 1, isStratified: true }),
  ).flat();
  const { result, seconds } = cpuTimed(() =>
    folds.map(({ train, test }) => {
      return 100 * evaluate(learner.fitSync(train, FIT), test, { threads: 1 }).accuracy;
    }),
  );
  const accuracy = mean(result);
  const squares = mean(result.map((value) => (value - accuracy) ** 2));
  const deviation = Math.sqrt((squares * folds.length) / (folds.length - 1));
  return { accuracy, deviation, seconds: seconds / repeats };
}

async function compareWithPaper(names) {
  printHead([
    'Set',
    'SBPMT',
    'Paper',
    'Within 0.63 sd',
    'Ten folds, s',
    'With leaves of 7',
    'Random forest (paper)',
  ]);
  for (const name of names) {
    const [target, paper, paperDeviation, paperForest] = SETS[name];
    const data = await readSet(`${name}.csv.gz`, { target });
    const { accuracy, deviation, seconds } = crossValidate(sbpmt(), data);
    printRow([
      name,
      `${accuracy.toFixed(2)} ± ${deviation.toFixed(2)}`,
      `${paper.toFixed(2)} ± ${paperDeviation.toFixed(2)}`,
      Math.abs(accuracy - paper) <= 0.63 * paperDeviation ? 'yes' : 'no',
      short(seconds, 2),
      crossValidate(sbpmt({ minLeafRows: 7 }), data).accuracy.toFixed(2),
      `${crossValidate(randomForest(), data).accuracy.toFixed(2)} (${paperForest.toFixed(2)})`,
    ]);
  }
}

/** Normal features, and two classes with a noisy, curved and oblique boundary. */
function synthetic(rowCount, columnCount) {
  const { normal } = seeded(1);
  const values = new Float64Array(rowCount * columnCount).map(normal);
  const target = Array.from({ length: rowCount }, (_, row) => {
    const [a, b, c, d] = values.subarray(row * columnCount);
    return a + b - c * d + normal() / 2 > 0;
  });
  return dataset(matrix(values, rowCount, columnCount), { target });
}

function measureGrowth() {
  printHead(['Rows × columns', 'Fit, s', 'Peak memory so far, MB']);
  sbpmt({ count: 5 }).fitSync(synthetic(1400, 10), FIT);
  for (const [rows, columns] of [
    [1400, 10],
    [1400, 100],
    [14000, 10],
  ]) {
    const data = synthetic(rows, columns);
    const { seconds } = cpuTimed(() => sbpmt().fitSync(data, FIT));
    const megabytes = Math.round(process.resourceUsage().maxRSS / 1024);
    printRow([`${rows} × ${columns}`, short(seconds, 2), megabytes]);
  }
}

if (isAsked('growth')) measureGrowth();
if (Object.keys(SETS).some(isAsked)) await compareWithPaper(Object.keys(SETS).filter(isAsked));
