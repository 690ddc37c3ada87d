import { findLeaf, runStepsSync } from '@coppice/core';
import {
  BinnedTables,
  computeDerivatives,
  linkScores,
  multiplyByGram,
  sumByGroup,
  sumGradientSquares,
} from '@coppice/core-histogram';
import { describe, expect, test } from 'vitest';
import { expectClose, sum, times } from '../../../../test/support/learners.js';
import { seeded } from '../../../../test/support/random.js';
import { bestSplit, rowsByLeaf } from '../../../../test/support/splits.js';
import {
  COLUMN_KINDS,
  grow,
  LAYOUTS,
  MACHINES,
  makeProblem,
  toMatrix,
  withKernel,
} from './support.js';

/** Logistic scores and labels that depend on the features. */
function labelSource({ rows }, outputCount) {
  const { normal } = seeded(5);
  const signal = (row, output) => Math.sin(row[output % row.length] * (output + 1)) || 0;
  const labels = rows.flatMap((row) =>
    times(outputCount, (at) => +(signal(row, at) + normal() > 0)),
  );
  const formula = {
    name: 'logistic',
    targets: Float64Array.from(labels),
    targetCount: outputCount,
  };
  return { rowCount: rows.length, scores: formula.targets.map(normal), formula };
}

const gradientOf = ({ scores, formula }, cell) =>
  1 / (1 + Math.exp(-scores[cell])) - formula.targets[cell];
const filled = (count, value) => new Float64Array(count).fill(value);

function growOn(problem, source, channels, settings, { machine, layout, rows } = {}) {
  return withKernel(machine, (kernel) => {
    const tables = [toMatrix(problem.rows, layout)];
    const binned = runStepsSync(
      BinnedTables.create(kernel, problem.columns, tables, { maxBins: 1000 }),
    );
    const leafOfRow = new Uint32Array(source.rowCount);
    const growth = { rows, settings, draw: {}, leafOfRow };
    return { tree: runStepsSync(binned.growOnChannels(source, channels, growth)), leafOfRow };
  });
}

describe('a tree on channels', () => {
  const numeric = ['continuous', 'withMissing', 'extreme', ...Array(12).fill('mostlyZero')];

  test.each([1, 3, 11])('makes the best split of every node, with %i outputs', (outputCount) => {
    const problem = makeProblem(numeric, 120, outputCount);
    const source = labelSource(problem, outputCount);
    const penalties = filled(outputCount, 0).map((_, output) => 1 + (output % 2));
    const channels = { kind: 'scaled', scales: filled(outputCount, 1), penalties };
    const { tree } = growOn(problem, source, channels, {
      maxLeaves: 8,
      maxDepth: 3,
      minLeafRows: 4,
    });
    const score = (rows) =>
      sum(
        penalties.map(
          (penalty, output) =>
            sum(rows.map((row) => gradientOf(source, row * outputCount + output))) ** 2 /
            (rows.length + penalty),
        ),
      );
    const columns = numeric.map((_, column) => problem.rows.map((row) => row[column]));
    const byLeaf = rowsByLeaf(problem.rows.map((row) => findLeaf(tree, Float64Array.from(row))));
    const under = (node) =>
      node < 0 ? byLeaf[~node] : [tree.left[node], tree.right[node]].flatMap(under);
    expect(tree.gain.length).toBeGreaterThan(2);
    tree.gain.forEach((gain, split) => {
      const best = bestSplit(columns, under(split), (sides) => sum(sides.map(score)), 4);
      const chosen = score(under(tree.left[split])) + score(under(tree.right[split]));
      expectClose([chosen, gain], [best.score, best.score - score(under(split))]);
    });
  });

  test.each([{}, { depthWise: true }, { histogramBytes: 0 }])(
    'with one gradient and its Hessian is the ordinary tree: %o',
    (extra) => {
      const problem = makeProblem(COLUMN_KINDS, 900, 2);
      const settings = { maxLeaves: 12, minLeafRows: 9, l2: 1, categorySmoothing: 10, ...extra };
      const source = { rowCount: 900, scores: filled(900, 0), pairs: problem.pairs };
      const one = filled(1, 1);
      const channels = { kind: 'scaled', scales: one, usesHessians: true, penalties: one };
      const { tree, leafOfRow } = growOn(problem, source, channels, settings);
      const ordinary = grow(problem, settings);
      expect(leafOfRow).toEqual(ordinary.leaves);
      expect([tree.threshold, tree.flags]).toEqual([ordinary.tree.threshold, ordinary.tree.flags]);
    },
  );

  test('is the same after an orthogonal change of the outputs', () => {
    const problem = makeProblem(numeric, 300, 3);
    const source = labelSource(problem, 2);
    const penalties = filled(2, 1);
    const [plain, turned] = [
      { kind: 'scaled', scales: filled(2, 1), penalties },
      { kind: 'projected', directions: Float64Array.of(0.6, 0.8, -0.8, 0.6), penalties },
    ].map((channels) => growOn(problem, source, channels, { maxLeaves: 10, minLeafRows: 10 }));
    expect(turned.leafOfRow).toEqual(plain.leafOfRow);
    expectClose(turned.tree.gain, plain.tree.gain);
  });

  const { normal } = seeded(1);
  const regressors = filled(3 * 2500, 1).map((one, at) => (at % 3 === 0 ? one : normal()));
  const offsetSums = Float64Array.of(...filled(9, 1), ...filled(9, 900));
  test.each([
    { kind: 'projected', directions: filled(90, 0).map(normal), penalties: filled(10, 1) },
    { kind: 'moments', regressors, penalty: 1 },
    { kind: 'coupled', offsetSums, mixesBounds: false, penalty: 1 },
  ])('has the same bits on every machine and layout: $kind', (channels) => {
    const problem = makeProblem([...COLUMN_KINDS, ...Array(12).fill('mostlyZero')], 2500, 4);
    const source = labelSource(problem, 9);
    const rows = Uint32Array.from(times(2000, (index) => Math.floor(1.25 * index)));
    const [first, ...others] = MACHINES.map((machine, index) =>
      growOn(
        problem,
        source,
        channels,
        { maxLeaves: 6 },
        { machine, layout: LAYOUTS[index % 4], rows },
      ),
    );
    expect(first.tree.gain.length).toBe(5);
    for (const other of others) expect(other.tree).toEqual(first.tree);
  });
});

test('the passes over many outputs match plain sums, from a formula or from pairs', () => {
  const width = 21;
  const problem = makeProblem(['continuous', 'few'], 1700, 6);
  const source = labelSource(problem, width);
  const rows = times(source.rowCount, (row) => row);
  const gradient = (row, output) => gradientOf(source, row * width + output);
  const vector = filled(width, 0).map((_, output) => Math.cos(output));
  const along = rows.map((row) =>
    sum(vector.map((entry, output) => entry * gradient(row, output))),
  );
  const groups = Uint32Array.from(rows, (row) => row % 3);
  const expected = [
    times(width, (output) => sum(rows.map((row) => gradient(row, output) ** 2))),
    times(width, (output) => sum(rows.map((row) => along[row] * gradient(row, output)))),
    times(width, (output) => sum(rows.map((row) => (groups[row] === 1) * gradient(row, output)))),
  ].flat();
  const results = MACHINES.map((machine, index) =>
    withKernel(machine, (kernel) => {
      const pairs = filled(2 * source.scores.length, 0);
      runStepsSync(computeDerivatives(kernel, source.formula, source.scores, pairs));
      const given = index % 2 === 0 ? source : { ...source, formula: undefined, pairs };
      return [
        ...runStepsSync(sumGradientSquares(kernel, given)),
        ...runStepsSync(multiplyByGram(kernel, given, vector)),
        ...runStepsSync(sumByGroup(kernel, given, groups, 2)).subarray(2 * width, 3 * width),
      ];
    }),
  );
  expectClose(results[0], expected);
  for (const result of results) expect(result).toEqual(results[0]);
});

test.each([3, 37])('the softmax of %i classes is the textbook one', (width) => {
  const scores = filled(5 * width, 0).map((_, cell) => 30 * Math.sin(cell));
  const chances = scores.slice();
  withKernel({}, (kernel) => runStepsSync(linkScores(kernel, 'softmax', width, scores, chances)));
  const totalOf = (row) => sum(scores.subarray(row * width, (row + 1) * width).map(Math.exp));
  expectClose(
    chances,
    scores.map((score, cell) => Math.exp(score) / totalOf(Math.floor(cell / width))),
    1e-14,
  );
});
