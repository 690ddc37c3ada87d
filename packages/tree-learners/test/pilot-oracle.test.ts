import { dataset } from '@coppice/core';
import { pilot } from '@coppice/tree-learners';
import { describe, expect, test } from 'vitest';
import {
  askScikitLearn,
  expectClose,
  mean,
  sum,
  times,
  waves,
} from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';

const NAMES = ['constant', 'line', 'step', 'brokenLine', 'twoLines'];
const FREEDOM = [1, 2, 5, 5, 7];

/** Weighted least squares by Gram-Schmidt: the fitted values and the sum of squares. */
function project(columns, target, weights = target.map(() => 1)) {
  const dot = (first, second) => sum(first.map((value, row) => weights[row] * value * second[row]));
  const remove = (vector, basis) => {
    const share = dot(vector, basis) / dot(basis, basis);
    return vector.map((value, row) => value - share * basis[row]);
  };
  const bases = [];
  for (const column of columns) {
    const rest = bases.reduce(remove, column);
    if (dot(rest, rest) < 1e-12) return undefined;
    bases.push(rest);
  }
  const residuals = bases.reduce(remove, target);
  return {
    fitted: target.map((value, row) => value - residuals[row]),
    squares: dot(residuals, residuals),
  };
}

function designsOf(x, minLeafRows) {
  const ones = x.map(() => 1);
  const values = [...new Set(x)].sort((first, second) => first - second);
  const designs = values.length >= 5 ? [{ fit: 1, columns: [ones, x] }] : [];
  values.slice(0, -1).forEach((cut, place) => {
    const right = x.map((value) => Number(value > cut));
    if (Math.min(sum(right), x.length - sum(right)) < minLeafRows) return;
    const hinge = x.map((value) => Math.max(value - cut, 0));
    designs.push({ fit: 2, columns: [ones, right] });
    if (values.length >= 5) designs.push({ fit: 3, columns: [ones, x, hinge] });
    if (place >= 4 && values.length - place > 5)
      designs.push({ fit: 4, columns: [ones, x, right, hinge] });
    for (const design of designs) design.right ??= design.fit > 1 ? right : [];
  });
  return designs;
}

/** The whole algorithm from the paper, with a separate least squares fit for every candidate. */
function bruteForce(columns, target, weights, { maxDepth, minSplitRows, minLeafRows }) {
  const [least, most] = [Math.min(...target), Math.max(...target)];
  const clip = (value) =>
    Math.min(Math.max(value, least - (most - least) / 4), most + (most - least) / 4);
  const predictions = target.map(() => (least + most) / 2);
  const nodes = [];
  const grow = (rows, depth) => {
    const residuals = rows.map((row) => target[row] - predictions[row]);
    const own = rows.map((row) => weights[row]);
    const constant = { fit: 0, feature: 0, ...project([rows.map(() => 1)], residuals, own) };
    const bic = ({ fit, squares }) =>
      sum(own) * Math.log(squares) + FREEDOM[fit] * Math.log(sum(own));
    const isStopped = depth >= maxDepth || rows.length < minSplitRows;
    let best = isStopped ? { ...constant, fitted: rows.map(() => 0) } : constant;
    for (const [feature, column] of columns.entries()) {
      if (isStopped) break;
      const known = rows.filter((row) => !Number.isNaN(column[row]));
      const fill =
        sum(known.map((row) => weights[row] * column[row])) / sum(known.map((row) => weights[row]));
      const x = rows.map((row) => (Number.isNaN(column[row]) ? fill : column[row]));
      const designs = designsOf(x, minLeafRows);
      const right = rows.map((row) => Number(Number.isNaN(column[row])));
      if (Math.min(known.length, rows.length - known.length) >= minLeafRows)
        designs.push({ fit: 2, right, columns: [rows.map(() => 1), right] });
      for (const design of designs) {
        const result = project(design.columns, residuals, own);
        if (result && bic({ ...design, ...result }) < bic(best) - 1e-8)
          best = { ...design, ...result, feature };
      }
    }
    nodes.push({ ...best, rowCount: rows.length, gain: constant.squares - best.squares });
    rows.forEach((row, index) => {
      predictions[row] = clip(predictions[row] + best.fitted[index]);
    });
    if (best.fit === 1) grow(rows, depth);
    for (const side of best.fit > 1 ? [0, 1] : []) {
      grow(
        rows.filter((_, index) => best.right[index] === side),
        depth + 1,
      );
    }
  };
  grow([...target.keys()], 0);
  return { nodes, predictions };
}

function smallTable(seed) {
  const { uniform, normal, integer } = seeded(seed);
  const a = times(70, () => 4 * uniform() - 2);
  const b = times(70, () => integer(12));
  const c = times(70, () => integer(3));
  const shapes = [
    (x) => 2 * x,
    (x) => 3 * Math.abs(x),
    (x) => (x > 0 ? 6 - 4 * x : 2 * x),
    (x) => x ** 3,
  ];
  const target = a.map(
    (x, row) => shapes[seed % 4](x) + 0.3 * b[row] + (c[row] === 1) + 0.3 * normal(),
  );
  const weights = a.map(() => (seed % 3 === 0 ? 1 + 3 * uniform() : 1));
  const gappy = b.map((value) => (seed % 5 === 0 && uniform() < 0.2 ? Number.NaN : value));
  return { columns: [a, gappy, c], target, weights };
}

const squaresOf = (model, features, target) =>
  sum(model.predict(features).map((value, row) => (value - target[row]) ** 2));

describe('pilot against oracles', () => {
  test('every node equals brute-force least squares, with ties, weights and missing values', () => {
    const limits = { maxDepth: 3, minSplitRows: 10, minLeafRows: 4 };
    const seen = new Set();
    for (let seed = 1; seed <= 16; seed++) {
      const { columns, target, weights } = smallTable(seed);
      const model = pilot(limits).fitSync(dataset({ ...columns }, { target, weight: weights }));
      const { nodes, predictions } = bruteForce(columns, target, weights, limits);
      const [tree] = model.trees;
      for (const name of ['fit', 'feature', 'rowCount']) {
        expect([...tree[name]], `${name}, seed ${seed}`).toEqual(nodes.map((node) => node[name]));
      }
      expectClose(
        tree.gain.map((gain) => gain * tree.scale ** 2),
        nodes.map((node) => node.gain),
      );
      expectClose(model.predict({ ...columns }), predictions);
      const total = sum(nodes.map((node) => node.gain));
      const shareOf = (feature) =>
        sum(nodes.map((node) => (node.feature === feature ? node.gain : 0))) / total;
      expectClose(Object.values(model.importance()), times(3, shareOf));
      for (const node of nodes) seen.add(NAMES[node.fit]);
    }
    expect([...seen].sort()).toEqual([...NAMES].sort());
  });

  test('a category gets the best of all subsets of its levels', () => {
    const { normal, integer } = seeded(3);
    const effects = times(6, normal);
    const codes = times(90, () => integer(6));
    const target = codes.map((code) => effects[code] + 0.2 * normal());
    const features = { kind: codes.map((code) => `kind ${code}`) };
    const model = pilot({ maxDepth: 1, minLeafRows: 1 }).fitSync(dataset(features, { target }));
    const all = times(31, (mask) =>
      project([codes.map(() => 1), codes.map((code) => ((mask + 1) >> code) & 1)], target),
    );
    expectClose([squaresOf(model, features, target)], [Math.min(...all.map((fit) => fit.squares))]);
  });

  test("steps alone give scikit-learn's unpruned tree, and the powers are its too", (context) => {
    const { features, score } = waves(300);
    const skewed = {
      right: features.a.map(Math.exp),
      left: features.b.map((value) => 3 - Math.exp(value)),
      even: features.c,
    };
    const script = `
import numpy as np
from sklearn import preprocessing, tree
rows = np.array(job['columns']).T
fitted = tree.DecisionTreeRegressor(max_depth=6, min_samples_split=12, min_samples_leaf=4).fit(rows, job['score'])
powers = preprocessing.PowerTransformer().fit(np.array(job['skewed']).T).lambdas_
result = {'fitted': fitted.predict(rows).tolist(), 'powers': powers.tolist()}`;
    const job = { columns: Object.values(features), score, skewed: Object.values(skewed) };
    const peer = askScikitLearn(context, script, job);
    const steps = pilot({ fits: ['step'], maxDepth: 6, minSplitRows: 12, minLeafRows: 4 });
    expectClose(steps.fitSync(dataset(features, { target: score })).predict(features), peer.fitted);
    const transformed = pilot({ yeoJohnson: true }).fitSync(dataset(skewed, { target: score }));
    expectClose(transformed.powers, peer.powers, 1e-3);
  });

  test('lines alone are componentwise boosting with step 1, and tend to least squares', () => {
    const { features, score } = waves(80);
    const columns = [
      features.a,
      features.b.map((value, row) => value + features.a[row]),
      features.c,
    ];
    const ones = score.map(() => 1);
    const fitted = (maxLines) =>
      pilot({ fits: ['line'], maxLines, truncation: 1e9 })
        .fitSync(dataset({ ...columns }, { target: score }))
        .predict({ ...columns });
    let boosted = score.map(() => 0);
    for (let steps = 1; steps <= 5; steps++) {
      const residuals = score.map((value, row) => value - boosted[row]);
      const fits = columns.map((column) => project([ones, column], residuals));
      const [best] = fits.sort((first, second) => first.squares - second.squares);
      boosted = boosted.map((value, row) => value + best.fitted[row]);
      expectClose(fitted(steps), boosted);
    }
    expectClose(fitted(1000), project([ones, ...columns], score).fitted, 1e-4);
  });

  test('the running sum is clipped in training, and the training error never rises', () => {
    // The line through the crowd would take the last row far above every target.
    const x = [...times(300, (row) => row / 300), 3.5];
    const target = x.map((value) => Math.min(value, 1));
    const data = dataset({ x }, { target });
    const oneLine = pilot({ fits: ['line'], maxLines: 1 }).fitSync(data);
    const clipped = project([x.map(() => 1), x], target).fitted.map((value) =>
      Math.min(value, 1.25),
    );
    const shift = mean(target) - mean(clipped);
    expect(clipped.at(-1)).toBe(1.25);
    expectClose(
      oneLine.predict({ x }),
      clipped.map((value) => Math.min(value + shift, 1.25)),
    );

    const { features, score } = waves(400);
    const deep = pilot().fitSync(dataset(features, { target: score }));
    for (const errors of [
      times(6, (maxLines) =>
        squaresOf(pilot({ fits: ['line'], maxLines }).fitSync(data), { x }, target),
      ),
      times(6, (depth) => squaresOf(deep.shorten({ maxDepth: depth + 1 }), features, score)),
    ]) {
      expect(errors).toEqual(errors.toSorted((first, second) => second - first));
      expect(errors[5]).toBeLessThan(errors[0] / 2);
    }
  });

  test('units and offsets of the target and the features change nothing', () => {
    const { features, score } = waves(400);
    const probes = waves(100, 2).features;
    const expected = pilot()
      .fitSync(dataset(features, { target: score }))
      .predict(probes);
    const moved = (table) => ({
      a: table.a.map((value) => 3 * value + 1e6),
      b: table.b.map((value) => 1e-40 * value),
      c: table.c.map((value) => 1000 * value + 1e9),
      d: table.d.map((value) => 1e100 * value),
    });
    for (const [scale, offset] of [
      [7, 1e4],
      [1e-200, 0],
      [1e200, 0],
    ]) {
      const target = score.map((value) => scale * value + offset);
      const predictions = pilot()
        .fitSync(dataset(moved(features), { target }))
        .predict(moved(probes));
      expectClose(
        predictions.map((value) => (value - offset) / scale),
        expected,
        1e-7,
      );
    }
  });

  test('predictions are bounded, flat beyond the training range, and continuous at a knot', () => {
    const { features, score } = waves(400);
    const model = pilot().fitSync(dataset(features, { target: score }));
    const [least, most] = [Math.min(...score), Math.max(...score)];
    const probes = waves(200, 2).features;
    for (const name of Object.keys(features)) {
      for (const sign of [-1, 1]) {
        const at = (size) => model.predict({ ...probes, [name]: probes.a.map(() => sign * size) });
        expect(at(1e300)).toEqual(at(2));
        expect(at(Number.POSITIVE_INFINITY)).toEqual(at(2));
        const farthest = Math.max(...at(2).map((value) => Math.abs(value - (least + most) / 2)));
        expect(farthest).toBeLessThanOrEqual(0.75 * (most - least) + 1e-12);
      }
    }
    const broken = pilot({ fits: ['brokenLine'], maxDepth: 1 }).fitSync(
      dataset({ a: features.a }, { target: score }),
    );
    const knot = broken.trees[0].threshold[0];
    expect(features.a).toContain(knot);
    expectClose([broken.predictOne([knot + 1e-12])], [broken.predictOne([knot])]);
  });
});
