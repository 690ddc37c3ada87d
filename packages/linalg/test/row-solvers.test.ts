import { runStepsSync } from '@coppice/core';
import {
  dotRows,
  fitLinearClassifier,
  kMeans,
  logisticLoss,
  minimizeLbfgs,
  principalComponent,
  RowPicker,
  RowTableBuilder,
  softmaxLoss,
  symmetricEigen,
} from '@coppice/linalg';
import { Workspace, withDenseRowPass } from '@coppice/linalg/native';
import { describe, expect, test } from 'vitest';
import { expectClose, mean, sum, times } from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';

const { normal, uniform } = seeded(1);
const draw = (rowCount, columnCount, density = 1) =>
  times(rowCount, () => times(columnCount, () => (uniform() < density ? 1 + normal() : 0)));
const ones = (count) => new Float64Array(count).fill(1);

function toTable(rows) {
  const table = new RowTableBuilder(rows.length, rows[0].length);
  for (const row of rows) {
    for (const [column, value] of row.entries()) if (value !== 0) table.add(column, value);
    table.endRow();
  }
  return table.finish();
}

test('rows of any two densities have the bits of the plain inner product', () => {
  const rows = [0, 0.02, 0.1, 0.5, 0.9, 1].flatMap((density) => draw(2, 200, density));
  const table = toTable(rows);
  for (const [row, first] of rows.entries()) {
    const expected = rows.map((second) => sum(first.map((value, at) => value * second[at])));
    expectClose(
      rows.map((_, other) => dotRows(table, row, table, other)),
      expected,
      0,
    );
  }
});

test('picked rows keep only their own columns', () => {
  const rows = draw(20, 100, 0.03);
  const picker = new RowPicker(toTable(rows));
  for (const chosen of [[3], [9, 2, 17, 4, 5], [0]]) {
    const { table, columns } = runStepsSync(picker.pick(Uint32Array.from(chosen)));
    expect([...columns]).toEqual(
      times(100, (at) => at).filter((at) => chosen.some((row) => rows[row][at])),
    );
    expect(table).toEqual(toTable(chosen.map((row) => [...columns].map((at) => rows[row][at]))));
  }
});

test('the first component is that of the covariance matrix', () => {
  const rows = draw(90, 60, 0.5);
  const centred = times(60, (at) => rows.map((row) => row[at])).map((column) =>
    column.map((value) => value - mean(column)),
  );
  const scatter = centred.flatMap((first) =>
    centred.map((second) => sum(first.map((value, at) => value * second[at]))),
  );
  const expected = symmetricEigen(Float64Array.from(scatter), 60).vectors.slice(0, 60);
  const found = runStepsSync(principalComponent(toTable(rows), ones(90)));
  expectClose(
    found,
    expected.map((value) => value * Math.sign(expected[0] * found[0])),
    1e-7,
  );
});

test('k-means ends with each row at its nearest mean', () => {
  const rows = draw(100, 3, 0.8);
  const { centres, clusters } = runStepsSync(
    kMeans(toTable(rows), ones(100), { count: 5, seed: 1, iterations: 99 }),
  );
  const means = times(5, (cluster) =>
    times(3, (at) =>
      mean(rows.filter((_, row) => clusters[row] === cluster).map((row) => row[at])),
    ),
  );
  expectClose(centres, means.flat());
  for (const [at, row] of rows.entries()) {
    const distances = means.map((centre) =>
      Math.hypot(...centre.map((value, column) => value - row[column])),
    );
    expect(clusters[at]).toBe(distances.indexOf(Math.min(...distances)));
  }
});

test('L-BFGS finds the bottom of Rosenbrock’s valley', () => {
  const point = Float64Array.of(-1.2, 1);
  function* valley([x, y], gradient) {
    yield;
    gradient.set([2 * (x - 1) - 400 * x * (y - x * x), 200 * (y - x * x)]);
    return (1 - x) ** 2 + 100 * (y - x * x) ** 2;
  }
  runStepsSync(minimizeLbfgs(valley, point, { iterations: 1000, tolerance: 0 }));
  expectClose(point, [1, 1], 1e-6);
});

describe.each([
  ['logistic', 1, logisticLoss],
  ['softmax', 3, (labelled) => softmaxLoss(labelled, 3)],
])('%s regression', (_, width, lossOf) => {
  const rows = draw(41, 4, 0.7);
  const labelled = (chosen, rowWeights) => ({
    table: toTable(chosen.map((row) => rows[row])),
    labels: Uint32Array.from(chosen, (row) => row % Math.max(width, 2)),
    rowWeights,
  });
  const all = [...rows.keys()];
  const weighted = labelled(
    all,
    Float64Array.from(all, (row) => 1 + (row % 5)),
  );

  test('has the gradient of finite differences', () => {
    const point = Float64Array.from(times(5 * width, normal));
    const lossAt = (at, gradient = point.slice()) => runStepsSync(lossOf(weighted)(at, gradient));
    const nudged = (at, step) =>
      lossAt(point.map((value, index) => value + step * +(index === at)));
    const gradient = point.slice();
    lossAt(point, gradient);
    expectClose(
      gradient,
      point.map((_, at) => (nudged(at, 1e-5) - nudged(at, -1e-5)) / 2e-5),
      1e-7,
    );
  });

  test('treats whole weights as repeated rows', () => {
    const repeats = all.flatMap((row) => times(1 + (row % 5), () => row));
    const [first, second] = [weighted, labelled(repeats, ones(repeats.length))].map((data) => {
      const coefficients = new Float64Array(5 * width);
      const settings = { l1: 1, l2: 0.5, iterations: 500, tolerance: 0 };
      runStepsSync(fitLinearClassifier(data, lossOf(data), coefficients, settings));
      return coefficients;
    });
    expectClose(first, second, 1e-5);
    expect(first.subarray(0, 4 * width).some(Boolean)).toBe(true);
  });
});

test('the dense pass of the kernel equals the sparse one over several bands', () => {
  const table = toTable(draw(700, 5, 0.6));
  const labelled = {
    table,
    labels: new Uint32Array(700).map((_, row) => row % 400),
    rowWeights: ones(700),
  };
  const point = Float64Array.from(times(6 * 400, normal));
  function* evaluate(pass) {
    const gradient = point.slice();
    return [yield* softmaxLoss(labelled, 400, pass)(point, gradient), ...gradient];
  }
  const workspace = Workspace.open({ threads: 1 });
  const dense = runStepsSync(withDenseRowPass(workspace, table, 400, evaluate));
  workspace.dispose();
  expectClose(dense, runStepsSync(evaluate(undefined)), 1e-12);
});
