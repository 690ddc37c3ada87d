import { symmetricEigen } from '@coppice/linalg';
import { expect, test } from 'vitest';
import { seeded } from '../../../test/support/random.js';

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const inner = (first, second) => first.reduce((sum, value, at) => sum + value * second[at], 0);

function gramOf(size, rank) {
  const { normal } = seeded(size + rank);
  const factors = times(size, () => times(rank, normal));
  return factors.map((first) => factors.map((second) => inner(first, second)));
}

const CASES = {
  'one entry': [[-3]],
  zeros: times(3, () => [0, 0, 0]),
  'the identity': times(4, (row) => times(4, (column) => Number(row === column))),
  'a swap': [
    [0, 1],
    [1, 0],
  ],
  'a coupling within rounding': [
    [1, 3e-17],
    [3e-17, 1],
  ],
  'full rank': gramOf(30, 40),
  'low rank': gramOf(30, 3),
  'huge entries': gramOf(5, 5).map((row) => row.map((value) => value * 1e200)),
};

test.each(Object.entries(CASES))('symmetricEigen decomposes %s', (_, rows) => {
  const size = rows.length;
  const upper = rows.flatMap((entries, row) => entries.map((it, at) => (at < row ? 99 : it)));
  const { values, vectors } = symmetricEigen(Float64Array.from(upper), size);
  const vectorOf = (index) => vectors.subarray(index * size, (index + 1) * size);
  const scale = Math.max(...values.map(Math.abs)) || 1;
  expect([...values]).toEqual([...values].sort((first, second) => second - first));
  for (let index = 0; index < size; index++) {
    const vector = vectorOf(index);
    for (let other = 0; other < size; other++) {
      expect(inner(vector, vectorOf(other))).toBeCloseTo(Number(index === other), 12);
      const gap = inner(rows[other], vector) - values[index] * vector[other];
      expect(gap / scale).toBeCloseTo(0, 12);
    }
  }
});

test('symmetricEigen finds the known spectrum of second differences', () => {
  const size = 12;
  const entries = times(size, (row) => times(size, (at) => [2, -1][Math.abs(row - at)] ?? 0));
  const { values } = symmetricEigen(Float64Array.from(entries.flat()), size);
  for (const [index, value] of values.entries()) {
    expect(value).toBeCloseTo(2 + 2 * Math.cos(((index + 1) * Math.PI) / (size + 1)), 12);
  }
});
