import { addTree, goesLeft, leafWidth, matrix, runStepsSync, sparseMatrix } from '@coppice/core';
import { addTreeShap } from '@coppice/core-histogram';
import { expect, test } from 'vitest';
import { seeded } from '../../../../test/support/random.js';
import { MACHINES, withKernel } from './support.js';

const CELLS = [-Infinity, -1, 0, 0, 0.5, 1, 2, 3, 40, Infinity, Number.NaN];

/** Split s divides the leaf that `chooseLeaf(s)` names, of the s + 1 that there are by then. */
function growTree(random, splitCount, { chooseLeaf, featureOf, width = 1, output = 0 }) {
  const left = new Int32Array(splitCount);
  const right = new Int32Array(splitCount);
  const hooks = [];
  for (let split = 0; split < splitCount; split++) {
    const leaf = chooseLeaf(split);
    if (split > 0) hooks[leaf].side[hooks[leaf].split] = split;
    [left[split], right[split]] = [~leaf, ~(split + 1)];
    [hooks[leaf], hooks[split + 1]] = [left, right].map((side) => ({ side, split }));
  }
  const fill = (type, length, draw) => type.from({ length }, (_, at) => draw(at));
  return {
    feature: fill(Uint32Array, splitCount, featureOf),
    threshold: fill(Float64Array, splitCount, () => CELLS[random.integer(10)]),
    flags: fill(Uint8Array, splitCount, () => random.integer(8)),
    left,
    right,
    categoryStarts: fill(Uint32Array, splitCount + 1, (split) => split),
    categoryBits: fill(Uint32Array, splitCount, () => random.integer(16)),
    gain: new Float64Array(splitCount),
    leafValues: fill(
      Float64Array,
      (splitCount + 1) * width,
      () => random.integer(3) * random.normal(),
    ),
    leafCover: fill(Float64Array, splitCount + 1, () => random.integer(5) * random.uniform()),
    output,
    round: 0,
  };
}

function shapOf(forest, features, machine = {}) {
  const values = new Float64Array(
    features.rowCount * forest.start.length * (features.columnCount + 1),
  );
  withKernel(machine, (kernel) => runStepsSync(addTreeShap(kernel, forest, features, values)));
  return values;
}

function coverOf(tree, node) {
  return node < 0
    ? tree.leafCover[~node]
    : coverOf(tree, tree.left[node]) + coverOf(tree, tree.right[node]);
}

/** A tree's mean value when only the features in the bit set `known` are known. */
function meanGiven(tree, row, known, output, node = tree.feature.length > 0 ? 0 : ~0) {
  const width = leafWidth(tree);
  if (output < tree.output || output >= tree.output + width) return 0;
  if (node < 0) return tree.leafValues[~node * width + output - tree.output];
  const at = (side) => meanGiven(tree, row, known, output, side[node]);
  const feature = tree.feature[node];
  if (known & (1 << feature))
    return at(goesLeft(tree, node, row[feature]) ? tree.left : tree.right);
  const cover = coverOf(tree, node);
  const share = cover === 0 ? 0.5 : coverOf(tree, tree.left[node]) / cover;
  return share * at(tree.left) + (1 - share) * at(tree.right);
}

/** Shapley's formula, over all subsets. */
function byDefinition({ start, trees }, row, output) {
  const factorial = (n) => (n < 2 ? 1 : n * factorial(n - 1));
  const worth = Array.from({ length: 1 << row.length }, (_, known) =>
    trees.reduce((sum, tree) => sum + meanGiven(tree, row, known, output), start[output]),
  );
  const values = row.map((_, feature) =>
    worth.reduce((sum, without, known) => {
      if (known & (1 << feature)) return sum;
      const size = known.toString(2).replaceAll('0', '').length;
      const weight = (factorial(size) * factorial(row.length - size - 1)) / factorial(row.length);
      return sum + weight * (worth[known | (1 << feature)] - without);
    }, 0),
  );
  return [...values, worth[0]];
}

function randomProblem(seed, rowCount, splitCounts) {
  const random = seeded(seed);
  const shape = {
    chooseLeaf: (split) => random.integer(split + 1),
    featureOf: () => random.integer(5),
  };
  const trees = splitCounts.map((count, at) =>
    growTree(random, count, { ...shape, width: 1 + (at % 3), output: at % 3 === 2 ? 0 : 1 }),
  );
  const rows = Array.from({ length: rowCount }, () =>
    Array.from({ length: 6 }, () => CELLS[random.integer(CELLS.length)]),
  );
  const features = matrix(Float64Array.from(rows.flat()), rowCount, 6);
  return { forest: { start: Float64Array.of(1, -2, 3), trees }, rows, features };
}

function largestGap(values, expected) {
  expect(values.length).toBe(expected.length);
  return values.reduce((most, value, at) => Math.max(most, Math.abs(value - expected[at])), 0);
}

test.for([1, 2, 3])('the values are those of the definition, for forest %i', (seed) => {
  const { forest, rows, features } = randomProblem(seed, 35, [0, 1, 7, 12, 20, 25]);
  const expected = rows.flatMap((row) =>
    [0, 1, 2].flatMap((output) => byDefinition(forest, row, output)),
  );
  expect(largestGap(shapOf(forest, features), expected)).toBeLessThan(1e-13);
});

test('every machine, layout and batch size gives the same bits', () => {
  const { forest, rows, features } = randomProblem(4, 700, Array(12).fill(60));
  const expected = shapOf(forest, features);
  for (const machine of MACHINES)
    expect(largestGap(shapOf(forest, features, machine), expected)).toBe(0);

  const stored = rows.map((row) => [...row.entries()].filter(([, cell]) => cell !== 0));
  const rowStarts = [0];
  for (const entries of stored) rowStarts.push(rowStarts.at(-1) + entries.length);
  const sparse = sparseMatrix({
    rowStarts,
    columnIndices: stored.flat().map(([column]) => column),
    values: Float32Array.from(stored.flat(), ([, cell]) => cell),
    columnCount: 6,
  });
  expect(largestGap(shapOf(forest, sparse), expected)).toBe(0);
  const single = shapOf(forest, matrix(Float64Array.from(rows[0]), 1, 6));
  expect(largestGap(single, expected.subarray(0, single.length))).toBe(0);
});

/** A tree in which every right child is split again, and a row of ones goes right. */
function chain(depth, featureOf) {
  const tree = growTree(seeded(5), depth, { chooseLeaf: (split) => split, featureOf });
  tree.flags.fill(0);
  tree.threshold.fill(0.5);
  return tree;
}

test.for([17, 60, 400])('a path of %i distinct features keeps its accuracy', (depth) => {
  // Only the last leaf has a value, and each split passes one share on. By symmetry, all features
  // that the row passes get equal values; and Shapley's formula becomes one sum for the one it fails.
  const share = 1 - 3 / depth;
  const tree = chain(depth, (split) => split);
  tree.leafValues.fill(0).fill(1, depth);
  tree.leafCover.set(
    tree.leafCover.map((_, leaf) => share ** leaf * (leaf < depth ? 1 - share : 1)),
  );
  const row = new Float64Array(depth).fill(1).fill(0, 5, 6);
  const bias = share ** depth;
  const failed = row.reduce((sum, _, known) => sum - share ** (depth - known) / depth, 0);
  const expected = [...row.map((cell) => (cell ? (-bias - failed) / (depth - 1) : failed)), bias];
  const values = shapOf({ start: Float64Array.of(0), trees: [tree] }, matrix(row, 1, depth));
  expect(largestGap(values, expected)).toBeLessThan(1e-14);
});

test('trees of depth 70,000 sum to their score', () => {
  const tree = chain(70_000, (split) => split % 4);
  const forest = { start: Float64Array.of(7), trees: [tree, tree, tree] };
  const row = Float64Array.of(1, 1, 1, 1);
  const score = forest.start.slice();
  for (const each of forest.trees) addTree(each, row, score, 0);
  const sum = shapOf(forest, matrix(row, 1, 4)).reduce((total, value) => total + value);
  expect(sum).toBeCloseTo(score[0], 9);
});

test('covers that are no positive numbers still give values that sum to the score', () => {
  const { forest, rows, features } = randomProblem(6, 1, [9]);
  forest.trees[0].leafCover.set([Number.NaN, -1, Infinity, 1e308, 1e308]);
  const scores = forest.start.slice();
  addTree(forest.trees[0], Float64Array.from(rows[0]), scores, 0);
  const sum = shapOf(forest, features)
    .subarray(7, 14)
    .reduce((total, value) => total + value);
  expect(sum).toBeCloseTo(scores[1], 12);
});

test('wrong shapes are refused', () => {
  const { forest, features } = randomProblem(7, 3, [4]);
  const [tree] = forest.trees;
  const withTree = (change) => ({ ...forest, trees: [{ ...tree, ...change }] });
  expect(() => shapOf(withTree({ leafCover: new Float64Array(2) }), features)).toThrow(
    /leaf covers/,
  );
  expect(() => shapOf(withTree({ linear: {} }), features)).toThrow(/constant leaves/);
  withKernel({}, (kernel) => {
    expect(() => kernel.session.call('addShapValues')).toThrow(/not loaded/);
    const steps = addTreeShap(kernel, forest, features, new Float64Array(21));
    expect(() => runStepsSync(steps)).toThrow(/do not match the rows/);
  });
});
