import { dataset } from '@coppice/core';
import { times } from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';

/** Three features, one with gaps, and noisy curves of `width` points that follow them. */
export function curves(rowCount, width, seed = 1) {
  const { uniform, normal, integer } = seeded(seed);
  const a = times(rowCount, () => integer(30) / 10);
  const b = times(rowCount, () => (uniform() < 0.15 ? Number.NaN : integer(8)));
  const c = times(rowCount, () => integer(12));
  const point = (row, at) => Math.sin(a[row] + at) + ((b[row] || 0) * at) / 20 + 0.3 * normal();
  const rows = times(rowCount, (row) => times(width, (at) => point(row, at)));
  return { features: { a, b, c }, rows };
}

export function targetsOf(rows) {
  return Object.fromEntries(rows[0].map((_, at) => [`y${at}`, rows.map((row) => row[at])]));
}

export function curveData({ features, rows }, options = {}) {
  return dataset(features, { target: targetsOf(rows), ...options });
}

export const ONE_FULL_STEP = { rounds: 1, learningRate: 1, minLeafRows: 5 };
