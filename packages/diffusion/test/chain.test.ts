import { findLeaf, runStepsSync } from '@coppice/core';
import { expect, test } from 'vitest';
import { expectClose, mean, sum, times } from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import { runChain } from '../src/chain.js';
import { Denoiser } from '../src/denoiser.js';
import { binColumn } from '../src/growth/columns.js';
import { Copies } from '../src/growth/copies.js';
import { CopyGrower } from '../src/growth/grower.js';
import { DrawScores } from '../src/measures.js';
import { drawForward, makeSchedule, removeNoise } from '../src/schedule.js';
import { countVotes, twoSidedT } from '../src/vote.js';

const schedule = makeSchedule(1000);

test('the schedule has the identities and values of the paper', () => {
  let before = 1;
  schedule.forEach(({ cleanWeight, noisyWeight, priorWeight, deviation }, index) => {
    const alpha = 1 - (1e-4 + ((0.02 - 1e-4) * index) / 999);
    const kept = before * alpha;
    const long = 1 + ((Math.sqrt(kept) - 1) * (Math.sqrt(alpha) + Math.sqrt(before))) / (1 - kept);
    expectClose(
      [
        priorWeight,
        cleanWeight + noisyWeight * Math.sqrt(kept),
        noisyWeight ** 2 * (1 - kept) + deviation ** 2,
      ],
      [long, Math.sqrt(before), 1 - before],
    );
    before = kept;
  });
  expect(schedule[0]).toMatchObject({
    cleanWeight: 1,
    noisyWeight: 0,
    priorWeight: 0,
    deviation: 0,
  });
  const { cleanWeight, noisyWeight, deviation } = schedule[99];
  expectClose([cleanWeight, noisyWeight, deviation ** 2], [0.0190763, 0.980896, 0.0020346], 5e-7);
  for (const count of [2, 100, 1000])
    expectClose([makeSchedule(count).at(-1).signal ** 2], [4.0e-5], 1e-6 * (count === 2 ? 5 : 1));
});

test.each(['sequential', 'independent'])(
  'the exact denoiser gives back a normal: %s',
  (variant) => {
    const exact = (index, _, noisy, estimates) => {
      const { signal, noise } = schedule[index];
      const gain = (0.25 * signal) / (0.25 * signal ** 2 + noise ** 2);
      for (let at = 0; at < noisy.length; at++) {
        const clean = 1 + gain * (noisy[at] - signal);
        estimates[at] = variant === 'sequential' ? clean : (noisy[at] - signal * clean) / noise;
      }
    };
    const rows = {
      inputs: [new Float64Array(1)],
      priors: new Float64Array(1),
      seeds: Uint32Array.of(5),
    };
    const [draws] = runChain({ schedule, variant }, exact, rows, 5000);
    const deviation = Math.sqrt(mean(draws.map((draw) => (draw - 1) ** 2)));
    expectClose([mean(draws), deviation], [1, 0.4961], 0.02);
  },
);

test('equation 20 undoes a forward draw', () => {
  const noise = Float64Array.of(-1.5, 0.2, 2);
  const noisy = noise.slice();
  drawForward(schedule[700], noisy, 3, -2);
  removeNoise(schedule[700], noise, noisy, -2);
  expectClose(noise, [3, 3, 3]);
});

/** Best-first growth on the laid-out copies, trying every division of each column. */
function growByBruteForce(items, tests, maxLeaves, leastWeight) {
  const weightOf = (part) => sum(part.map((item) => item.weight));
  const totalOf = (part) => sum(part.map((item) => item.weight * item.target));
  const scoreOf = (part) => totalOf(part) ** 2 / weightOf(part);
  const open = (part) => {
    const splits = tests
      .map((isLeft) => [part.filter(isLeft), part.filter((item) => !isLeft(item))])
      .filter((sides) => sides.every((side) => weightOf(side) >= leastWeight))
      .map((sides) => ({ sides, gain: scoreOf(sides[0]) + scoreOf(sides[1]) - scoreOf(part) }));
    return {
      part,
      ...(splits.sort((first, second) => second.gain - first.gain)[0] ?? { gain: 0 }),
    };
  };
  const leaves = [open(items)];
  while (leaves.length < maxLeaves) {
    leaves.sort((first, second) => second.gain - first.gain);
    leaves.push(...leaves.shift().sides.map(open));
  }
  return new Map(
    leaves.flatMap(({ part }) => part.map((item) => [item, totalOf(part) / weightOf(part)])),
  );
}

test.each([3, 25])('growing on counts equals growing on %i laid-out copies', (perRow) => {
  const { uniform, normal } = seeded(perRow);
  const rowCount = 600 / perRow;
  const numbers = Float64Array.from(
    times(rowCount, (row) => (row % 7 ? Math.floor(6 * uniform()) : Number.NaN)),
  );
  const levels = Float64Array.from(times(rowCount, (row) => row % 4));
  const weights = Float64Array.from(times(rowCount, () => 0.5 + uniform()));
  const items = times(600, (copy) => {
    const row = Math.floor(copy / perRow);
    const target = (numbers[row] || 0) / 3 + (levels[row] % 2) + normal() / 2;
    return {
      row: Float64Array.of(numbers[row], levels[row], target + normal()),
      weight: weights[row],
      target,
    };
  });
  const copies = new Copies(rowCount, perRow);
  copies.noisy.set(items.map((item) => item.row[2]));
  copies.targets.set(items.map((item) => item.target));
  runStepsSync(copies.arrange(1));
  const columns = [binColumn(numbers), binColumn(levels, { levels: [...'abcd'] })].map((steps) =>
    runStepsSync(steps),
  );
  const limits = { maxLeaves: 12, minLeafCopies: 5, minLeafRows: 0, splitPenalty: 0 };
  const tree = runStepsSync(new CopyGrower(columns, weights, copies, limits).grow());

  const tests = [
    ...times(
      6,
      (cut) =>
        ({ row }) =>
          row[0] <= cut,
    ),
    ...times(
      6,
      (cut) =>
        ({ row }) =>
          !(row[0] > cut),
    ),
    ...times(
      8,
      (set) =>
        ({ row }) =>
          (set >> row[1]) & 1,
    ),
    ...Array.from(
      copies.cuts,
      (cut) =>
        ({ row }) =>
          row[2] <= cut,
    ),
  ];
  const expected = growByBruteForce(items, tests, 12, 5);
  expect(new Set(tree.feature).size).toBe(3);
  const valueAt = (row) => tree.leafValues[findLeaf(tree, row)];
  expectClose(
    items.map(({ row }) => valueAt(row)),
    items.map((item) => expected.get(item)),
  );

  const noisy = Float64Array.of(-9, ...copies.cuts.subarray(0, 254), 9);
  const estimates = new Float64Array(noisy.length);
  new Denoiser(12).apply(tree, Float64Array.of(3, 1, 0), noisy, estimates);
  expect(estimates).toEqual(noisy.map((value) => valueAt(Float64Array.of(3, 1, value))));
});

test('QICE, coverage and NLL have their closed forms', () => {
  const draws = Float64Array.from(times(99, (index) => index + 1));
  const scoresOf = (sorted, truths) => {
    const scores = new DrawScores(0.01);
    for (const truth of truths) scores.add(sorted, truth);
    return scores.results();
  };
  expect(
    scoresOf(
      draws,
      times(10, (bin) => 10 * bin + 5),
    ),
  ).toMatchObject({ qice: 0, coverage: 1 });
  expectClose([scoresOf(draws, [200, 300]).qice, scoresOf(draws, [200, 50]).coverage], [0.18, 0.5]);
  const density = (gap, variance) =>
    Math.exp(-(gap ** 2) / 2 / variance) / Math.sqrt(2 * Math.PI * variance);
  expectClose(
    [scoresOf(Float64Array.of(0, 2), [3]).nll],
    [-Math.log((density(3, 2) + density(1, 2)) / 2)],
  );
  expectClose([scoresOf(Float64Array.of(1, 1), [1]).nll], [-Math.log(density(0, 0.01))]);
});

test('the t-test matches its tables, and defers a vote of 8 to 2', () => {
  expectClose(
    [twoSidedT(12.706, 1), twoSidedT(2.228, 10), twoSidedT(-3.25, 9)],
    [0.05, 0.05, 0.01],
    1e-4,
  );
  const rules = { classes: ['no', 'yes'], threshold: 0.5, significance: 0.05 };
  const vote = (yes) =>
    countVotes([Float64Array.from(times(10, (draw) => +(draw < yes)))], Float64Array.of(-1), rules);
  expect(vote(8)).toMatchObject({
    label: 'yes',
    share: 0.8,
    defer: true,
    pValue: expect.closeTo(0.051, 3),
  });
  expect(vote(10)).toMatchObject({ defer: false, pValue: expect.closeTo(0, 12), intervalWidth: 0 });
  expect(vote(5)).toMatchObject({ label: 'no', defer: true, pValue: 1 });
});
