import { expect, test } from 'vitest';
import { dataFile } from '../../../test/support/needs.js';
import { workspace } from './support.js';

const { succeed } = workspace();

// Each bound is well above what a constant prediction gives.
test.for([
  ['adult.train.csv.gz', 'adult.test.csv.gz', ' --target income', 'auc', 0.9],
  ['titanic.csv.gz', 'titanic.csv.gz', ' --target survived', 'auc', 0.85],
  ['diamonds.csv.gz', 'diamonds.csv.gz', ' --target price', 'r2', 0.8],
  ['letter.train.csv.gz', 'letter.test.csv.gz', ' --target letter', 'accuracy', 0.8],
  ['rcv1_sample.train.svm.gz', 'rcv1_sample.test.svm.gz', '', 'auc', 0.8],
])('trains on %s with no preparation', async ([train, held, target, metric, bound], context) => {
  await succeed(`train --out model --set rounds=20${target}`, dataFile(context, train));
  const { stdout } = await succeed('evaluate --json model', dataFile(context, held));
  expect(JSON.parse(stdout)[metric]).toBeGreaterThan(bound);
});
