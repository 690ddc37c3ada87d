import {
  goss,
  gradientSampler,
  hessianSampler,
  samplerFromOptions,
  uniformSampler,
} from '@coppice/boosting';
import { runStepsSync } from '@coppice/core';
import { expect, test } from 'vitest';
import { expectClose, expectRefusal, mean, sum, times } from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';

function derivatives(rowCount, seed = 1) {
  const { normal, uniform } = seeded(seed);
  const g = times(rowCount, normal);
  const h = times(rowCount, () => 0.1 + uniform());
  return { g, h, pairs: Float64Array.from(g.flatMap((value, row) => [value, h[row]])) };
}

/** The samples of seeds from 0, each with its reweighted derivatives. */
function drawMany(sampler, given, count, state?) {
  const prepared = sampler.prepare(given.length / 2, { threads: 1 });
  const samples = times(count, (seed) => {
    const pairs = given.slice();
    const sample = runStepsSync(prepared.sample({ pairs, seed, state }));
    const rows = [...sample.rows];
    const [G, H] = [0, 1].map((part) => sum(rows.map((row) => pairs[2 * row + part])));
    const leaf = {
      rows: Uint32Array.from(times(given.length / 2, (row) => row)),
      output: 0,
      value: -G,
      curvature: 1,
    };
    return {
      rows,
      pairs,
      G,
      H,
      correctedG: sample.reviseLeaf && -sample.reviseLeaf(leaf),
      state: sample.state,
    };
  });
  prepared.dispose();
  return samples;
}

/** Each row's chance, read off the reweighting of a sample that has it. */
function chancesOf(samples, h) {
  return h.map(
    (value, row) => value / samples.find((sample) => sample.rows.includes(row)).pairs[2 * row + 1],
  );
}

const varianceOf = (values) => mean(values.map((value) => value * value)) - mean(values) ** 2;

test('over all 2^10 samples the expected sums are the full ones, with the correction too', () => {
  const { g, pairs } = derivatives(10);
  // Chances near a half make every sample turn up.
  const h = times(10, (row) => 0.41 + 0.02 * row);
  for (const [row, value] of h.entries()) pairs[2 * row + 1] = value;
  const sampler = hessianSampler({ chanceFactor: 1, correction: 1 });
  const [{ state }] = drawMany(sampler, derivatives(10, 2).pairs, 1);
  const distinct = new Map(
    drawMany(sampler, pairs, 16000, state).map((sample) => [sample.rows.join(), sample]),
  );
  expect(distinct.size).toBe(1024);
  const chanceOf = ({ rows }) =>
    h.reduce((product, p, row) => product * (rows.includes(row) ? p : 1 - p), 1);
  const expected = (name) =>
    sum([...distinct.values()].map((sample) => chanceOf(sample) * sample[name]));
  expectClose(['G', 'H', 'correctedG'].map(expected), [sum(g), sum(h), sum(g)]);
  expect(
    [...distinct.values()].filter((sample) => sample.correctedG !== sample.G).length,
  ).toBeGreaterThan(1000);
});

test.each([
  ['gradient', gradientSampler, 0],
  ['Hessian', hessianSampler, 1],
])('a row drawn by its %s is reweighted to 1 / ρ', (_, create, part) => {
  const { pairs } = derivatives(500);
  const [sample] = drawMany(create({ chanceFactor: 1.25, minChance: 1e-9 }), pairs, 1);
  expect(sample.rows.length).toBeGreaterThan(100);
  const sizes = (values) => sample.rows.map((row) => Math.abs(values[2 * row + part]));
  expectClose(
    sizes(sample.pairs),
    sizes(pairs).map((size) => Math.max(size, 0.8)),
  );
});

test.each([
  ['gradient', gradientSampler],
  ['Hessian', hessianSampler],
])('the chances by %s add up to the rate, and rows are drawn by them', (_, create) => {
  const { h, pairs } = derivatives(40);
  for (const rate of [0.1, 0.5, 0.95]) {
    const samples = drawMany(create({ rate }), pairs, 1000);
    const chances = chancesOf(samples, h);
    expectClose([sum(chances)], [40 * rate], 1e-8);
    expect(Math.min(...chances)).toBeGreaterThan(0.02 - 1e-12);
    expectClose(
      h.map((_, row) => mean(samples.map(({ rows }) => +rows.includes(row)))),
      chances,
      0.06,
    );
  }
});

test('sampling by gradient has the variance Σ g² (1 - p) / p, below that of uniform sampling', () => {
  const { g, h, pairs } = derivatives(40);
  const samples = drawMany(gradientSampler({ rate: 0.3 }), pairs, 4000);
  const variance = sum(chancesOf(samples, h).map((p, row) => (g[row] ** 2 * (1 - p)) / p));
  expectClose([varianceOf(samples.map(({ G }) => G)) / variance], [1], 0.08);
  const uniform = drawMany(uniformSampler({ rate: 0.3 }), pairs, 4000);
  expectClose([mean(uniform.map(({ rows }) => rows.length))], [12], 0.02);
  expect(variance).toBeLessThan(varianceOf(uniform.map(({ G }) => G / 0.3)));
});

test('GOSS keeps the largest gradients, and scales up a draw of the others', () => {
  const { g, h, pairs } = derivatives(100);
  const cut = g.map(Math.abs).sort((first, second) => second - first)[19];
  const samples = drawMany(goss({ topRate: 0.2, otherRate: 0.1 }), pairs, 500);
  expectClose(
    chancesOf(samples, h),
    g.map((value) => (Math.abs(value) >= cut ? 1 : 0.125)),
  );
  expectClose([mean(samples.map(({ rows }) => rows.length))], [30], 0.02);
});

test('rows of no importance are still drawn, and nothing becomes NaN', () => {
  for (const sampler of [gradientSampler(), hessianSampler(), goss()]) {
    for (const given of [new Float64Array(400), new Float64Array(400).fill(1, 0, 4)]) {
      const [{ rows, pairs }] = drawMany(sampler, given, 1);
      expect(rows.filter((row) => row > 1).length).toBeGreaterThan(0);
      expect(pairs.every(Number.isFinite)).toBe(true);
    }
  }
});

test('the correction waits for gradients as old as its lag', () => {
  const sampler = hessianSampler({ correction: 1, correctionLag: 2 });
  let state;
  const isCorrected = times(4, (round) => {
    const [sample] = drawMany(sampler, derivatives(50, round).pairs, 1, state);
    state = sample.state;
    return sample.correctedG !== undefined;
  });
  expect(isCorrected).toEqual([false, false, true, true]);
  expect([...state[0]]).toEqual(derivatives(50, 2).g);
});

test('options that contradict each other are refused', () => {
  expectRefusal(() => goss({ topRate: 0.6, otherRate: 0.6 }), 'INVALID_OPTION', 'at most 1');
  expectRefusal(
    () => gradientSampler({ rate: 0.5, chanceFactor: 1 }),
    'INVALID_OPTION',
    'not both',
  );
  expectRefusal(() => samplerFromOptions({ topRate: 0.1 }), 'INVALID_OPTION', '"sampler"');
  expectRefusal(
    () => samplerFromOptions({ sampler: 'gradient', correction: 1 }),
    'INVALID_OPTION',
    '"correction"',
  );
  expectRefusal(() => samplerFromOptions({ sampler: 'goss' }, 0.5), 'INVALID_OPTION', 'rowSample');
});
