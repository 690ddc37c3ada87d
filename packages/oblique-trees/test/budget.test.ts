import { dataset, runStepsSync } from '@coppice/core';
import { annotationTree, budgetedTree, powersetTree } from '@coppice/oblique-trees';
import { expect, test } from 'vitest';
import { askScikitLearn, expectClose, mean, sum, times } from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import { fitBudgetedClassifier } from '../src/budget/classifier.js';
import { pruneByGain, pruneByPairs } from '../src/budget/supervised-tree.js';
import { clouds, dot, toMatrix, toTable } from './support.js';

const COST = 0.3;
const { normal, uniform } = seeded(1);
const rows = times(60, () => times(8, normal));
const labels = rows.map((row) => +(row[1] - row[4] + row[6] / 2 + normal() > 0.5));
const signs = labels.map((label) => 2 * label - 1);
const correlations = (alphas) =>
  times(8, (column) => sum(rows.map((row, at) => alphas[at] * signs[at] * row[column])));

function fit(settings) {
  const all = { bias: true, maxCuts: 60, tolerance: 1e-13, iterations: 5000, ...settings };
  const costs = [new Float64Array(rows.length).fill(COST)];
  return runStepsSync(fitBudgetedClassifier(toTable(rows), Uint8Array.from(labels), costs, all));
}

test('the first cut is the best of all subsets', () => {
  const squares = correlations(signs.map(() => 1)).map((value) => value * value);
  const subsets = times(256, (bits) => times(8, (at) => at).filter((at) => (bits >> at) & 1));
  const worth = (subset) => sum(subset.map((column) => squares[column]));
  const [best] = subsets.filter(({ length }) => length === 3).sort((a, b) => worth(b) - worth(a));
  expect([...fit({ featureBudget: 3, bias: false, maxCuts: 1 }).cuts[0]]).toEqual(best);
});

test('with every feature in the budget, it is the squared-hinge SVM', (context) => {
  const script = `from sklearn.svm import LinearSVC
svm = LinearSVC(C=job['cost'] / 2, dual=False, fit_intercept=False, tol=1e-12)
result = svm.fit(job['rows'], job['labels']).coef_[0].tolist()`;
  const expected = askScikitLearn(context, script, { rows, labels, cost: COST });
  expectClose(fit({ featureBudget: 8, bias: false }).folds[0].weights, expected, 1e-5);
});

test.each([1, 3, 8])('with a budget of %i, the primal meets the dual', (featureBudget) => {
  const {
    columns,
    folds: [{ weights, bias, objective }],
  } = fit({ featureBudget });
  const scores = rows.map(
    (row) =>
      dot(
        [...columns].map((column) => row[column]),
        weights,
      ) + bias,
  );
  const alphas = scores.map((score, row) => COST * Math.max(1 - signs[row] * score, 0));
  const squares = correlations(alphas)
    .map((value) => value * value)
    .sort((a, b) => b - a);
  const dual =
    sum(alphas) - dot(alphas, alphas) / (2 * COST) - sum(squares.slice(0, featureBudget)) / 2;
  expect(dot(alphas, signs)).toBeCloseTo(0, 4);
  expect(objective).toBeCloseTo(dual, 4);
});

test('no cut raises the objective', () => {
  const objectives = times(
    5,
    (at) => fit({ featureBudget: 1, maxCuts: at + 1 }).folds[0].objective,
  );
  expect(objectives).toEqual(objectives.toSorted((first, second) => second - first));
  expect(objectives[4]).toBeLessThan(objectives[0]);
});

test('XOR is learnt among noise, within the budget of each node', () => {
  const draw = (count) => {
    const cells = times(count, () => times(12, (column) => (column < 2 ? normal() : uniform())));
    const target = cells.map(([first, second]) => first * second > 0);
    return { target, data: dataset(toMatrix(cells), { target }) };
  };
  const model = budgetedTree({ featureBudget: 1, maxCuts: 2, cost: 5 }).fitSync(draw(1500).data);
  const held = draw(400);
  expect(
    mean(model.predict(held.data).map((label, row) => +(label === held.target[row]))),
  ).toBeGreaterThan(0.9);
  for (const { features, hyperplanes } of model.splits()) {
    expect(features.length).toBeLessThanOrEqual(2);
    expect(hyperplanes).toHaveLength(5);
  }
});

test('each pruning rule reads the cross-validated errors', () => {
  const prune = (rule, [parent, first, second]) => {
    const node = (asLeaf, asSplit, children) => ({
      state: { asLeaf, asSplit },
      split: children && { children },
    });
    const children = [first, second].map((error) => node(5, error, [node(0), node(0)]));
    const nodes = [node(10, parent, children), ...children];
    rule(nodes);
    return nodes.map(({ split }) => Boolean(split));
  };
  expect(prune(pruneByPairs, [10, 4, 7])).toEqual([true, false, false]);
  expect(prune(pruneByPairs, [10, 4, 6])).toEqual([true, true, true]);
  expect(prune(pruneByGain, [10, 4, 6])).toEqual([true, true, false]);
  expect(prune(pruneByGain, [10, 5, 6])).toEqual([false, false, false]);
});

test('without a bias, every hyperplane passes through the origin', () => {
  const model = budgetedTree({ bias: false, pruning: 'none' }).fitSync(clouds(60, 2).data);
  const biases = model
    .splits()
    .flatMap(({ hyperplanes }) => hyperplanes.map(({ bias }) => Math.abs(bias)));
  expect(Math.max(...biases)).toBe(0);
});

/** A table whose features name each row's label set, so that every node can be learnt. */
function fitSets(method, sets) {
  const distinct = [...new Set(sets)];
  const features = toMatrix(sets.map((set) => distinct.map((other) => +(other === set))));
  const target = Object.fromEntries(
    [...sets[0]].map((_, at) => [`l${at}`, sets.map((set) => +set[at])]),
  );
  const model = method({ cost: 10, featureBudget: 64 }).fitSync(dataset(features, { target }));
  expect(model.predict(features).map((bits) => bits.join(''))).toEqual(sets);
  expect(model.leafCount).toBe(distinct.length);
  const paths = [];
  const splitPaths = [''];
  for (const [split, { left, right }] of model.splits().entries()) {
    for (const [side, child] of [left, right].entries()) {
      if ('leaf' in child) paths[child.leaf] = splitPaths[split] + side;
      else splitPaths[child.split] = splitPaths[split] + side;
    }
  }
  return Array.from(model.predictLeaves(features), (leaf) => paths[leaf]);
}

test('the trees of Figures 2 and 3', () => {
  const sets = ['1100', '1100', '1100', '1010', '0001', '0001', '0001', '0010'];
  expect(mean(fitSets(powersetTree, sets).map(({ length }) => length))).toBe(1.875);
  // The first label, and then the second or the last.
  expect(fitSets(annotationTree, sets)).toEqual(
    sets.map((set) => set[0] + set[set[0] === '1' ? 1 : 3]),
  );
});

test('the mean depth of a powerset tree is within one of the entropy', () => {
  const sets = times(200, () => times(5, (label) => +(uniform() < 0.1 + label / 10)).join(''));
  const entropy = -mean(sets.map((set) => Math.log2(sets.filter((it) => it === set).length / 200)));
  const depth = mean(fitSets(powersetTree, sets).map(({ length }) => length));
  expect(depth).toBeGreaterThanOrEqual(entropy);
  expect(depth).toBeLessThan(entropy + 1);
});

test('an annotation tree of exclusive labels is a chain', () => {
  const sets = times(16, (label) => times(16, (at) => +(at === label)).join(''));
  expect(mean(fitSets(annotationTree, sets).map(({ length }) => length))).toBe(8.4375);
});
