import { dataset, matrix } from '@coppice/core';
import { seeded } from '../support/random.mjs';

const INFORMATIVE = 50;

/** Two classes from fifty columns of falling weight, spread among columns of noise. */
export function wideTable(rowCount, columnCount, seed) {
  const { uniform } = seeded(seed);
  const values = new Float32Array(rowCount * columnCount).map(() => 2 * uniform() - 1);
  const stride = Math.floor(columnCount / INFORMATIVE);
  const target = new Float64Array(rowCount).map((_, row) => {
    let score = 0;
    for (let index = 1; index <= INFORMATIVE; index++) {
      score += (2 * Math.sin(3 * values[row * columnCount + index * stride - 1])) / index ** 0.7;
    }
    return Number(uniform() < 1 / (1 + Math.exp(-score)));
  });
  return dataset(matrix(values, rowCount, columnCount), { target });
}
