import { columnValues, dataset, FeatureEncoder, matrix, sparseMatrix } from '@coppice/core';
import { tableFromArrays } from 'apache-arrow';
import { expect, test } from 'vitest';
import { expectRefusal } from './support.js';

const { schema } = dataset({ age: [20, 30], colour: ['red', 'blue'] });
const encoder = new FeatureEncoder(schema);
const encoded = (input, using = encoder) => [...using.encode(input).values];
const reordered = { id: [1, 2, 3], colour: ['red', 'green', null], age: [5, 6, 7] };

test.each([
  ['columns', reordered],
  ['a dataset with levels of its own', dataset(reordered)],
  ['an Arrow table', tableFromArrays(reordered)],
  ['row objects', [{ colour: 'red', age: 5 }, { age: 6, colour: 'green' }, { age: 7 }]],
  [
    'rows as arrays',
    [
      [5, 'red'],
      [6, 'green'],
      [7, null],
    ],
  ],
])('columns are matched, and an unseen category is missing, in %s', (_, input) => {
  expect(encoded(input)).toEqual([5, 1, 6, Number.NaN, 7, Number.NaN]);
  const strict = new FeatureEncoder(schema, 'error');
  expectRefusal(() => strict.encode(input), 'INVALID_DATA', /"colour".*row 1 has "green"/);
});

test('a code does not depend on the batch', () => {
  expect(encoded(dataset({ age: [1], colour: ['red'] }))).toEqual([1, 1]);
  expect(encoded(dataset({ age: [1], colour: [null] }))).toEqual([1, Number.NaN]);
  expect(encoded([])).toEqual([]);
});

test('one row is encoded as in a batch', () => {
  const output = new Float64Array(2);
  for (const row of [{ colour: 'red', age: 5n, id: 1 }, [5, 'red']]) {
    encoder.encodeRow(row, output.fill(0));
    expect([...output]).toEqual([5, 1]);
  }
  expectRefusal(() => encoder.encodeRow({ age: 1 }, output), 'SCHEMA_MISMATCH', /"colour"/);
  expectRefusal(() => encoder.encodeRow([1], output), 'SCHEMA_MISMATCH', /1 wide/);
  expectRefusal(() => encoder.encodeRow(5, output), 'INVALID_DATA', /got 5/);
});

test.each([
  [{ age: [1] }, 'SCHEMA_MISMATCH', /no column "colour"/],
  [
    matrix(new Float64Array(3), 1, 3),
    'SCHEMA_MISMATCH',
    /takes 2 columns, but the input is 3 wide/,
  ],
  [matrix(new Float64Array(2), 1, 2), 'SCHEMA_MISMATCH', /"colour" holds text/],
  [[{ age: '5', colour: 'red' }], 'INVALID_DATA', /"age" needs a number, but row 0 has "5"/],
  [dataset({ age: ['old'], colour: ['red'] }), 'INVALID_DATA', /"age" needs a number/],
])('what does not fit is refused: %#', (input, code, message) => {
  expectRefusal(() => encoder.encode(input), code, message);
});

test('numeric categories are read as labels, from text and from a sparse zero too', () => {
  const numeric = new FeatureEncoder(
    dataset({ zip: [-3, 0, 70] }, { types: { zip: 'category' } }).schema,
  );
  expect(encoded({ zip: [70, '70', 0, 2] }, numeric)).toEqual([2, 2, 1, Number.NaN]);
  const sparse = sparseMatrix({
    rowStarts: [0, 0, 1],
    columnIndices: [0],
    values: [-3],
    columnCount: 1,
  });
  expect([...columnValues(numeric.encode(sparse), 0)]).toEqual([1, 0]);
});

test('a matrix whose buffer was transferred is refused', () => {
  const input = matrix(new Float64Array(2), 1, 2);
  structuredClone(input.values, { transfer: [input.values.buffer] });
  expectRefusal(() => encoder.encode(input), 'INVALID_DATA', /transferred/);
});
