import { dataset, inferTask, sparseMatrix } from '@coppice/core';
import { describe, expect, test } from 'vitest';
import { expectRefusal, spy } from './support.js';

const x = [1, 2, 3];
const withTarget = (target, options = {}) => dataset({ x }, { target, ...options });
const plain = withTarget([1, 2, 6]);

test.each([
  ['regression', withTarget([0, 1, 2])],
  ['regression', withTarget([0.5, 1, 1])],
  ['regression', withTarget({ a: [0, 1, 1], b: [0, 1, 2] })],
  ['classification', withTarget([-1, 1, 1])],
  ['classification', withTarget(['a', 'b', 'c'])],
  ['classification', withTarget([5, 70, 9000], { types: { target: 'category' } })],
  ['classification', withTarget([0, 1, 9.5], { weight: [1, 1, 0] })],
  ['multilabel', withTarget({ a: [0, 1, 1], b: [true, false, true] })],
  ['multilabel', withTarget({ a: [0, 1, 7], b: [1, 0, null] }, { weight: [1, 1, 0] })],
  ['ranking', withTarget([0, 1, 2], { group: [1, 1, 1] })],
  ['clustering', dataset({ x })],
])('the task is inferred as %s: %#', (task, data) => expect(inferTask(data)).toBe(task));

test.each([
  [
    [9000, 5, 70],
    [5, 70, 9000],
    [2, 0, 1],
  ],
  [
    [true, false, true],
    [false, true],
    [1, 0, 1],
  ],
  [
    ['b', 'B', 'a'],
    ['B', 'a', 'b'],
    [2, 0, 1],
  ],
])('the labels %j are kept as supplied', (labels, classes, positions) => {
  const { targets } = spy().fitSync(withTarget(labels), { task: 'classification' });
  expect(targets.classes).toEqual(classes);
  expect([...targets.values]).toEqual(positions);
});

test('rows of weight 0 are gone, with the categories and classes that only they hold', () => {
  const learner = spy({ weights: true, categories: true });
  const options = { target: 'y', weight: 'w' };
  const wild = dataset(
    { c: ['a', 'b', 'c', 'x'], y: ['odd', 'p', 'q', null], w: [0, 1, 2, 0] },
    options,
  );
  const tame = dataset({ c: ['b', 'c'], y: ['p', 'q'], w: [1, 2] }, options);
  const [first, second] = [wild, tame].map((data) => learner.fitSync(data));
  expect(first.data).toEqual(second.data);
  expect(first.targets).toEqual({ ...second.targets, sourceRows: Uint32Array.of(1, 2) });
});

const sparse = sparseMatrix({
  rowStarts: [0, 0, 0, 0],
  columnIndices: [],
  values: [],
  columnCount: 1,
});
const gappy = dataset({ x: [1, null, 3] }, { target: x });
test.each([
  [withTarget([1, Infinity, 2]), {}, 'INVALID_TARGET', /is Infinity in row 1/],
  [withTarget([1.5, 2, null]), {}, 'INVALID_TARGET', /is missing in row 2/],
  [withTarget(['a', 'a', 'a']), {}, 'INVALID_TARGET', /only the class "a"/],
  [withTarget(['a', 'b', 'a']), { task: 'regression' }, 'INVALID_TARGET', /needs numbers/],
  [dataset({ x }), {}, 'INVALID_TARGET', /no target/],
  [dataset({ x }, { target: 'x' }), {}, 'INVALID_DATA', /no feature columns/],
  [[{ x: 1 }], {}, 'INVALID_DATA', /takes a dataset/],
  [plain, { task: 'ranking' }, 'UNSUPPORTED', /not ranking/],
  [gappy, {}, 'UNSUPPORTED', /missing values, as in column "x"/],
  [dataset({ c: ['a', 'b', 'c'] }, { target: x }), {}, 'UNSUPPORTED', /categories/],
  [withTarget(x, { weight: x }), {}, 'UNSUPPORTED', /weights/],
  [withTarget(x, { baseScore: x }), {}, 'UNSUPPORTED', /base score/],
  [dataset(sparse, { target: x }), {}, 'UNSUPPORTED', /sparse/],
  [plain, { checkpoint: { every: 1, save() {} } }, 'UNSUPPORTED', /checkpoints/],
  [plain, { threads: 0 }, 'INVALID_OPTION', /"threads"/],
  [plain, { rounds: 5 }, 'INVALID_OPTION', /no option "rounds"/],
  [plain, { validation: gappy }, 'UNSUPPORTED', /In the validation data: .*missing values/],
  [plain, { validation: dataset({ z: x }, { target: x }) }, 'SCHEMA_MISMATCH', /no column "x"/],
  [plain, { validation: withTarget({ a: x, b: x }) }, 'SCHEMA_MISMATCH', /targets must be/],
  [
    withTarget(['a', 'b', 'a']),
    { validation: withTarget(['a', 'z', 'a']) },
    'INVALID_TARGET',
    /"z" in row 1/,
  ],
])('a fit is refused with its cause: %#', async (data, options, code, message) => {
  expectRefusal(() => spy().fitSync(data, options), code, message);
  await expect(spy().fit(data, options)).rejects.toMatchObject({ code });
});

describe('validation data', () => {
  test('is brought into the schema and classes of the training data', () => {
    const train = dataset({ c: ['a', 'b', 'c'], x, y: ['p', 'q', 'r'] }, { target: 'y' });
    const given = dataset({ x: [9], y: ['r'], c: ['c'] }, { target: 'y', weight: [2] });
    const { validation } = spy({ categories: true }).fitSync(train, { validation: given });
    expect([...validation.data.features.values]).toEqual([2, 9]);
    expect([...validation.targets.values]).toEqual([2]);
  });

  test('has its targets matched by name', () => {
    const [a, b] = [
      [1, 2, 3],
      [4, 5, 6],
    ];
    const training = spy().fitSync(withTarget({ a, b }), { validation: withTarget({ b, a }) });
    expect(training.validation.targets.values).toEqual(training.targets.values);
  });
});
