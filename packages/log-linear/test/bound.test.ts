import { runStepsSync } from '@coppice/core';
import { symmetricEigen } from '@coppice/linalg';
import { partitionBound } from '@coppice/log-linear';
import { describe, expect, test } from 'vitest';
import { expectClose, expectRefusal, sum, times } from '../../../test/support/learners.js';
import { denseCurvature } from '../src/bound/loss.js';
import { LowRankBound } from '../src/bound/low-rank.js';
import { readExample } from '../src/structured/factors.js';
import { structuredLoss } from '../src/structured/loss.js';
import { Design, shapeOf } from '../src/table/design.js';
import { tableLoss } from '../src/table/loss.js';
import { branchedTree, enumerate, inner, logZ, quadraticForm, slopes, vectors } from './support.js';

const units = (size) => times(size, (row) => times(size, (column) => Number(row === column)));
const times2d = (matrix, vector) =>
  vector.map((_, row) => inner(vector, matrix.slice(row * vector.length)));

function expectBound(model, outcomes, draw, size) {
  const point = draw(size);
  const bound = partitionBound(model, point);
  expect(bound.logZ).toBeCloseTo(logZ(outcomes, point), 11);
  expectClose(
    bound.mean,
    slopes((at) => logZ(outcomes, at), point),
    1e-7,
  );
  for (const spread of [0.01, 0.1, 0.3, 1, 3, 10]) {
    const step = draw(size, spread);
    const above = bound.logZ + inner(bound.mean, step) + quadraticForm(bound.curvature, step) / 2;
    const moved = point.map((x, at) => x + step[at]);
    expect(above).toBeGreaterThanOrEqual(logZ(outcomes, moved) - 1e-12);
  }
}

describe('the bound on a list of outcomes', () => {
  test('has the known values on three unit vectors', () => {
    const { logZ, mean, curvature } = partitionBound({ features: units(3) }, [0, 0, 0]);
    expectClose([logZ, ...mean], [Math.log(3), 1 / 3, 1 / 3, 1 / 3]);
    expectClose([curvature[0], curvature[1], curvature[8]], [0.310112, -0.189888, 0.240449], 1e-6);
  });

  test.each([1e-9, 9e-4, 0.002, -3, 800])('is that of Jaakkola and Jordan at %d', (score) => {
    const { curvature } = partitionBound({ features: [[0], [1]] }, [score]);
    expectClose(curvature, [Math.tanh(score / 2) / (2 * score)], 1e-12);
  });

  test('touches log Z and lies above it, with priors of 0 too', () => {
    const draw = vectors(1);
    for (let trial = 0; trial < 100; trial++) {
      const priors = draw(6).map((x, at) => (at === trial % 6 ? 0 : Math.exp(x)));
      const outcomes = { features: times(6, () => draw(3)), priors };
      expectBound(outcomes, outcomes, draw, 3);
    }
  });
});

describe('the bound on a junction tree', () => {
  test('agrees with enumeration and lies above it', () => {
    const draw = vectors(2);
    for (let trial = 0; trial < 40; trial++) {
      const tree = branchedTree(draw);
      expectBound(tree, enumerate(tree), draw, 4);
    }
  });

  test('multiplies by sweeps as by its matrix', () => {
    const draw = vectors(3);
    const [tree, point, vector] = [branchedTree(draw), draw(4), draw(4)];
    const loss = structuredLoss([readExample(tree, 'tree')], 4);
    const product = new Float64Array(4);
    const curvature = runStepsSync(loss.curvatureAt(Float64Array.from(point)));
    runStepsSync(curvature.multiply(Float64Array.from(vector), product));
    expectClose(product, times2d(partitionBound(tree, point).curvature, vector));
  });

  test('grows linearly along a chain', () => {
    const traceOf = (links) => {
      const cliques = times(links, (at) => ({
        variables: [at, at + 1],
        parent: at + 1 < links ? at + 1 : undefined,
        features: units(9),
      }));
      const model = { states: times(links + 1, () => 3), cliques };
      const { curvature } = partitionBound(model, new Float64Array(9));
      return sum(times(9, (at) => curvature[10 * at]));
    };
    expect(traceOf(80) / traceOf(40)).toBeCloseTo(2, 1);
  });

  test('refuses what is no junction tree', () => {
    const clique = (variables, parent?) => ({ variables, parent, features: [[0], [1]] });
    const bound = (cliques) => () => partitionBound({ states: [2, 2], cliques }, [0]);
    const refuses = (cliques, words) => expectRefusal(bound(cliques), 'INVALID_DATA', words);
    refuses([clique([0], 1), clique([1], 2), clique([0])], 'not connected');
    refuses([clique([0], 0), clique([1])], 'later clique');
    refuses([clique([0, 1])], '4 configurations');
    refuses([{ ...clique([0]), priors: [1, -1] }], 'at least 0');
    refuses([{ ...clique([0]), features: [[0], [Number.NaN]] }], 'finite');
  });
});

test.each([2, 4])('the bound of a table of %d classes is that of its long features', (classes) => {
  const draw = vectors(4);
  const shape = shapeOf(classes, 1);
  const table = {
    rowCount: 1,
    columnCount: 3,
    rowStarts: Uint32Array.of(0, 2),
    columnIndices: Uint32Array.of(0, 2),
    values: Float64Array.of(0.7, -1.3),
  };
  const loss = tableLoss(new Design(table, Uint32Array.of(1), Float64Array.of(1), shape, {}));
  const features = (classes === 2 ? [[0], [1]] : units(classes)).map((unit) =>
    [0.7, 0, -1.3, 1].flatMap((x) => unit.map((y) => x * y)),
  );
  const { size } = loss;
  const [point, vector] = [draw(size), draw(size)];
  const expected = partitionBound({ features }, point).curvature;
  const curvature = runStepsSync(loss.curvatureAt(Float64Array.from(point)));
  const upper = (matrix) => matrix.filter((_, at) => at % size >= Math.floor(at / size));
  const termsAlone = { forEachTerm: (visit) => curvature.forEachTerm(visit) };
  for (const form of [curvature, termsAlone]) {
    expectClose(upper(runStepsSync(denseCurvature(form, size))), upper(expected));
  }
  const product = new Float64Array(size);
  runStepsSync(curvature.multiply(Float64Array.from(vector), product));
  expectClose(product, times2d(expected, vector));
});

describe('the low-rank bound', () => {
  function build(terms, rank) {
    const size = terms[0].length;
    const bound = new LowRankBound(size, rank);
    for (const term of terms) runStepsSync(bound.add(0.5, Float64Array.from(term)));
    const entries = (entry) =>
      new Float64Array(size * size).map((_, at) => entry(Math.floor(at / size), at % size));
    const exact = entries((i, j) => sum(terms.map((term) => 0.5 * term[i] * term[j])));
    const matrix = entries(
      (i, j) =>
        sum(bound.basis.map((row, at) => bound.values[at] * row[i] * row[j])) +
        (i === j ? bound.diagonal[i] : 0),
    );
    const excess = matrix.map((entry, at) => entry - exact[at]);
    return { bound, matrix, exact, least: symmetricEigen(excess, size).values.at(-1) };
  }

  test('lies above the exact matrix, also where the printed algorithm does not', () => {
    const draw = vectors(5);
    expect(
      build(
        [
          [1, 0],
          [1, 1],
        ],
        1,
      ).least,
    ).toBeGreaterThan(-1e-12);
    for (let trial = 0; trial < 200; trial++) {
      expect(
        build(
          times(10, () => draw(6)),
          1 + (trial % 4),
        ).least,
      ).toBeGreaterThan(-1e-11);
    }
  });

  test('is exact at full rank, after many terms', () => {
    const draw = vectors(6);
    const { matrix, exact } = build([[0, 0, 0, 0, 0], ...times(1000, () => draw(5))], 5);
    expectClose(matrix, exact);
  });

  test('is inverted by the identity of Woodbury', () => {
    const draw = vectors(7);
    const { bound, matrix } = build(
      times(12, () => draw(6)),
      3,
    );
    const vector = draw(6);
    const product = Float64Array.from(times2d(matrix, vector));
    bound.inverse()(product);
    expectClose(product, vector);
  });
});
