import { dataset, runStepsSync } from '@coppice/core';
import { softmaxTree } from '@coppice/oblique-trees';
import { expect, test } from 'vitest';
import { expectClose, expectSameBytes, sum, times } from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import { pairClusters } from '../src/softmax/starts.js';
import { flatten, toPlane } from '../src/training/draft.js';
import { findLeaf } from '../src/tree/hyperplane-tree.js';
import { clouds, dot, toMatrix, toTable } from './support.js';

const CLASS_COUNT = 12;
const { rows, labels, data } = clouds(360, CLASS_COUNT);
const shape = { depth: 3, leafClasses: 4, l1: 0.1, sweeps: 5 };
const fit = (options, fitOptions?) =>
  softmaxTree({ ...shape, ...options }).fitSync(data, fitOptions);
const chancesOf = (model, input = data) => {
  const all = model.predictProba(input);
  return times(all.length / CLASS_COUNT, (row) => [
    ...all.subarray(row * CLASS_COUNT, (row + 1) * CLASS_COUNT),
  ]);
};

test('depth 0 meets the optimality conditions of L1 multinomial regression', () => {
  const l1 = 3;
  const options = { depth: 0, l1, iterations: 2000, tolerance: 0, scaling: 'none' };
  const model = softmaxTree(options).fitSync(data);
  const chances = chancesOf(model);
  const [{ weights }] = model.toData().leaves;
  let zeros = 0;
  for (let label = 0; label < CLASS_COUNT; label++) {
    const residuals = chances.map((own, row) => own[label] - +(labels[row] === label));
    expect(sum(residuals)).toBeCloseTo(0, 3);
    for (let column = 0; column < 4; column++) {
      const slope = dot(
        residuals,
        rows.map((row) => row[column]),
      );
      const entry = weights.columnIndices.indexOf(label, weights.rowStarts[column]);
      if (entry >= 0 && entry < weights.rowStarts[column + 1]) {
        expect(slope).toBeCloseTo(-l1 * Math.sign(weights.values[entry]), 3);
      } else {
        zeros++;
        expect(Math.abs(slope)).toBeLessThan(l1 + 1e-3);
      }
    }
  }
  expect(zeros).toBeGreaterThan(0);
});

const cases = ['zeroOne', 'capped', 'drop'].flatMap((loss) =>
  ['halves', 'classes', 'rows', 'random'].map((start) => ({
    loss,
    start,
    shareRows: start === 'halves',
  })),
);

// The history is summed from the two-sided losses of eq. 2, and the oracle from whole predictions.
test.each(cases)('the objective is the true loss and never rises: %o', (options) => {
  const model = fit({ ...options, lossCap: 20, prune: false });
  const history = [...model.history['train.objective']];
  for (let sweep = 1; sweep < history.length; sweep++) {
    expect(history[sweep]).toBeLessThanOrEqual(history[sweep - 1] + 1e-9);
  }
  expect(history.at(-1)).toBeLessThan(history[0]);
  const losses =
    options.loss === 'zeroOne'
      ? model.predict(data).map((label, row) => +(label !== labels[row]))
      : chancesOf(model).map((own, row) => Math.min(-Math.log(own[labels[row]]), 20));
  expect(history.at(-1)).toBeCloseTo(sum(losses), 7);
});

test('pruning removes nodes and changes no training prediction', () => {
  const [pruned, whole] = [true, false].map((prune) => fit({ depth: 6, start: 'random', prune }));
  expect(whole.splitCount).toBe(63);
  expect(pruned.splitCount).toBeLessThan(50);
  expect(pruned.predict(data)).toEqual(whole.predict(data));
});

test('at most k classes are possible, and smoothing gives the others ε', () => {
  const model = fit({});
  const smoothed = chancesOf(model.withSmoothing(0.001));
  for (const [row, own] of chancesOf(model).entries()) {
    const absent = own.filter((chance) => chance === 0).length;
    expect(absent).toBeGreaterThanOrEqual(CLASS_COUNT - 4);
    expect(sum(own)).toBeCloseTo(1, 12);
    expectClose(
      smoothed[row],
      own.map((chance) => (chance || 0.001) / (1 + absent * 0.001)),
      1e-12,
    );
  }
});

test('top classes and measures agree with the probabilities', () => {
  const model = fit({ leafClasses: 3 });
  const chances = chancesOf(model);
  for (const [row, top] of model.predictTop(data, 2).entries()) {
    const sorted = chances[row].filter(Boolean).sort((first, second) => second - first);
    expectClose(
      top.map(({ probability }) => probability),
      sorted.slice(0, 2),
    );
    expectClose(
      top.map(({ label }) => chances[row][label]),
      sorted.slice(0, 2),
    );
  }
  const covered = chances.map((own, row) => own[labels[row]]).filter(Boolean);
  const { coverage, coveredPerplexity } = model.measure(data);
  expect(coverage).toBeCloseTo(covered.length / labels.length, 12);
  expect(Math.log(coveredPerplexity)).toBeCloseTo(-sum(covered.map(Math.log)) / covered.length, 9);
});

test('validation rows choose the sweep and the smoothing', () => {
  const more = clouds(600, CLASS_COUNT);
  const validation = dataset(toMatrix(more.rows.slice(360)), { target: more.labels.slice(360) });
  const model = fit({}, { validation });
  const chances = chancesOf(model.withSmoothing(0), validation);
  const briers = chances.map((own, row) => dot(own, own) + 1 - 2 * own[more.labels[360 + row]]);
  expect(sum(briers) / 240).toBeCloseTo(Math.min(...model.history['validation.brier']), 9);
  expect(model.smoothing).toBeGreaterThan(1e-4);
});

test('leaves that use the kernel have the same bytes on any threads and back end', () => {
  const learner = softmaxTree({ depth: 1, l1: 0.1, sweeps: 2 });
  const wide = clouds(600, 20, 30).data;
  expectSameBytes(
    learner.fitSync(wide, { threads: 3 }),
    learner.fitSync(wide, { backend: 'wasm' }),
  );
});

test('clusters are paired as by a search for the nearest two', () => {
  const points = clouds(32, 32).rows;
  const clusters = points.map((mean, at) => ({
    mean: Float64Array.from(mean),
    size: 1,
    members: [at],
  }));
  const gap = ([first, second]) =>
    sum(points[first].map((value, at) => (value - points[second][at]) ** 2));
  const all = times(32, (second) => times(second, (first) => [first, second])).flat();
  const expected = [];
  for (const pair of all.sort((first, second) => gap(first) - gap(second))) {
    if (!pair.some((point) => expected.flat().includes(point))) expected.push(pair);
  }
  const found = runStepsSync(pairClusters(clusters)).map(({ members }) =>
    members.toSorted((a, b) => a - b),
  );
  expect(found.map(String).sort()).toEqual(expected.map(String).sort());
});

test('Theorem 3.1: a tree of pairwise comparisons is a linear classifier', () => {
  const { normal } = seeded(3);
  const lines = times(4, () => ({ weights: times(4, normal), bias: normal() }));
  const build = (best, next) => {
    if (next === 4) return { label: best };
    const weights = lines[next].weights.map((weight, at) => weight - lines[best].weights[at]);
    const plane = toPlane({ weights, bias: lines[next].bias - lines[best].bias }, [0, 1, 2, 3], 4);
    return { split: { planes: [plane], children: [build(best, next + 1), build(next, next + 1)] } };
  };
  const { tree, leaves } = runStepsSync(flatten(build(0, 1), { columnCount: 4, select: () => [] }));
  const table = toTable(rows);
  for (const [at, row] of rows.entries()) {
    const scores = lines.map(({ weights, bias }) => dot(weights, row) + bias);
    expect(leaves[findLeaf(tree, table, at)].label).toBe(scores.indexOf(Math.max(...scores)));
  }
});
