import { applyLink, exp, log, log1p, pow, sigmoid, softplus } from '@coppice/core';
import { expect, test } from 'vitest';
import { seeded } from '../../../test/support/random.js';

const { uniform, normal } = seeded(1);
const anySize = () => 10 ** (600 * uniform() - 300);

test.each([
  ['exp', exp, Math.exp, () => 1400 * uniform() - 700, 2],
  ['exp near 0', exp, Math.exp, normal, 2],
  ['log', log, Math.log, anySize, 4],
  ['log near 1', log, Math.log, () => 1 + normal() * 0.1 * uniform() ** 9, 4],
  ['log of subnormals', log, Math.log, () => 1e-310 * uniform(), 4],
  ['log1p', log1p, Math.log1p, anySize, 5],
  ['log1p below 0', log1p, Math.log1p, () => -(uniform() ** 9), 5],
  ['whole powers', (x) => pow(x, 7), (x) => x ** 7, () => 100 * uniform(), 7],
  ['other powers', (x) => pow(x, -1.3), (x) => x ** -1.3, () => 100 * uniform(), 30],
  ['sigmoid', sigmoid, (x) => 1 / (1 + Math.exp(-x)), () => 30 * normal(), 4],
  ['softplus', softplus, (x) => Math.log1p(Math.exp(x)), () => 30 * normal(), 6],
])('%s is within a few ulps of Math', (_, ours, theirs, draw, ulps) => {
  let worst = 0;
  for (let trial = 0; trial < 20_000; trial++) {
    const x = draw();
    const difference = Math.abs(ours(x) - theirs(x));
    if (difference !== 0) worst = Math.max(worst, difference / Math.abs(theirs(x)));
  }
  expect(worst).toBeLessThanOrEqual(ulps * Number.EPSILON);
});

test('special values are those of Math', () => {
  for (const x of [0, -0, Infinity, -Infinity, Number.NaN, 710, 709.9, -746, -745, 1e308]) {
    expect(exp(x), `exp(${x})`).toBe(Math.exp(x));
  }
  expect(exp(709.7) / Math.exp(709.7)).toBeCloseTo(1, 14);
  for (const x of [0, 1, -1, Infinity, Number.NaN]) expect(log(x)).toBe(Math.log(x));
  for (const x of [0, -1, -2, Infinity, Number.NaN]) expect(log1p(x)).toBe(Math.log1p(x));
  for (const y of [0, 0.5, 2, -1, 100]) expect([pow(0, y), pow(1, y)]).toEqual([0 ** y, 1]);
});

test('links do not overflow', () => {
  const linked = (link) => [...applyLink(link, Float64Array.of(1e4, -1e4, 1e4), 3)];
  expect(linked('softmax')).toEqual([0.5, 0, 0.5]);
  expect(linked('logistic')).toEqual([1, 0, 1]);
  expect(linked('softplus')).toEqual([1e4, 0, 1e4]);
});
