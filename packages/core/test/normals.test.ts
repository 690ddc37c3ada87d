import { fillNormals } from '@coppice/core';
import { expect, test } from 'vitest';

test('bulk draws follow the normal distribution into its tails', () => {
  const draws = new Float64Array(2000000);
  fillNormals(draws, 7);
  const above = { 0: 0.5, 0.2: 0.42074, 1: 0.158655, 2: 0.02275, 3: 0.00135, 3.8: 0.0000723 };
  for (const [limit, chance] of Object.entries(above)) {
    for (const sign of [1, -1]) {
      const cut = Number(limit);
      const count = draws.reduce((total, draw) => total + Number(sign * draw > cut), 0);
      const expected = chance * draws.length;
      expect(Math.abs(count - expected)).toBeLessThan(4 * Math.sqrt(expected));
    }
  }
});

test('a bulk draw depends on its position alone', () => {
  const [whole, part] = [new Float64Array(1000), new Float64Array(400)];
  fillNormals(whole, 3);
  fillNormals(part, 3, 600);
  expect(part).toEqual(whole.subarray(600));
});
