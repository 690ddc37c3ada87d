import {
  DataReader,
  dataset,
  fitPreprocessor,
  matrix,
  readPreprocessor,
  runStepsSync,
  sparseMatrix,
} from '@coppice/core';
import { expect, test } from 'vitest';

function prepare(data, options?) {
  const preprocessor = runStepsSync(fitPreprocessor(data, options));
  const numbers = [...runStepsSync(preprocessor.transform(data.features, 'columns'))];
  return { preprocessor, numbers };
}

const near = (values) => values.map((value) => expect.closeTo(value, 9));

test('scales and imputes by weight, also near 1e9, and ignores rows of weight 0', () => {
  const x = [1e9, 1e9 + 4, null, -5];
  const { numbers } = prepare(dataset({ x }, { weight: [3, 1, 2, 0] }));
  expect(numbers).toEqual(near([-1, 3, 0, -1].map((gap) => gap / Math.sqrt(3))));
});

test('keeps huge and infinite values finite and in order', () => {
  const huge = Number.MAX_VALUE;
  const x = [-Infinity, -huge, huge, Infinity];
  expect(prepare(dataset({ x })).numbers).toEqual(near([-1, -1, 1, 1]));
  expect(prepare(dataset({ x }), { standardize: false }).numbers.at(-1)).toBe(huge);
  expect(prepare(dataset({ x: [0, Infinity] })).numbers).toEqual(near([-1, 1]));
});

test('holds new values within the allowed distance of the training range', () => {
  const { preprocessor } = prepare(dataset({ x: [10, 20] }), { extrapolation: 2 });
  const held = (x) => preprocessor.toUserUnits(0, preprocessor.transformCell(0, x));
  expect([-1e308, 25, 1e308].map(held)).toEqual(near([-10, 25, 40]));
});

test('gives no column to constants, identifiers and light levels', () => {
  const level = [...'aaabbbbccd'];
  const columns = {
    level,
    id: level.map((_, row) => `row ${row}`),
    same: level.map(() => 7),
    empty: level.map(() => null),
  };
  const { preprocessor } = prepare(dataset(columns), { maxLevels: 2, missingIndicators: true });
  expect(preprocessor.names()).toEqual(['[level = a]', '[level = b]']);
  const output = new Float64Array(2);
  preprocessor.transformRow(Float64Array.of(Number.NaN, 0, 0, 0), output);
  expect([...output]).toEqual([0.3, 0.4]);
});

test('reads sparse zeros as zeros, and refuses a huge dense result', () => {
  const parts = { rowStarts: [0, 1, 1, 3], columnIndices: [0, 0, 1], values: [3, 6, -2] };
  const weight = [1, 2, 4];
  const sparse = prepare(dataset(sparseMatrix({ ...parts, columnCount: 2 }), { weight }));
  const dense = prepare(dataset(matrix(Float64Array.of(3, 0, 0, 0, 6, -2), 3, 2), { weight }));
  expect(sparse.numbers).toEqual(near(dense.numbers));

  const size = 20_000;
  const rowStarts = Uint32Array.from({ length: size + 1 }, (_, row) => row);
  const values = new Float32Array(size).fill(1);
  const columnIndices = rowStarts.slice(0, size);
  const wide = dataset(sparseMatrix({ rowStarts, columnIndices, values, columnCount: size }));
  expect(() => prepare(wide)).toThrow(/20000 rows of 20000 columns/);
});

test('is read back whole, and refused when damaged', () => {
  const data = dataset({ x: [1, null, 4, 9], level: ['a', 'b', 'a', 'b'] });
  const { preprocessor } = prepare(data, { missingIndicators: true });
  const read = (change) =>
    readPreprocessor(new DataReader({ ...preprocessor.toData(), ...change }), data.schema);
  expect(read({})).toEqual(preprocessor);
  for (const change of [
    { feature: Uint32Array.of(0, 0, 2) },
    { kind: Uint8Array.of(0, 3, 1) },
    { level: Uint32Array.of(0, 0, 2) },
    { scale: Float64Array.of(0, 1, 1) },
    { fill: Float64Array.of(1) },
    { extrapolation: Number.NaN },
  ]) {
    expect(() => read(change)).toThrow(/damaged/);
  }
});
