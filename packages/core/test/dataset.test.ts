import { columnValues, dataset, matrix, runStepsSync, sparseMatrix, takeRows } from '@coppice/core';
import * as arrow from 'apache-arrow';
import { describe, expect, test } from 'vitest';
import { expectRefusal } from './support.js';

const NONE = Number.NaN;
const DAY = 86_400_000;
const columns = {
  age: [30, null, 50],
  city: ['Oslo', 'Bern', null],
  member: [true, null, false],
  joined: [new Date(DAY), new Date(0), null],
  y: [1, 2, 3],
};
const rows = [0, 1, 2].map((row) =>
  Object.fromEntries(Object.entries(columns).map(([name, cells]) => [name, cells[row]])),
);
const arrowTable = (dateType) =>
  new arrow.Table({
    age: arrow.vectorFromArray([30n, null, 50n], new arrow.Int64()),
    city: arrow.vectorFromArray(columns.city),
    member: arrow.vectorFromArray(columns.member, new arrow.Bool()),
    joined: arrow.vectorFromArray(columns.joined, dateType),
    y: arrow.vectorFromArray(columns.y, new arrow.Float32()),
  });
const timestamps = arrowTable(new arrow.TimestampMicrosecond());

test.each([
  ['columns', columns],
  ['row objects', rows],
  [
    'rows that leave missing cells out',
    [rows[0], { city: 'Bern', joined: new Date(0), y: 2 }, rows[2]],
  ],
  ['an Arrow table with dates', arrowTable(new arrow.DateDay())],
  ['an Arrow table read from IPC', arrow.tableFromIPC(arrow.tableToIPC(timestamps))],
  ['an Arrow table in two batches', timestamps.slice(0, 1).concat(timestamps.slice(1))],
])('%s give the same dataset', (_, input) => {
  const data = dataset(input, { target: 'y' });
  expect(data.schema.features).toEqual([
    { name: 'age', type: 'number' },
    { name: 'city', type: 'category', levels: ['Bern', 'Oslo'] },
    { name: 'member', type: 'boolean' },
    { name: 'joined', type: 'date' },
  ]);
  expect([...data.features.values]).toEqual([30, 1, 1, DAY, NONE, 0, NONE, 0, 50, NONE, 0, NONE]);
  expect([...data.targets[0].values]).toEqual([1, 2, 3]);
});

describe('matrices', () => {
  const parts = {
    rowStarts: [0, 2, 2, 3],
    columnIndices: [0, 2, 1],
    values: [7, 5, 3],
    columnCount: 3,
  };
  const dense = matrix(Float32Array.of(7, 0, 5, 0, 0, 0, 0, 3, 0), 3, 3);

  test('are not copied, and their columns are positional', () => {
    const data = dataset(dense, { target: [1, 2, 3] });
    expect(data.features.values).toBe(dense.values);
    expect(data.schema.positional).toBe(true);
    expect(
      dataset([
        [1, 'a'],
        [2, 'b'],
      ]).schema.features.map(({ name }) => name),
    ).toEqual(['x0', 'x1']);
  });

  test.each([dense, sparseMatrix(parts)])('take names, roles and types ($layout)', (input) => {
    const data = dataset(input, { names: ['a', 'y', 'c'], target: 'y', types: { c: 'category' } });
    expect(data.features.layout).toBe(input.layout);
    expect(data.schema.features[1].levels).toEqual([0, 5]);
    expect([0, 1].map((column) => [...columnValues(data.features, column)])).toEqual([
      [7, 0, 0],
      [1, 0, 0],
    ]);
    expect([...data.targets[0].values]).toEqual([0, 0, 3]);
    const taken = runStepsSync(takeRows(data, Uint32Array.of(2, 0, 0)));
    expect([...columnValues(taken.features, 0)]).toEqual([0, 7, 7]);
  });

  test.each([
    [() => matrix([1, 2], 1, 2), /Float32Array or a Float64Array/],
    [() => matrix(new Float64Array(5), 2, 3), /needs 6 values, but got 5/],
    [() => matrix(new Float64Array(0), -1, 0), /rowCount/],
    [() => sparseMatrix({ ...parts, columnIndices: [2, 0, 1] }), /Row 0 has column 0/],
    [() => sparseMatrix({ ...parts, columnCount: 2 }), /below 2/],
    [() => sparseMatrix({ ...parts, rowStarts: [0, 2, 1, 3] }), /out of order/],
    [() => sparseMatrix({ ...parts, rowStarts: [] }), /must run from 0/],
    [() => sparseMatrix({ ...parts, columnIndices: [0, 1.5, 1] }), /columnIndices\[1\]/],
    [() => sparseMatrix(undefined), /needs an array/],
  ])('are checked: %#', (action, message) => expectRefusal(action, 'INVALID_DATA', message));
});

test('odd column names survive', () => {
  const names = ['weight, kg', 'a["b"]', '価格', '__proto__', 'constructor', ''];
  const row = Object.fromEntries(names.map((name, index) => [name, index]));
  const data = dataset([row, {}]);
  expect(data.schema.features.map(({ name }) => name)).toEqual(names);
  expect([...data.features.values]).toEqual([0, 1, 2, 3, 4, 5, ...names.map(() => NONE)]);
});

test('infinities and neighbouring large numbers are kept as they are', () => {
  const x = [-Infinity, -1e308, 1700000001, 1700000002, Infinity, NONE];
  expect([...dataset({ x }).features.values]).toEqual(x);
});

test('declared types replace inferred ones', () => {
  const input = {
    zip: [10, '9', 10],
    day: ['1970-01-02', '1970-01-01 01:00+01:00', DAY],
    flag: [0, 1, true],
  };
  const data = dataset(input, { types: { zip: 'category', day: 'date', flag: 'boolean' } });
  expect(data.schema.features[0].levels).toEqual([10, '9']);
  expect([...data.features.values]).toEqual([0, DAY, 0, 1, 0, 1, 0, DAY, 1]);
});

test('roles are taken out of the features, by name or from arrays', () => {
  const input = {
    x: [1, 2, 3],
    w: [1, 0, 2],
    query: ['b', 'b', 'a'],
    offset: [0, 1, 2],
    id: [7, 8, 9],
  };
  const options = { weight: 'w', group: 'query', baseScore: 'offset', ignore: ['id'] };
  const data = dataset(input, { ...options, target: { p: [1, 2, 3], q: [4, 5, 6] } });
  expect(data.schema.features.map(({ name }) => name)).toEqual(['x']);
  expect(data.schema.targets.map(({ name }) => name)).toEqual(['p', 'q']);
  expect([...data.groupStarts]).toEqual([0, 2, 3]);
  const taken = runStepsSync(takeRows(data, Uint32Array.of(1, 2)));
  expect([taken.weights, taken.baseScore, taken.groupStarts].map((part) => [...part])).toEqual([
    [0, 2],
    [1, 2],
    [0, 1, 2],
  ]);
});

const x = [1, 2, 3];
test.each([
  [{ x: [1, 'two'] }, {}, 'INVALID_DATA', /"x" mixes types: row 0 has 1 and row 1 has "two"/],
  [{ x: [1, {}] }, {}, 'INVALID_DATA', /"x".*row 1 has an object/],
  [{ x: [2n ** 53n + 1n] }, {}, 'INVALID_DATA', /row 0 has 9007199254740993/],
  [{ x, y: [1] }, {}, 'INVALID_DATA', /"y" has 1 rows/],
  [{ x: 1 }, {}, 'INVALID_DATA', /must be an array/],
  [[{ x: 1 }, null], {}, 'INVALID_DATA', /Row 1 must be an object/],
  [[[1, 2], [3]], {}, 'INVALID_DATA', /Row 1 must be an array of length 2/],
  [[], {}, 'INVALID_DATA', /no rows/],
  ['data.csv', {}, 'INVALID_DATA', /got "data.csv"/],
  [{ x: ['2023-02-30'] }, { types: { x: 'date' } }, 'INVALID_DATA', /row 0 has "2023-02-30"/],
  [
    matrix(new Float64Array(2), 1, 2),
    { names: ['x', 'x'] },
    'INVALID_DATA',
    /Two columns are called "x"/,
  ],
  [{ x }, { weight: [0, 0, 0] }, 'INVALID_DATA', /Every weight/],
  [{ x }, { weight: [1, -1, 1] }, 'INVALID_DATA', /Row 1 of "weight" is -1/],
  [{ x }, { group: [1, 2, 1] }, 'INVALID_DATA', /Row 2 .* returns to group 1/],
  [{ x }, { baseScore: [1, 2] }, 'INVALID_DATA', /no multiple/],
  [{ x }, { baseScore: [1, null, 2] }, 'INVALID_DATA', /Row 1 .* is missing/],
  [{ x }, { target: [1] }, 'INVALID_DATA', /1 values, but the data has 3 rows/],
  [{ x }, { target: 'y' }, 'SCHEMA_MISMATCH', /no column "y". It has "x"/],
  [{ x }, { types: { z: 'category' } }, 'SCHEMA_MISMATCH', /no column "z"/],
  [{ x }, { target: 'x', weight: 'x' }, 'INVALID_OPTION', /two roles/],
  [{ x }, { label: 'x' }, 'INVALID_OPTION', /no option "label"/],
])('bad input is refused with its cause: %#', (input, options, code, message) => {
  expectRefusal(() => dataset(input, options), code, message);
});
