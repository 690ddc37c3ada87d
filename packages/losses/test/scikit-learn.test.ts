import { execFileSync, spawnSync } from 'node:child_process';
import { metricByName } from '@coppice/losses';
import { expect, test } from 'vitest';
import { requireTool } from '../../../test/support/needs.js';
import { seeded } from '../../../test/support/random.js';
import { sum, targetsOf, times } from './support.js';

const PYTHON = '/usr/bin/python3';
const SCRIPT = `
import json, sys
import numpy as np
from sklearn import metrics as m
def run(case):
    y, p, w = (np.array(case[key]) for key in ('y', 'p', 'w'))
    call = case['call'].replace('W', 'sample_weight=w')
    return float(eval(call, dict(m=m, np=np, y=y, p=p, w=w)))
print(json.dumps([run(case) for case in json.load(sys.stdin)]))
`;

const ROWS = 120;
const { uniform, integer } = seeded(6);
const w = times(ROWS, () => 0.1 + uniform());
const table = (task, makeTarget, makeOutput, classes) => {
  const [y, p] = [times(ROWS, makeTarget), times(ROWS, makeOutput)];
  return { y, p, w, targets: targetsOf(task, y, { weights: w, classes }) };
};
const positive = () => 0.1 + 4 * uniform();
const probabilities = (count) => () => {
  const parts = times(count, () => 1 + integer(5));
  return parts.map((part) => part / sum(parts));
};

const amounts = table('regression', positive, positive);
const counts = table('regression', () => integer(4), positive);
const pairs = table(
  'regression',
  () => times(2, positive),
  () => times(2, positive),
);
const binary = table('classification', () => integer(2), probabilities(2), [0, 1]);
const multiclass = table('classification', () => integer(4), probabilities(4), [0, 1, 2, 3]);
const labels = table(
  'multilabel',
  () => times(3, () => integer(2)),
  () => times(3, () => (1 + integer(8)) / 10),
);
const queries = table(
  'ranking',
  () => times(15, (row) => (row ? integer(4) : 1)),
  () => times(15, () => integer(6)),
);
queries.targets = targetsOf('ranking', queries.y.flat(), {
  weights: w.flatMap((weight) => times(15, () => weight)),
  groupStarts: times(ROWS + 1, (query) => 15 * query),
});

const CASES = [
  ...[amounts, pairs].flatMap((data) => [
    ['rmse', data, 'm.mean_squared_error(y, p, W) ** 0.5'],
    ['mse', data, 'm.mean_squared_error(y, p, W)'],
    ['mae', data, 'm.mean_absolute_error(y, p, W)'],
    ['mape', data, 'm.mean_absolute_percentage_error(y, p, W)'],
    ['r2', data, 'm.r2_score(y, p, W)'],
    ['pinball@0.8', data, 'm.mean_pinball_loss(y, p, alpha=0.8, W)'],
  ]),
  ['poissonDeviance', counts, 'm.mean_poisson_deviance(y, p, W)'],
  ['gammaDeviance', amounts, 'm.mean_gamma_deviance(y, p, W)'],
  ['tweedieDeviance@1.3', counts, 'm.mean_tweedie_deviance(y, p, power=1.3, W)'],
  ...[
    [binary, 'binary'],
    [multiclass, 'macro'],
  ].flatMap(([data, average]) => [
    ['accuracy', data, 'm.accuracy_score(y, p.argmax(1), W)'],
    ['balancedAccuracy', data, 'm.balanced_accuracy_score(y, p.argmax(1), W)'],
    ['logLoss', data, 'm.log_loss(y, p, W)'],
    ['logLoss', { ...data, targets: { ...data.targets, weights: undefined } }, 'm.log_loss(y, p)'],
    ...['f1', 'precision', 'recall'].map((name) => [
      name,
      data,
      `m.${name}_score(y, p.argmax(1), average='${average}', W)`,
    ]),
  ]),
  ['auc', binary, 'm.roc_auc_score(y, p[:, 1], W)'],
  ['averagePrecision', binary, 'm.average_precision_score(y, p[:, 1], W)'],
  ['brier', binary, 'm.brier_score_loss(y, p[:, 1], W)'],
  ['auc', multiclass, "m.roc_auc_score(y, p, multi_class='ovr', W)"],
  ['brier', multiclass, '4 * m.mean_squared_error(np.eye(4)[y], p, W)'],
  ['auc', labels, 'm.roc_auc_score(y, p, W)'],
  ['averagePrecision', labels, 'm.average_precision_score(y, p, W)'],
  ['accuracy', labels, 'm.accuracy_score(y, p > 0.5, W)'],
  ['hammingLoss', labels, 'np.average((y != (p > 0.5)).mean(1), weights=w)'],
  ['f1', labels, "m.f1_score(y, p > 0.5, average='macro', W)"],
  ['logLoss', labels, 'np.mean([m.log_loss(y[:, k], p[:, k], W) for k in range(3)])'],
  ['ndcg', queries, 'm.ndcg_score(2 ** y - 1, p, k=10, W)'],
];

test('metrics agree with scikit-learn, with weights and ties', (context) => {
  const isPresent = spawnSync(PYTHON, ['-c', 'import sklearn']).status === 0;
  requireTool(context, isPresent, `scikit-learn for ${PYTHON}`);
  const input = JSON.stringify(CASES.map(([, { y, p }, call]) => ({ y, p, w, call })));
  const expected = JSON.parse(execFileSync(PYTHON, ['-c', SCRIPT], { input, encoding: 'utf8' }));
  CASES.forEach(([name, { p, targets }, call], index) => {
    const actual = metricByName(name).evaluate(Float64Array.from(p.flat()), targets);
    expect(actual, `${name} against ${call}`).toBeCloseTo(expected[index], 10);
  });
});
