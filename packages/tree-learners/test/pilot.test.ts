import { bagging, gradientBoosting, voteModelCodec } from '@coppice/boosting';
import { DataReader, dataset, sparseMatrix } from '@coppice/core';
import { absoluteError, defaultLoss, evaluate, poisson } from '@coppice/losses';
import { load, save } from '@coppice/serialization';
import { pilot, pilotCodec, pilotTree } from '@coppice/tree-learners';
import { describe, expect, test } from 'vitest';
import {
  describeConformance,
  expectClose,
  expectRefusal,
  expectSameBytes,
  threeClasses,
  times,
  waves,
  wavesData,
} from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import { shopRows } from '../../../test/support/tables.js';

const codecs = [pilotCodec(), voteModelCodec()];
const boosted = (options) =>
  gradientBoosting({ loss: defaultLoss(), learner: pilotTree(), ...options });

describeConformance('pilot', pilot(), { codecs });
describeConformance('pilot with Yeo-Johnson', pilot({ yeoJohnson: true }), { codecs });
describeConformance('boosted pilotTree', boosted({ rounds: 12, learningRate: 0.3 }), { codecs });

/** Runs a printed tree as a program. */
function runPrinted(text, row) {
  const lines = text.split('\n');
  const yeoJohnson = (x, power) =>
    x < 0 ? -yeoJohnson(-x, 2 - power) : ((1 + x) ** power - 1) / power;
  const run = (code) =>
    new Function('yeoJohnson', ...Object.keys(row), `return ${code}`)(
      yeoJohnson,
      ...Object.values(row),
    );
  let at = 0;
  for (let match = /^( *)if (.*)/.exec(lines[0]); match; match = /^( *)if (.*)/.exec(lines[at])) {
    at = 1 + (run(match[2]) ? at : lines.indexOf(`${match[1]}else`, at));
  }
  return run(/= (.*) {2}\(/.exec(lines[at])[1]);
}

describe('pilot', () => {
  test('prints conditions on numbers, levels and missing values, with a formula in each leaf', () => {
    const rows = times(120, (row) => {
      const [area, town] = [20 + (row % 20), ['Ayr', 'Ely', 'Rye'][Math.floor(row / 40)]];
      const price = town === 'Ely' ? 500 + 3 * area : 100;
      return {
        'floor area': town === 'Rye' && row % 2 ? null : area,
        town,
        price: town === 'Rye' && row % 2 ? 40 : price,
      };
    });
    expect(String(pilot().fitSync(dataset(rows, { target: 'price' })))).toBe(
      [
        'if town in ["Ayr", "Rye"]',
        '  if "floor area" is not missing',
        '    price = 100  (60 rows)',
        '  else',
        '    price = 40  (20 rows)',
        'else',
        '  price = 500 + 3 * "floor area"  (40 rows)',
      ].join('\n'),
    );
  });

  test.each([
    [false, 0],
    [true, 0],
    [false, 1e9],
  ])('printed formulas give the predictions (Yeo-Johnson %s, offset %d)', (yeoJohnson, offset) => {
    const { features, score } = waves(300);
    const toQuarters = (shift) => (value) => Math.round(4 * value) / 4 + shift;
    const columns = {
      a: features.a.map(toQuarters(offset)),
      b: features.b.map(toQuarters(0)),
      c: features.c.map(toQuarters(0)),
    };
    const model = pilot({ yeoJohnson, truncation: 100 }).fitSync(
      dataset(columns, { target: score }),
    );
    const rows = score.map((_, row) =>
      Object.fromEntries(Object.entries(columns).map(([name, cells]) => [name, cells[row]])),
    );
    expectClose(
      rows.map((row) => runPrinted(String(model), row)),
      model.predict(rows),
      0.02,
    );
  });

  test('a shortened tree is the tree of tighter limits', () => {
    const data = wavesData(500);
    const deep = pilot({ minSplitRows: 2 }).fitSync(data);
    for (const limits of [
      { maxDepth: 2, minSplitRows: 2 },
      { maxDepth: 12, minSplitRows: 90 },
      { minSplitRows: 501 },
    ]) {
      expect(deep.shorten(limits).trees).toEqual(pilot(limits).fitSync(data).trees);
      expect(deep.shorten(limits).trees).not.toEqual(deep.trees);
    }
  });

  test('an exact line takes one node, whatever copies and constants stand beside it', () => {
    const x = times(200, (row) => 1e9 + row);
    const features = {
      same: x.map(() => 7),
      x,
      copy: x.map((value) => -2 * value),
      empty: x.map(() => null),
    };
    const model = pilot().fitSync(
      dataset(features, { target: x.map((value) => 3 * (value - 1e9)) }),
    );
    expect([...model.trees[0].fit]).toEqual([1, 0]);
    expect(model.importance()).toEqual({ same: 0, x: 1, copy: 0, empty: 0 });
    expectClose(
      [model.predictOne([0, 1e9 + 10.5, 0, 0]), model.predictOne([0, null, 0, 0])],
      [31.5, 298.5],
    );
  });

  test('a far outlier in a feature does not hide the lines of the other rows', () => {
    for (const outlier of [-1e12, 1e12, Number.POSITIVE_INFINITY]) {
      const x = times(200, (row) => (row < 10 ? outlier : row / 200));
      const target = x.map((value, row) => (row < 10 ? 5 : Math.abs(value - 0.5)));
      expectClose(pilot().fitSync(dataset({ x }, { target })).predict({ x }), target, 1e-6);
    }
  });

  test('nearly collinear columns without noise stop at maxLines', () => {
    const { a, b } = waves(100).features;
    const near = a.map((value, row) => value + 0.01 * b[row]);
    const learner = pilot({ fits: ['line'], maxLines: 30 });
    expect(learner.fitSync(dataset({ a, near }, { target: b })).trees[0].fit).toHaveLength(31);
  });

  test('names and other columns of many levels do not take the tree over', () => {
    const rows = shopRows(1200).map(({ grade, ...row }, index) => ({
      ...row,
      name: `n${index}`,
      pair: `p${index >> 1}`,
    }));
    const model = pilot().fitSync(dataset(rows.slice(0, 900), { target: 'price' }));
    expect(model.importance().name).toBe(0);
    expect(model.importance().pair).toBeLessThan(0.01);
    expect(evaluate(model, dataset(rows.slice(900), { target: 'price' })).r2).toBeGreaterThan(0.96);
  });

  test('whole weights equal repeated rows, and relative weights have no scale', () => {
    const { features, score } = waves(150);
    const { integer } = seeded(4);
    const weight = score.map(() => 1 + integer(3));
    const repeat = (cells) => cells.flatMap((cell, row) => times(weight[row], () => cell));
    const learner = pilot({ minLeafRows: 1, minSplitRows: 2, maxDepth: 3 });
    const repeated = dataset(
      Object.fromEntries(Object.entries(features).map(([name, cells]) => [name, repeat(cells)])),
      { target: repeat(score) },
    );
    const fitted = (method, factor) =>
      method
        .fitSync(
          dataset(features, { target: score, weight: weight.map((value) => factor * value) }),
        )
        .predict(features);
    expectClose(fitted(learner, 1), learner.fitSync(repeated).predict(features));
    const relative = pilot({ frequencyWeights: false });
    expectClose(fitted(relative, 1e6), fitted(relative, 1));
    expectClose(fitted(pilot(), 1e-6), fitted(relative, 1));
  });

  test('each of several targets gets its own tree', () => {
    const { features, score } = waves(200);
    const both = pilot().fitSync(dataset(features, { target: { score, other: features.b } }));
    const alone = pilot()
      .fitSync(dataset(features, { target: score }))
      .predict(features);
    expectClose(
      both.predict(features).flat(),
      alone.flatMap((value, row) => [value, features.b[row]]),
    );
  });

  test('degrees of freedom can be overridden, and wrong options are refused', () => {
    const data = wavesData(300);
    const fitsOf = (options) => [...pilot(options).fitSync(data).trees[0].fit];
    expect(fitsOf({})).toContain(1);
    expect(fitsOf({ degreesOfFreedom: { line: 1000 } })).not.toContain(1);
    expectRefusal(() => pilot({ fits: ['curve'] }), 'INVALID_OPTION', 'twoLines');
    expectRefusal(() => pilot({ degreesOfFreedom: { line: -1 } }), 'INVALID_OPTION', 'from 0');
  });

  test('a table past the size limit is refused at once', () => {
    const parts = {
      rowStarts: new Uint32Array(20001),
      columnIndices: [],
      values: [],
      columnCount: 6000,
    };
    const data = dataset(sparseMatrix(parts), { target: times(20000, (row) => row) });
    expectRefusal(() => pilot().fitSync(data), 'UNSUPPORTED', '20000 rows and 6000 columns');
  });

  test('the codec refuses trees that could not be walked', () => {
    const model = pilot().fitSync(dataset(shopRows(300), { target: 'price', ignore: ['grade'] }));
    const [tree] = model.trees;
    const split = tree.fit.findIndex((fit) => fit > 1);
    const damages = [
      { right: tree.right.with(split, split) },
      { fit: tree.fit.with(-1, 1) },
      { fit: tree.fit.with(split, 9) },
      { feature: tree.feature.with(0, 3) },
      { feature: tree.feature.map(() => 1) },
      { threshold: tree.threshold.with(split, Number.NaN) },
      { leftSlope: tree.leftSlope.with(0, Number.POSITIVE_INFINITY) },
      { low: tree.low.with(0, 1e9) },
      { gain: tree.gain.slice(1) },
      { levelBits: new Uint32Array(0) },
      { bound: Number.POSITIVE_INFINITY },
      { output: 1 },
      { round: 1 },
    ];
    const decode = (damage) => () =>
      pilotCodec().decode(
        model.header,
        new DataReader({ ...model.toData(), trees: [{ ...tree, ...damage }] }),
      );
    expectSameBytes(decode({})(), model);
    for (const damage of damages) expectRefusal(decode(damage), 'INVALID_MODEL', 'trees[0]');
  });
});

describe('pilot in ensembles', () => {
  const errorOf = (learner, metric, toTarget) =>
    evaluate(
      load(save(learner.fitSync(wavesData(600, 1, toTarget))), { codecs }),
      wavesData(600, 2, toTarget),
    )[metric];

  test('a forest and a boosted sum beat one tree', () => {
    const single = errorOf(pilot(), 'rmse');
    const forest = bagging({ learner: pilot({ columnsPerNode: 0.5 }), count: 15 });
    expect(errorOf(forest, 'rmse')).toBeLessThan(0.95 * single);
    expect(errorOf(boosted({ rounds: 40 }), 'rmse')).toBeLessThan(0.95 * single);
  });

  test('one full round of squared error is the single tree', () => {
    const data = wavesData(300);
    const options = { maxDepth: 3, maxLines: 9, minLeafRows: 5, penalty: 1 };
    const round = boosted({ learner: pilotTree(options), rounds: 1, learningRate: 1 });
    expectClose(round.fitSync(data).predict(data), pilot(options).fitSync(data).predict(data));
  });

  test('boosting takes classes, counts, and a loss whose gradient has no units', () => {
    expect(
      errorOf(boosted({ rounds: 25, rowSample: 0.7 }), 'accuracy', threeClasses),
    ).toBeGreaterThan(0.8);
    const counts = (score) => Math.round(Math.exp(score / 3 + 2));
    expect(errorOf(boosted({ rounds: 40, loss: poisson() }), 'r2', counts)).toBeGreaterThan(0.85);
    const large = (score) => 1e5 * score;
    expect(errorOf(boosted({ rounds: 40, loss: absoluteError() }), 'r2', large)).toBeGreaterThan(
      0.85,
    );
  });
});
