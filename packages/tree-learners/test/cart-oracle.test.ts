import { dataset, goesLeft, runStepsSync, sparseMatrix, takeRows } from '@coppice/core';
import { cart, pruningPath, randomForest } from '@coppice/tree-learners';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  askScikitLearn,
  expectClose,
  expectSameBytes,
  sum,
  times,
} from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';

const KINDS = [
  { criterion: 'gini', width: 2 },
  { criterion: 'gini', width: 4 },
  { criterion: 'entropy', width: 2 },
  { criterion: 'entropy', width: 3 },
  { criterion: 'squaredError', width: 1 },
  { criterion: 'squaredError', width: 3 },
];

/** Rows with ties, zeros, both signs and gaps. `y` is one-hot for classes. */
function randomProblem(seed, { criterion, width }, hasCategories = false) {
  const { uniform, integer, normal } = seeded(seed);
  const makers = [
    () => integer(7) - 3,
    () => (uniform() < 0.6 ? 0 : normal()),
    () => (uniform() < 0.3 ? Number.NaN : integer(4)),
    () => (uniform() < 0.2 ? Number.NaN : normal()),
    () => (uniform() < 0.2 ? Number.NaN : -1 - integer(3)),
    () => (uniform() < 0.15 ? Number.NaN : integer(5)),
  ];
  const hasClasses = criterion !== 'squaredError';
  const rows = times(10 + integer(50), (row) => {
    const label = row < width ? row : integer(width);
    const y = times(width, (output) => (hasClasses ? Number(output === label) : normal()));
    return { x: makers.map((make) => make()), y, label, weight: 0.1 + 3 * uniform() };
  });
  const column = (pick) => rows.map(pick);
  const roles = {
    target: hasClasses
      ? column((row) => `class ${row.label}`)
      : Object.fromEntries(times(width, (at) => [`y${at}`, column((row) => row.y[at])])),
    weight: column((row) => row.weight),
    types: hasCategories ? { x5: 'category' } : {},
  };
  const columns = Object.fromEntries(makers.map((_, at) => [`x${at}`, column((row) => row.x[at])]));
  return { rows, roles, data: dataset(columns, roles) };
}

const weightOf = (rows) => sum(rows.map((row) => row.weight));
const meansOf = (rows) =>
  rows[0].y.map((_, at) => sum(rows.map((row) => row.weight * row.y[at])) / weightOf(rows));

function impurityOf(rows, criterion) {
  const means = meansOf(rows);
  if (criterion === 'gini') return weightOf(rows) * (1 - sum(means.map((share) => share ** 2)));
  if (criterion === 'entropy') {
    return -weightOf(rows) * sum(means.map((share) => share && share * Math.log2(share)));
  }
  return (
    sum(rows.flatMap((row) => row.y.map((y, at) => row.weight * (y - means[at]) ** 2))) /
    means.length
  );
}

/** Every way to part the values of a column, as a test for going left. */
function allTests(values, isCategory) {
  const distinct = [...new Set<number>(values)];
  if (isCategory) {
    const position = (value) => distinct.findIndex((level) => Object.is(level, value));
    return times(2 ** distinct.length, (mask) => (value) => (mask >> position(value)) & 1);
  }
  return distinct.flatMap((cut) => [(value) => value <= cut, (value) => !(value > cut)]);
}

function bestGain(rows, { criterion, minLeafRows }, hasCategories) {
  let best = Number.NEGATIVE_INFINITY;
  for (const feature of rows[0].x.keys()) {
    const values = rows.map((row) => row.x[feature]);
    for (const isLeft of allTests(values, hasCategories && feature === 5)) {
      const sides = [true, false].map((side) =>
        rows.filter((row) => Boolean(isLeft(row.x[feature])) === side),
      );
      if (sides.some((side) => side.length < minLeafRows)) continue;
      best = Math.max(
        best,
        impurityOf(rows, criterion) - sum(sides.map((side) => impurityOf(side, criterion))),
      );
    }
  }
  return best;
}

/** Routes the rows down the tree, and holds each node against all the splits that it could have had. */
function checkNode(tree, node, rows, options, hasCategories) {
  const best = bestGain(rows, options, hasCategories);
  if (node < 0) {
    const width = rows[0].y.length;
    expectClose(tree.leafValues.subarray(~node * width, (~node + 1) * width), meansOf(rows));
    expectClose([tree.leafCover[~node]], [weightOf(rows)]);
    expect(best).toBeLessThan(1e-9);
    return;
  }
  const isLeft = (row) => goesLeft(tree, node, row.stored[tree.feature[node]]);
  const sides = [rows.filter(isLeft), rows.filter((row) => !isLeft(row))];
  const after = sum(sides.map((side) => impurityOf(side, options.criterion)));
  expectClose([tree.gain[node], impurityOf(rows, options.criterion) - after], [best, best]);
  checkNode(tree, tree.left[node], sides[0], options, hasCategories);
  checkNode(tree, tree.right[node], sides[1], options, hasCategories);
}

test('every split is the best that brute force finds', () => {
  const inputs = [fc.nat(), fc.constantFrom(...KINDS), fc.constantFrom(1, 1, 3)] as const;
  const property = fc.property(...inputs, (seed, kind, minLeafRows) => {
    const isOneDimension = kind.width === (kind.criterion === 'squaredError' ? 1 : 2);
    const hasCategories = isOneDimension && minLeafRows === 1;
    const { rows, data } = randomProblem(seed, kind, hasCategories);
    const options = { criterion: kind.criterion, minLeafRows };
    const model = cart({ ...options, alpha: 0, categoryPenalty: 0, minCategoryRows: 1 }).fitSync(
      data,
    );
    const stored = rows.map((row, at) => ({
      ...row,
      stored: data.features.values.slice(6 * at, 6 * at + 6),
    }));
    checkNode(
      model.trees[0],
      model.trees[0].feature.length > 0 ? 0 : ~0,
      stored,
      options,
      hasCategories,
    );
  });
  fc.assert(property, { numRuns: 60, seed: 1 });
});

test('sparse and dense rows give the same trees', () => {
  for (const [seed, kind] of KINDS.entries()) {
    const { rows, roles, data } = randomProblem(seed, kind, true);
    const entries = rows.map((row) => [...row.x.entries()].filter(([, value]) => value !== 0));
    const features = sparseMatrix({
      rowStarts: times(rows.length + 1, (row) => entries.slice(0, row).flat().length),
      columnIndices: entries.flat().map(([column]) => column),
      values: entries.flat().map(([, value]) => value),
      columnCount: 6,
    });
    const sparse = dataset(features, { ...roles, names: times(6, (at) => `x${at}`) });
    for (const learner of [
      cart({ alpha: 0 }),
      cart(),
      randomForest({ trees: 5, columnsPerNode: 0.2 }),
    ]) {
      expectSameBytes(learner.fitSync(sparse), learner.fitSync(data));
    }
  }
});

test('nodes that are large enough to be scanned in steps split as small ones do', () => {
  for (const [seed, kind] of KINDS.entries()) {
    const { data } = randomProblem(seed, kind);
    const copies = Math.ceil(90000 / kind.width / data.rowCount);
    const rows = Uint32Array.from(times(copies * data.rowCount, (row) => row % data.rowCount));
    const learner = cart({ criterion: kind.criterion, alpha: 0, maxDepth: 1 });
    const [small, large] = [data, runStepsSync(takeRows(data, rows))].map((it) =>
      learner.fitSync(it),
    );
    expectClose(large.trees[0].gain, [copies * small.trees[0].gain[0]]);
    expectClose(large.predictRaw(data), small.predictRaw(data));
  }
});

/** The leaves of the smallest subtree with the least cost, by the recursion that defines it. */
function cheapest(tree, node, alpha) {
  if (node < 0) return { saving: 0, leaves: 1 };
  const [left, right] = [tree.left[node], tree.right[node]].map((child) =>
    cheapest(tree, child, alpha),
  );
  const saving = tree.gain[node] / sum(tree.leafCover) - alpha + left.saving + right.saving;
  return saving > 0 ? { saving, leaves: left.leaves + right.leaves } : { saving: 0, leaves: 1 };
}

test('each alpha of the path gives the cheapest subtree', () => {
  for (const [seed, kind] of KINDS.entries()) {
    const { data } = randomProblem(seed + 10, kind, true);
    const full = cart({ criterion: kind.criterion, alpha: 0 }).fitSync(data);
    const { alphas, leafCounts } = pruningPath(full);
    expect(leafCounts.at(-1)).toBe(1);
    for (let step = 1; step < alphas.length; step++) {
      expect(cheapest(full.trees[0], 0, alphas[step] * (1 - 1e-9)).leaves).toBe(
        leafCounts[step - 1],
      );
      expect(cheapest(full.trees[0], 0, alphas[step] * (1 + 1e-9)).leaves).toBe(leafCounts[step]);
      const pruned = cart({ criterion: kind.criterion, alpha: alphas[step] }).fitSync(data);
      expect(pruned.trees[0].leafCover.length).toBe(leafCounts[step]);
    }
  }
});

const PEER = `
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
result = []
for case in job:
    is_class = case['options']['criterion'] != 'squared_error'
    tree = (DecisionTreeClassifier if is_class else DecisionTreeRegressor)(**case['options'])
    path = tree.cost_complexity_pruning_path(case['x'], case['y'], case['weight'])
    tree.fit(case['x'], case['y'], case['weight'])
    outputs = (tree.predict_proba if is_class else tree.predict)(case['x'])
    result.append(dict(alphas=list(path.ccp_alphas), impurities=list(path.impurities), outputs=outputs.ravel().tolist()))
`;

test('trees and pruning paths equal those of scikit-learn', (context) => {
  const { uniform, normal, integer } = seeded(5);
  const limits = [
    { maxDepth: 4 },
    { maxLeaves: 12 },
    { maxDepth: 5, minSplitRows: 40, alpha: 0.01 },
  ];
  const cases = KINDS.flatMap(({ criterion, width }) =>
    limits.map((limit) => {
      const x = times(400, () => times(4, () => Math.fround(normal())));
      const label = (row) =>
        uniform() < 0.5 ? integer(width) : Math.floor(3 * Math.abs(row[0] + row[1])) % width;
      const numbers = (row) => times(width, (at) => row[at] * row[3] + normal());
      const y = x.map(criterion === 'squaredError' ? numbers : label);
      return {
        x,
        y,
        weight: times(400, () => 0.2 + uniform()),
        ours: { criterion, minLeafRows: 8, alpha: 0, ...limit },
      };
    }),
  );
  const job = cases.map(({ ours, ...table }) => ({
    ...table,
    options: {
      criterion: ours.criterion.replace('Error', '_error'),
      min_samples_leaf: ours.minLeafRows,
      min_samples_split: ours.minSplitRows,
      max_depth: ours.maxDepth,
      max_leaf_nodes: ours.maxLeaves,
      ccp_alpha: ours.alpha,
    },
  }));
  askScikitLearn(context, PEER, job).forEach((peer, index) => {
    const { x, y, weight, ours } = cases[index];
    const target = Array.isArray(y[0])
      ? Object.fromEntries(y[0].map((_, at) => [`y${at}`, y.map((row) => row[at])]))
      : y;
    const data = dataset(x, { target, weight });
    expectClose(cart(ours).fitSync(data).predictOutputs(x), peer.outputs);
    const path = pruningPath(cart({ ...ours, alpha: 0 }).fitSync(data));
    expectClose(path.alphas, peer.alphas);
    expectClose(
      path.gains,
      peer.impurities.map((impurity) => peer.impurities.at(-1) - impurity),
    );
  });
});
