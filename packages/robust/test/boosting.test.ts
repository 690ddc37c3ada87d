import { gradientBoosting } from '@coppice/boosting';
import { dataset } from '@coppice/core';
import { evaluate, pointwiseLoss } from '@coppice/losses';
import { robustGbdt, robustTree, verifyRobustnessSync } from '@coppice/robust';
import { gbdt } from '@coppice/tree-learners';
import { describe, expect, test } from 'vitest';
import {
  expectClose,
  expectRefusal,
  expectSameBytes,
  mean,
  sum,
  times,
  twoClasses,
  waves,
  wavesData,
} from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import { slideMaximum } from '../src/boosted/exact.js';
import { WorstCase } from '../src/boosted/worst-case.js';
import { WHOLE_EXTENT } from '../src/splits/cell.js';
import { Sweep } from '../src/splits/cuts.js';
import { Reach } from '../src/threat/reach.js';
import { randomThreat, scoredRows } from './support.js';

const FIT = { threads: 1 };

/** The sure sums are [gradient, Hessian with penalty]; `rows` are the ambiguous [g, h]. */
function problemOf(left, right, rows) {
  const [total, hessian] = [0, 1].map((part) => sum(rows.map((row) => row[part])));
  const scoreAt = (p, q) =>
    (left[0] + p) ** 2 / (left[1] + q) + (right[0] + total - p) ** 2 / (right[1] + hessian - q);
  const [least, most] = [Math.min, Math.max].map((end) => end(...rows.map(([g, h]) => g / h)));
  const [negative, positive] = [Math.min, Math.max].map((side) =>
    sum(rows.map(([g]) => side(g, 0))),
  );
  const solve = (leastRatio = least, greatestRatio = most) => {
    const curvature = left[1] + right[1] + hessian;
    const meanGradient = (left[0] + right[0] + total) / curvature;
    const worst = Object.assign(new WorstCase(), {
      ...{ curvature, meanGradient, leastRatio, greatestRatio, positive, negative, hessian },
      ...{ sureGradient: left[0], sureCurvature: left[1] },
    });
    const gains = worst.solve();
    const score = curvature * (meanGradient ** 2 + (gains ? worst.excess : 0));
    return { gains, score, p: worst.leftGradient - left[0], q: worst.leftCurvature - left[1] };
  };
  const limitsAt = (q) => [
    Math.max(negative, least * q, total - most * (hessian - q)),
    Math.min(positive, most * q, total - least * (hessian - q)),
  ];
  return { scoreAt, solve, limitsAt, hessian };
}

describe('the worst case of a cut', () => {
  test('a minimum inside an edge is found', () => {
    expect(
      problemOf(
        [-6, 1],
        [4, 3],
        [0, 3, 0].map((g) => [g, 1]),
      ).solve().score,
    ).toBeCloseTo(7, 12);
  });

  test('it is the least on its polygon, above that of the box, and below every assignment', () => {
    const { uniform, normal, integer } = seeded(1);
    let gaining = 0;
    for (let repeat = 0; repeat < 200; repeat++) {
      const shift = [0, 0, 3, -3][integer(4)];
      const rows = times(1 + integer(9), () => [
        normal() + shift,
        repeat % 2 ? 1 : 0.1 + uniform(),
      ]);
      const [left, right] = times(2, () => [15 * normal(), 0.1 + 5 * uniform()]);
      const { scoreAt, solve, limitsAt, hessian } = problemOf(left, right, rows);
      const { gains, score, p, q } = solve();
      const assignments = rows.reduce(
        (sums, [g, h]) =>
          sums.flatMap(([p, q]) => [
            [p, q],
            [p + g, q + h],
          ]),
        [[0, 0]],
      );
      const grid = times(41, (step) => (step * hessian) / 40).flatMap((q) => {
        const [low, high] = limitsAt(q);
        return times(11, (step) => [low + (step * (high - low)) / 10, q]);
      });
      const least = Math.min(...[...assignments, ...grid].map(([p, q]) => scoreAt(p, q)));
      expect(score).toBeLessThanOrEqual(least + 1e-9);
      expect(solve(-Infinity, Infinity).score).toBeLessThanOrEqual(score + 1e-9);
      if (!gains) {
        expect(least - score).toBeLessThan(0.05 * (1 + score));
        continue;
      }
      gaining++;
      expect(scoreAt(p, q)).toBeCloseTo(score, 8);
      expect(
        [q, hessian - q, p - limitsAt(q)[0], limitsAt(q)[1] - p].every((room) => room > -1e-9),
      ).toBe(true);
    }
    expect(gaining).toBeGreaterThan(70);
  });

  test('the extremes of each window equal direct ones', () => {
    const { integer } = seeded(2);
    const values = Float64Array.from(new Set(times(30, () => integer(40)))).sort();
    const peaks = values.map(() => integer(6));
    const cuts = new Sweep(30).list(
      values,
      values.length,
      new Reach({ down: 1, up: 2.5 }),
      WHOLE_EXTENT,
    );
    const results = new Float64Array(cuts.count);
    slideMaximum(peaks, cuts, 1, new Int32Array(30), results);
    const direct = (threshold) =>
      Math.max(
        ...peaks.filter((_, at) => values[at] - 1 <= threshold && values[at] + 2.5 > threshold),
      );
    expect([...results]).toEqual(times(cuts.count, (cut) => direct(cuts.thresholds[cut])));
  });
});

/** The value of each row in one tree on squared error, with every sum counted afresh. */
function bruteTree(columns, gradients, { epsilon, maxDepth, minLeafRows, l2, minGain }) {
  const sums = (rows) => [sum(rows.map((row) => gradients[row])), rows.length + l2];
  const grow = (rows, value, depth) => {
    let best = { score: -Infinity };
    for (const x of depth < maxDepth ? columns : []) {
      const events = [
        ...new Set(rows.flatMap((row) => [x[row] - epsilon, x[row], x[row] + epsilon])),
      ];
      for (const cut of events.sort((a, b) => a - b)) {
        const sides = [rows.filter((row) => x[row] <= cut), rows.filter((row) => x[row] > cut)];
        if (sides.some((side) => side.length < minLeafRows)) continue;
        const left = sums(rows.filter((row) => x[row] + epsilon <= cut));
        const right = sums(rows.filter((row) => x[row] - epsilon > cut));
        const ambiguous = rows.filter((row) => x[row] - epsilon <= cut && x[row] + epsilon > cut);
        const { gains, score, p, q } = problemOf(
          left,
          right,
          ambiguous.map((row) => [gradients[row], 1]),
        ).solve();
        if (gains && score > best.score + 1e-9)
          best = { score, sides, left: [left[0] + p, left[1] + q] };
      }
    }
    const asLeaf = { isLeaf: true, values: rows.map((row) => [row, value]) };
    if (!best.sides) return asLeaf;
    const [gradient, curvature] = sums(rows);
    const values = [
      -best.left[0] / best.left[1],
      -(gradient - best.left[0]) / (curvature + l2 - best.left[1]),
    ];
    const children = best.sides.map((side, at) => grow(side, values[at], depth + 1));
    const isWeak = best.score - gradient ** 2 / curvature <= minGain;
    if (isWeak && children.every((child) => child.isLeaf)) return asLeaf;
    return { isLeaf: false, values: children.flatMap((child) => child.values) };
  };
  const all = [...gradients.keys()];
  const values = new Map(grow(all, -sums(all)[0] / sums(all)[1], 0).values);
  return all.map((row) => values.get(row));
}

describe('robust boosting', () => {
  const stumpGain = (data, options) =>
    sum(robustGbdt({ ...options, rounds: 1, maxDepth: 1 }).fitSync(data, FIT).trees[0].gain);

  test.each([0, 0.25])(
    'the exact form equals brute force at radius %f, with tied values',
    (epsilon) => {
      const { features, score } = waves(70);
      const columns = [features.a, features.b].map((column) =>
        column.map((value) => Math.round(8 * value) / 8),
      );
      const options = { epsilon, maxDepth: 4, minLeafRows: 3, l2: 2, minGain: 1 };
      let scores = score.map(() => mean(score));
      for (let round = 0; round < 3; round++) {
        const step = bruteTree(
          columns,
          scores.map((own, row) => own - score[row]),
          options,
        );
        scores = scores.map((own, row) => own + 0.5 * step[row]);
      }
      const data = dataset({ a: columns[0], b: columns[1] }, { target: score });
      const model = robustGbdt({ ...options, form: 'exact', rounds: 3, learningRate: 0.5 }).fitSync(
        data,
        FIT,
      );
      expect(model.trees[0].feature.length).toBeGreaterThan(2);
      expectClose(model.predictRaw(data), scores);
    },
  );

  test('without a threat the histogram form is plain boosting', () => {
    const data = wavesData(200);
    const options = { rounds: 5, maxDepth: 3, minLeafRows: 10, l2: 0 };
    const plain = gbdt(options).fitSync(data, FIT);
    expectClose(
      robustGbdt({ ...options, epsilon: 0 })
        .fitSync(data, FIT)
        .predictRaw(data),
      plain.predictRaw(data),
      1e-6,
    );
  });

  test('on a grid of every threshold, the histogram form is the exact one with looser slopes', () => {
    for (let seed = 0; seed < 16; seed++) {
      const random = seeded(seed);
      const rows = scoredRows(random, 150);
      const data = dataset(rows, { target: rows.map(({ score }) => score > 0), ignore: ['score'] });
      const options = {
        threat: randomThreat(random),
        movingClasses: seed % 2 ? [true] : undefined,
      };
      const [exact, binned] = ['exact', 'histogram'].map((form) =>
        stumpGain(data, { ...options, form }),
      );
      expect(binned).toBeLessThanOrEqual(exact + 1e-9);
      expect(binned).toBeGreaterThanOrEqual(0.9 * exact);
    }
  });

  test('bins chosen from a sample of a long table hold the same rows as exact cuts', () => {
    for (let seed = 0; seed < 4; seed++) {
      const random = seeded(seed);
      const spread = (value) => value && value + random.integer(128) / 256;
      const rows = scoredRows(random, 8500).map(({ x, y, score }) => ({
        x: spread(x),
        y: spread(y),
        score,
      }));
      const data = dataset(rows, { target: 'score' });
      const { x, y } = randomThreat(random);
      const [exact, binned] = ['exact', 'histogram'].map((form) =>
        stumpGain(data, { threat: { x, y }, form }),
      );
      expect(binned).toBeLessThanOrEqual(exact * (1 + 1e-9));
      expect(binned).toBeGreaterThanOrEqual(0.9 * exact);
    }
  });

  test('the best gain never rises with the radius', () => {
    const gains = [0, 0.1, 0.3, 0.6, 3].map((epsilon) =>
      stumpGain(wavesData(200), { epsilon, form: 'exact' }),
    );
    expect(gains).toEqual([...new Set(gains)].sort((a, b) => b - a));
    expect(gains.at(-1)).toBe(0);
  });

  test.each(['exact', 'histogram'])(
    'the %s form resists the threat better than plain boosting',
    (form) => {
      const [plain, robust] = [0, 0.4].map((epsilon) => {
        const model = robustGbdt({ epsilon, form, rounds: 30, maxDepth: 4 }).fitSync(
          wavesData(500),
          FIT,
        );
        return verifyRobustnessSync(model, wavesData(60, 2), { epsilon: 0.4 }).metrics;
      });
      expect(robust.mad).toBeLessThan(0.9 * plain.mad);
      expect(robust.robustR2).toBeGreaterThan(plain.robustR2);
    },
  );

  test("it takes a plugin's loss, refitted leaves and sampled rows", () => {
    const loss = pointwiseLoss({
      name: 'pseudoHuber',
      value: (score, target) => Math.hypot(1, score - target) - 1,
      derivatives(score, target, result) {
        result.hessian = 1 / Math.hypot(1, score - target);
        result.gradient = (score - target) * result.hessian;
      },
    });
    const learners = [
      gradientBoosting({
        loss,
        learner: robustTree({ epsilon: 0.05 }),
        rounds: 40,
        rowSample: 0.7,
      }),
      robustGbdt({ epsilon: 0.05, loss: 'quantile', rounds: 40 }),
    ];
    for (const learner of learners) {
      const model = learner.fitSync(
        wavesData(500, 1, (score) => 10 * score),
        FIT,
      );
      expect(
        evaluate(
          model,
          wavesData(100, 2, (score) => 10 * score),
        ).r2,
      ).toBeGreaterThan(0.55);
    }
  });

  test('WebAssembly gives the same bytes', () => {
    const learner = robustGbdt({ epsilon: 0.1, rounds: 4 });
    const data = wavesData(300, 1, twoClasses);
    expectSameBytes(learner.fitSync(data, FIT), learner.fitSync(data, { backend: 'wasm' }));
  });

  test('moving classes need classes', () => {
    expectRefusal(
      () => robustGbdt({ movingClasses: [1] }).fitSync(wavesData(50)),
      'INVALID_OPTION',
      'classification',
    );
  });
});
