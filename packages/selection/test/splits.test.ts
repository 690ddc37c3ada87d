import { dataset } from '@coppice/core';
import { foldRows, trainTestSplit } from '@coppice/selection';
import { expect, test } from 'vitest';
import { expectRefusal, mean, times } from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';

const random = seeded(3);
const ROWS = 203;
const columns = {
  row: times(ROWS, (row) => row),
  patient: times(ROWS, (row) => (row < 40 ? 'large' : `p${random.integer(30)}`)),
  day: times(ROWS, () => new Date(Date.UTC(2020, 0, 1 + random.integer(40)))),
};
const labels = times(ROWS, (row) => (row === 7 ? 'lone' : row % 10 === 0 ? 'rare' : 'common'));
const amounts = times(ROWS, () => Math.exp(random.normal()));
const classes = dataset(columns, { target: labels });
const numbers = dataset(columns, { target: amounts });
const pick = (values, rows) => Array.from(rows, (row) => values[row]);
const testedRows = (folds) => folds.flatMap(({ test }) => [...test]).sort((a, b) => a - b);

test('random folds test each row once, evenly, and follow the seed', () => {
  const folds = foldRows(numbers);
  expect(testedRows(folds)).toEqual(columns.row);
  expect(folds.map(({ test }) => test.length).sort()).toEqual([40, 40, 41, 41, 41]);
  for (const { train, test } of folds) {
    expect([...train, ...test].sort((a, b) => a - b)).toEqual(columns.row);
  }
  expect(foldRows(numbers)).toEqual(folds);
  expect(foldRows(numbers, { seed: 1 })).not.toEqual(folds);
  const repeated = foldRows(numbers, { repeats: 2 });
  expect(repeated.slice(0, 5)).toEqual(folds);
  expect(repeated.slice(5)).not.toEqual(folds);
});

test('classes are spread evenly, and a class of one row is always fitted', () => {
  const folds = foldRows(classes);
  const rare = folds.map(({ test }) => pick(labels, test).filter((it) => it === 'rare').length);
  expect(rare.sort()).toEqual([4, 4, 4, 4, 5]);
  expect(testedRows(folds)).toEqual(columns.row.filter((row) => row !== 7));
});

test('numbers are stratified by their order', () => {
  const ranks = amounts.map((amount) => amounts.filter((other) => other < amount).length);
  for (const { test } of foldRows(numbers, { split: 'stratified' })) {
    expect(Math.abs(mean(pick(ranks, test)) - 101)).toBeLessThan(5);
  }
});

test('no group is on both sides, whether a feature or an array names it', () => {
  const folds = foldRows(numbers, { split: 'grouped', by: 'patient' });
  expect(foldRows(numbers, { split: 'grouped', by: columns.patient })).toEqual(folds);
  expect(testedRows(folds)).toEqual(columns.row);
  for (const { train, test } of folds) {
    const seen = new Set(pick(columns.patient, train));
    expect(pick(columns.patient, test).filter((patient) => seen.has(patient))).toEqual([]);
    expect(Math.abs(test.length - ROWS / 5)).toBeLessThan(9);
  }
});

test('queries stay whole', () => {
  const group = columns.row.map((row) => Math.floor(row / 7));
  for (const { train, test } of foldRows(dataset(columns, { target: amounts, group }))) {
    const seen = new Set(pick(group, train));
    expect(pick(group, test).some((query) => seen.has(query))).toBe(false);
  }
});

test('in time, all training rows are earlier than all test rows', () => {
  const folds = foldRows(numbers, { split: 'time', by: 'day', folds: 3 });
  for (const { train, test } of folds) {
    expect(Math.max(...pick(columns.day, train))).toBeLessThan(
      Math.min(...pick(columns.day, test)),
    );
  }
  expect(folds[1].train.length).toBe(folds[0].train.length + folds[0].test.length);
  expect(folds[2].train.length + folds[2].test.length).toBe(ROWS);
});

test('without times the order of the rows serves, and a gap is left', () => {
  const data = dataset({ x: times(12, Number) }, { target: times(12, Number) });
  const folds = foldRows(data, { split: 'time', folds: 2, gap: 1 });
  expect(folds.map(({ train, test }) => [train.join(''), test.join()])).toEqual([
    ['012', '4,5,6,7'],
    ['0123456', '8,9,10,11'],
  ]);
});

test('trainTestSplit gives datasets with the share that was asked for', () => {
  const { train, test } = trainTestSplit(classes, { testShare: 0.3 });
  expect([train.rowCount, test.rowCount]).toEqual([142, 61]);
  const rare = classes.targets[0].levels.indexOf('rare');
  expect(test.targets[0].values.filter((code) => code === rare).length).toBeOneOf([6, 7]);
  const late = trainTestSplit(numbers, { split: 'time', testShare: 0.1 }).test;
  expect([...late.targets[0].values]).toEqual(amounts.slice(-20));
});

test.each([
  [{ folds: 300 }, 'INVALID_DATA', 'too few rows for 300 folds'],
  [{ split: 'grouped', by: times(ROWS, (row) => row % 3) }, 'INVALID_DATA', 'too few groups'],
  [{ split: 'grouped' }, 'INVALID_OPTION', '"by"'],
  [{ by: 'day' }, 'INVALID_OPTION', '"split"'],
  [{ split: 'grouped', by: 'ward' }, 'INVALID_OPTION', 'no feature "ward"'],
  [{ split: 'grouped', by: [1, 2] }, 'INVALID_OPTION', 'has 2 values'],
  [{ split: 'time', by: 'patient' }, 'INVALID_DATA', 'holds text'],
  [{ split: 'time', by: columns.row.with(9, null) }, 'INVALID_DATA', 'missing in row 9'],
  [{ split: 'time', repeats: 2 }, 'INVALID_OPTION', '"repeats"'],
])('a split that cannot be made is refused (%#)', (options, code, words) => {
  expectRefusal(() => foldRows(numbers, options), code, words);
});
