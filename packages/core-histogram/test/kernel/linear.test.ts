import { goesLeft } from '@coppice/core';
import { FITTINGS } from '@coppice/core-histogram';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { COLUMN_KINDS, grow, LAYOUTS, MACHINES, makeProblem } from './support.js';

const sum = (values) => values.reduce((total, value) => total + value, 0);

/** Gauss-Jordan on an augmented matrix that is positive definite. */
function solve(matrix) {
  matrix.forEach((pivotRow, pivot) => {
    for (const row of matrix) {
      const factor = row === pivotRow ? 0 : row[pivot] / pivotRow[pivot];
      pivotRow.forEach((value, column) => {
        row[column] -= factor * value;
      });
    }
  });
  return matrix.map((row, index) => row.at(-1) / row[index]);
}

/** The paper's method with nothing left out: explicit columns, Eq. 3 from scratch, Eq. 2 row by row. */
class Reference {
  constructor(problem, settings, linear) {
    Object.assign(this, problem, settings, linear);
    this.scaled = problem.columns.map((_, column) => {
      const cells = problem.rows.map((row) => row[column]);
      const present = cells.filter((cell) => !Number.isNaN(cell));
      const [lower, upper] = [Math.min(...present), Math.max(...present)];
      const scale = (cell) =>
        ((Number.isNaN(cell) ? sum(present) / present.length : cell) - lower) / (upper - lower);
      return lower < upper ? cells.map(scale) : undefined;
    });
  }

  fit(rows, regressors, columns, offset = () => 0) {
    const basis = [() => 1, ...columns];
    const g = (row) => this.pairs[2 * row];
    const h = (row) => this.pairs[2 * row + 1];
    const alpha = solve(
      basis.map((first, i) => [
        ...basis.map(
          (second, j) =>
            sum(rows.map((row) => h(row) * first(row) * second(row))) + (i === j ? this.l2 : 0),
        ),
        -sum(rows.map((row) => (g(row) + h(row) * offset(row)) * first(row))),
      ]),
    );
    const value = (row) => offset(row) + sum(basis.map((column, i) => alpha[i] * column(row)));
    const loss =
      sum(rows.map((row) => g(row) * value(row) + (h(row) * value(row) ** 2) / 2)) +
      (this.l2 * sum(alpha.map((a) => a * a))) / 2;
    return { rows, regressors, value, loss, line: (row) => value(row) - alpha[0] };
  }

  columnsOf(features) {
    return features.map((feature) => (row) => this.scaled[feature][row]);
  }

  root() {
    const all =
      this.fitting === 'all-features'
        ? [...this.scaled.keys()].filter((feature) => this.scaled[feature])
        : [];
    return this.fit([...this.rows.keys()], all, this.columnsOf(all));
  }

  child(parent, rows, feature) {
    const hasRoom =
      parent.regressors.length < this.maxRegressors && this.fitting !== 'all-features';
    const added =
      hasRoom && this.scaled[feature] && !parent.regressors.includes(feature) ? [feature] : [];
    const regressors = [...parent.regressors, ...added];
    if (this.fitting === 'additive')
      return this.fit(rows, regressors, this.columnsOf(added), parent.line);
    if (this.fitting !== 'half-additive')
      return this.fit(rows, regressors, this.columnsOf(regressors));
    return this.fit(rows, regressors, [
      ...(parent.regressors.length > 0 ? [parent.line] : []),
      ...this.columnsOf(added),
    ]);
  }

  split(parent, feature, isLeft) {
    const sides = [true, false].map((side) =>
      parent.rows.filter((row) => isLeft(this.rows[row][feature]) === side),
    );
    if (sides.some((side) => side.length < this.minLeafRows)) return { gain: -Infinity };
    const [left, right] = sides.map((side) => this.child(parent, side, feature));
    return { left, right, gain: 2 * (parent.loss - left.loss - right.loss) };
  }

  bestGain(node) {
    const gains = this.columns.flatMap((_, feature) =>
      [...new Set(node.rows.map((row) => this.rows[row][feature]))].flatMap((cut) =>
        [(value) => value <= cut, (value) => !(value > cut)].map(
          (isLeft) => this.split(node, feature, isLeft).gain,
        ),
      ),
    );
    return Math.max(...gains);
  }
}

test.each(FITTINGS)(
  '%s fitting finds the splits, gains and lines of a brute-force search',
  (fitting) => {
    const cases = fc.record({
      kinds: fc.array(
        fc.constantFrom('continuous', 'few', 'withMissing', 'constant', 'mostlyZero'),
        { minLength: 1, maxLength: 4 },
      ),
      rowCount: fc.integer({ min: 1, max: 40 }),
      seed: fc.nat(),
      maxRegressors: fc.integer({ min: 0, max: 3 }),
      settings: fc.record({
        maxLeaves: fc.integer({ min: 1, max: 7 }),
        minLeafRows: fc.integer({ min: 1, max: 5 }),
        l2: fc.constantFrom(0.01, 1),
      }),
      layout: fc.constantFrom(...LAYOUTS),
      machine: fc.constantFrom(...MACHINES),
    });
    const property = fc.property(
      cases,
      ({ kinds, rowCount, seed, maxRegressors, settings, ...how }) => {
        const problem = makeProblem(kinds, rowCount, seed);
        const linear = { fitting, maxRegressors };
        const { tree, leaves, routed } = grow(problem, settings, { ...how, linear });
        const reference = new Reference(problem, settings, linear);
        const withGain = (node) => ({ ...node, gain: reference.bestGain(node) });
        const open = new Map([[tree.feature.length > 0 ? 0 : ~0, withGain(reference.root())]]);
        const bestOpenGain = () => Math.max(...[...open.values()].map((node) => node.gain));
        tree.feature.forEach((feature, split) => {
          const { left, right, gain } = reference.split(open.get(split), feature, (value) =>
            goesLeft(tree, split, value),
          );
          expect(gain).toBeCloseTo(bestOpenGain(), 6);
          expect(tree.gain[split]).toBeCloseTo(gain, 6);
          open.delete(split);
          open.set(tree.left[split], withGain(left)).set(tree.right[split], withGain(right));
        });
        if (open.size < settings.maxLeaves) expect(bestOpenGain()).toBeLessThan(1e-6);
        expect(routed).toEqual(leaves);
        const { starts, features, coefficients, intercepts } = tree.linear;
        leaves.forEach((leaf, row) => {
          const terms = [...features.keys()].slice(starts[leaf], starts[leaf + 1]);
          const value =
            intercepts[leaf] +
            sum(terms.map((term) => coefficients[term] * reference.scaled[features[term]][row]));
          expect(value).toBeCloseTo(open.get(~leaf).value(row), 6);
        });
      },
    );
    fc.assert(property, { seed: 4, numRuns: 60 });
  },
);

test('without regressors the trees are those of constant leaves, split for split', () => {
  const problem = makeProblem(COLUMN_KINDS, 3000, 6);
  const settings = {
    maxLeaves: 40,
    minLeafRows: 15,
    l2: 1,
    minCategoryRows: 10,
    categorySmoothing: 10,
    categoryPenalty: 0.5,
    columnsPerNode: 0.7,
  };
  const { leafValues, leafCover, gain, ...splits } = grow(problem, settings).tree;
  const { tree } = grow(problem, settings, {
    linear: { fitting: 'half-additive', maxRegressors: 0 },
  });
  expect(tree).toMatchObject(splits);
  expect([...tree.leafValues]).toEqual([...leafValues].map((value) => expect.closeTo(value, 9)));
  expect(new Set(tree.flags)).toEqual(new Set([0, 1, 2, 3]));
});

test('from one parent and one split, a freer fit gains no less', () => {
  // The first split can only be the bend in x, and the second the other column's one cut.
  const problem = makeProblem(['binary', 'continuous'], 400, 7);
  problem.rows.forEach(([side, x], row) => {
    problem.pairs[2 * row] += 20 * Math.abs(x) + side * (8 + 2 * x);
  });
  const [additive, half, full] = ['additive', 'half-additive', 'fully-corrective'].map(
    (fitting) =>
      grow(problem, { maxLeaves: 3, minLeafRows: 30 }, { linear: { fitting, maxRegressors: 5 } })
        .tree,
  );
  for (const tree of [additive, half]) {
    expect([tree.feature, tree.threshold, tree.left]).toEqual([
      full.feature,
      full.threshold,
      full.left,
    ]);
  }
  expect(half.gain[1]).toBeGreaterThan(additive.gain[1]);
  // Under a parent of one regressor, scaling its line is all that there is to refit.
  expect(full.gain[1]).toBeCloseTo(half.gain[1], 6);
});

test.each(FITTINGS)('%s trees do not depend on threads, instructions or layout', (fitting) => {
  const problem = makeProblem([...COLUMN_KINDS, 'continuous'], 8000, 8);
  const options = { linear: { fitting, maxRegressors: 3 }, maxBins: 63 };
  const asText = (way) => {
    const { tree } = grow(problem, { maxLeaves: 30, minLeafRows: 10 }, { ...options, ...way });
    expect(tree.linear.coefficients.every(Number.isFinite)).toBe(true);
    return [...Object.values(tree), ...Object.values(tree.linear)].join(';');
  };
  const ways = [
    ...MACHINES.map((machine) => ({ machine })),
    ...LAYOUTS.map((layout) => ({ layout })),
  ];
  expect(new Set(ways.map(asText)).size).toBe(1);
});
