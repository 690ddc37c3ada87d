import { gradientBoosting } from '@coppice/boosting';
import { dataset, deriveSeed, runStepsSync } from '@coppice/core';
import { defaultLoss, evaluate, huber } from '@coppice/losses';
import { sketchBoost, vectorTree } from '@coppice/multioutput';
import { gbdt } from '@coppice/tree-learners';
import { describe, expect, test } from 'vitest';
import {
  describeConformance,
  expectClose,
  expectRefusal,
  expectSameBytes,
  mean,
  sum,
  times,
  twoClasses,
  wavesData,
} from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import { bestSplit, rowsByLeaf } from '../../../test/support/splits.js';
import { drawSketch, SKETCHES } from '../src/sketch/sketches.js';
import { curveData, curves, ONE_FULL_STEP, targetsOf } from './support.js';

describeConformance('sketchBoost', sketchBoost({ rounds: 25, sketchSize: 1 }), {
  largeRowCount: 2000,
});

const dot = (first, second) => sum(first.map((value, index) => value * second[index]));
const column = (rows, at) => rows.map((row) => row[at]);

/** The rows of G times a sketch's directions. */
function sketched(sketch, G, size, seed = 1) {
  const width = G[0].length;
  const split = (flat) =>
    times(flat.length / width, (at) => [...flat.subarray(at * width, (at + 1) * width)]);
  const gramTimes = (vector) =>
    times(width, (at) => sum(G.map((row) => row[at] * dot(row, vector))));
  const gradients = {
    outputCount: width,
    *squaredLengths() {
      yield;
      return Float64Array.from(times(width, (at) => dot(column(G, at), column(G, at))));
    },
    *multiplyByGram(vectors) {
      yield;
      return Float64Array.from(split(vectors).flatMap(gramTimes));
    },
  };
  const directions = split(runStepsSync(drawSketch(sketch, gradients, size, seed)));
  return G.map((row) => directions.map((direction) => dot(row, direction)));
}

const scoreOf = (G, rows, l2 = 1) =>
  sum(G[0].map((_, at) => sum(rows.map((row) => G[row][at])) ** 2)) / (rows.length + l2);

/** The largest eigenvalue in size, by the power method. */
function spectralNorm(matrix) {
  let vector = matrix.map((_, index) => Math.cos(index));
  for (let step = 0; step < 3000; step++) {
    const length = Math.hypot(...vector);
    vector = matrix.map((row) => dot(row, vector) / length);
  }
  return Math.hypot(...vector);
}

describe('the sketches', () => {
  const { normal } = seeded(3);
  const G = times(9, () => times(6, (at) => (at + 1) * normal()));
  const all = [...G.keys()];
  const squares = times(6, (at) => dot(column(G, at), column(G, at)));
  const gramGap = (small) =>
    spectralNorm(
      G.map((row, first) =>
        G.map((other, second) => dot(row, other) - dot(small[first], small[second])),
      ),
    );

  test.each(SKETCHES)(
    '%s errs on no set of rows by more than the gap of the Gram matrices',
    (sketch) => {
      const small = sketched(sketch, G, 2);
      const errors = times(511, (mask) => {
        const rows = all.filter((row) => ((mask + 1) >> row) & 1);
        return Math.abs(scoreOf(G, rows) - scoreOf(small, rows));
      });
      expect(Math.max(...errors)).toBeLessThanOrEqual(gramGap(small));
    },
  );

  test('top keeps the longest columns, and errs by no more than the others', () => {
    const small = sketched('top', G, 2);
    const sorted = squares.toSorted((first, second) => second - first);
    expectClose(
      times(2, (at) => dot(column(small, at), column(small, at))),
      sorted.slice(0, 2),
    );
    expect(gramGap(small)).toBeLessThanOrEqual(sum(sorted.slice(2)));
  });

  test('svd leaves exactly the square of the next singular value', () => {
    const larger = sketched('svd', G, 3);
    const first = spectralNorm(G.map((row) => G.map((other) => dot(row, other))));
    const squareOf = (at) => dot(column(larger, at), column(larger, at));
    expectClose([squareOf(0), squareOf(2)], [first, gramGap(sketched('svd', G, 2))]);
  });

  test('svd finds a dominant subspace among many outputs', () => {
    const [up, across] = times(2, () => times(60, normal));
    const wide = times(40, () => {
      const [first, second] = [normal(), normal()];
      return up.map((value, at) => first * value + second * across[at] + 0.01 * normal());
    });
    const energy = (rows) => sum(rows.map((row) => dot(row, row)));
    expect(energy(sketched('svd', wide, 2)) / energy(wide)).toBeGreaterThan(0.9999);
  });

  test('sampling gives columns of one length, drawn by their squares, and is unbiased', () => {
    const small = sketched('sampling', G, 3);
    expectClose(
      times(3, (at) => dot(column(small, at), column(small, at))),
      times(3, () => sum(squares) / 3),
    );
    const draws = times(3000, (seed) => scoreOf(sketched('sampling', G, 1, seed), all));
    const outcomes = squares.map(
      (square, at) => (sum(column(G, at)) ** 2 / 10) * (sum(squares) / square),
    );
    const shares = outcomes.map((outcome) =>
      mean(draws.map((draw) => +(Math.abs(draw - outcome) < 1e-9))),
    );
    expectClose([sum(shares)], [1]);
    expectClose(
      shares,
      squares.map((square) => square / sum(squares)),
      0.03,
    );
    expectClose([dot(outcomes, squares) / sum(squares)], [scoreOf(G, all)]);
  });

  test('projection is unbiased, with a relative deviation of √(2 / size)', () => {
    const ratios = times(
      3000,
      (seed) => scoreOf(sketched('projection', G, 4, seed), all) / scoreOf(G, all),
    );
    expectClose(
      [mean(ratios), Math.sqrt(mean(ratios.map((it) => (it - 1) ** 2)))],
      [1, Math.SQRT1_2],
      0.05,
    );
  });
});

describe('a round', () => {
  const { features, rows } = curves(150, 7);
  const all = [...rows.keys()];
  const labels = rows.map((row) => row.indexOf(Math.max(...row)));
  const classes = [...new Set(labels)].sort();
  const flags = rows.map((row) => row.map((value) => +(value > 0.3)));
  const centred = (table) =>
    table.map((row) => row.map((value, at) => mean(column(table, at)) - value));
  const variances = (table, factor) =>
    table[0].map((_, at) => factor * mean(column(table, at)) * (1 - mean(column(table, at))));
  const oneHot = labels.map((label) => classes.map((it) => +(it === label)));
  const TASKS = {
    regression: [targetsOf(rows), centred(rows), rows[0].map(() => 1)],
    multilabel: [targetsOf(flags), centred(flags), variances(flags, 1)],
    classification: [
      labels,
      centred(oneHot),
      variances(oneHot, classes.length / (classes.length - 1)),
    ],
  };

  describe.each(Object.keys(TASKS))('of %s', (task) => {
    const [target, G, hessians] = TASKS[task];
    test.each([...SKETCHES, 'none'])(
      'splits on the sketch %s, and fits leaves to every output',
      (sketch) => {
        const options = {
          ...ONE_FULL_STEP,
          maxLeaves: 4,
          sketch,
          sketchSize: 2,
          standardizeTargets: false,
        };
        const model = sketchBoost(options).fitSync(dataset(features, { target }), {
          task,
          seed: 4,
        });
        const [tree] = model.trees;
        const seed = deriveSeed(deriveSeed(deriveSeed(4, 'round', 0), 'step'), 'sketch');
        const small = sketch === 'none' ? G : sketched(sketch, G, 2, seed);
        const best = bestSplit(
          Object.values(features),
          all,
          (sides) => sum(sides.map((side) => scoreOf(small, side))),
          5,
        );
        expect(tree.feature[0]).toBe(best.feature);
        expectClose([tree.gain[0]], [best.score - scoreOf(small, all)]);
        const leaves = rowsByLeaf(model.predictLeaves(features)).flatMap((own) =>
          hessians.map(
            (hessian, at) => -sum(own.map((row) => G[row][at])) / (own.length * hessian + 1),
          ),
        );
        expectClose(tree.leafValues, leaves);
      },
    );
  });
});

describe('sketchBoost', () => {
  const problem = curves(400, 8);
  const data = curveData(problem);

  test.each([(score) => score, twoClasses])('with one output is the scalar booster', (toTarget) => {
    const table = wavesData(500, 1, toTarget);
    const [ours, scalar] = [sketchBoost, gbdt].map((method) =>
      method({ rounds: 8, maxLeaves: 6 }).fitSync(table),
    );
    expectClose(ours.predictRaw(table), scalar.predictRaw(table), 1e-7);
  });

  test.each(SKETCHES)(
    'with %s has the same bytes on any thread count and in WebAssembly',
    (sketch) => {
      const learner = sketchBoost({ rounds: 4, sketch, sketchSize: 3, rowSample: 0.8 });
      const fit = (compute) => learner.fitSync(data, { validation: data, ...compute });
      expectSameBytes(fit({ threads: 2 }), fit({ threads: 1, backend: 'wasm' }));
    },
  );

  test.each(['regression', 'multilabel'])(
    'leaves missing targets of %s out of every sum',
    (task) => {
      const rows = problem.rows.map((row, index) =>
        row.map((value, at) =>
          (index + at) % 3 === 0 ? null : task === 'regression' ? value : +(value > 0),
        ),
      );
      const gappy = curveData({ ...problem, rows });
      const model = sketchBoost({ ...ONE_FULL_STEP, l2: 0, maxLeaves: 3 }).fitSync(gappy);
      expect(model.task).toBe(task);
      const known = (own, at) => own.map((row) => rows[row][at]).filter((value) => value !== null);
      const leaves = rowsByLeaf(model.predictLeaves(gappy)).flatMap((own) =>
        times(8, (at) => {
          const prior = mean(known([...rows.keys()], at));
          return (mean(known(own, at)) - prior) / (task === 'regression' ? 1 : prior * (1 - prior));
        }),
      );
      expectClose(model.trees[0].leafValues, leaves);
      const cells = [...model.predictOutputs(gappy)]
        .map((output, cell) => [output, rows.flat()[cell]])
        .filter(([, it]) => it !== null);
      const measured = evaluate(model, gappy);
      const [found, wanted] =
        task === 'regression'
          ? [measured.rmse ** 2, mean(cells.map(([output, value]) => (output - value) ** 2))]
          : [
              measured.logLoss,
              -mean(cells.map(([output, label]) => Math.log(label ? output : 1 - output))),
            ];
      expectClose([found], [wanted]);
      expect(measured.r2 ?? measured.auc - 0.5).toBeGreaterThan(0.1);
      expectRefusal(() => gbdt({ rounds: 1 }).fitSync(gappy), 'INVALID_TARGET', 'is missing');
    },
  );

  test('refuses a target that no row has', () => {
    const rows = problem.rows.map(([first]) => [first, Number.NaN]);
    expectRefusal(
      () => sketchBoost().fitSync(curveData({ ...problem, rows })),
      'INVALID_TARGET',
      '"y1" is missing in every row',
    );
  });

  test('splits alike in any units, and follows the weights of its outputs', () => {
    const rows = problem.rows.map((row) => row.map((value, at) => value * 10 ** at));
    const leavesOf = (table, options) =>
      sketchBoost({ rounds: 3, maxLeaves: 4, ...options })
        .fitSync(table)
        .predictLeaves(table);
    expect(leavesOf(curveData({ ...problem, rows }))).toEqual(leavesOf(data));
    const alone = curveData({ ...problem, rows: problem.rows.map((row) => [row[2]]) });
    expect(leavesOf(data, { sketch: 'top', outputWeights: times(8, (at) => +(at === 2)) })).toEqual(
      leavesOf(alone),
    );
    expectRefusal(() => leavesOf(data, { outputWeights: [1] }), 'INVALID_OPTION', '8 outputs');
  });

  test.each(SKETCHES)('with %s fits targets that have no gradient', (sketch) => {
    const flat = curveData({ ...problem, rows: problem.rows.map((row) => row.map(() => 2)) });
    expect(sketchBoost({ rounds: 2, sketch }).fitSync(flat).predictOne([1, 1, 1])).toEqual(
      times(8, () => 2),
    );
  });

  test('is vectorTree in the ordinary loop, which takes any loss', () => {
    const fit = (loss) =>
      gradientBoosting({ loss, learner: vectorTree(), rounds: 30 }).fitSync(data);
    expect(fit(defaultLoss()).predictRaw(data)).toEqual(
      sketchBoost({ rounds: 30 }).fitSync(data).predictRaw(data),
    );
    expect(evaluate(fit(huber()), data).r2).toBeGreaterThan(0.7);
  });
});
