import { dataset, findLeaf, forEachRow, goesLeft, runStepsSync, TreeEnsemble } from '@coppice/core';
import { compileArboreal } from '@coppice/neural-trees';
import { gbdt, ROOT, TreeBuilder } from '@coppice/tree-learners';
import { expect, test } from 'vitest';
import { expectClose, sum, times, waves } from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import { passesOf } from '../src/network.js';
import { ARBOREAL_OPTIONS } from '../src/options.js';
import { makeTrainable } from '../src/trainable.js';

const { uniform, normal } = seeded(3);
const { features, score } = waves(40);
const data = dataset(
  { ...features, d: features.d.map((value, row) => (row % 3 ? value : null)) },
  { target: score },
);
const rows = [];
forEachRow(data.features, (values) => rows.push(values.slice()));

/** A tree that splits wherever `isSplit(depth)` says so. */
function buildTree(isSplit, valuesOf, thresholdOf = normal) {
  const builder = new TreeBuilder();
  const grow = (hook, depth) => {
    if (!isSplit(depth)) return builder.addLeaf(hook, Float64Array.from(valuesOf()), 1);
    const rule = {
      feature: Math.floor(4 * uniform()),
      threshold: thresholdOf(),
      missingLeft: uniform() < 0.5,
      gain: 0,
    };
    const left = builder.addSplit(hook, rule);
    grow(left, depth + 1);
    grow(left + 1, depth + 1);
  };
  grow(ROOT, 0);
  return builder.finish();
}

function ensembleOf(trees, outputCount = 1) {
  const header = { schema: data.schema, task: 'regression', outputCount, link: 'identity' };
  return new TreeEnsemble(header, { start: new Float64Array(outputCount), trees });
}

const lopsided = (limit, width = 1) =>
  buildTree(
    (depth) => depth < 2 || (depth < limit && uniform() < 0.55),
    () => times(width, normal),
  );

/** softmax(τ2 Pᵀd) · v, straight from the equations. */
function denseCell(tree, row, splitSharpness, routingSharpness) {
  const scores = [];
  const visit = (node, depth, total) => {
    if (node < 0) {
      scores[~node] = total;
      return;
    }
    const value = row[tree.feature[node]];
    const hard = goesLeft(tree, node, value) ? -1 : 1;
    const decision = Number.isNaN(value)
      ? hard
      : Math.tanh(splitSharpness * (value - tree.threshold[node]));
    visit(tree.left[node], depth + 1, total - decision / 2 ** depth);
    visit(tree.right[node], depth + 1, total + decision / 2 ** depth);
  };
  visit(0, 0, 0);
  const weights = scores.map((own) => Math.exp(routingSharpness * (own - Math.max(...scores))));
  return sum(weights.map((weight, leaf) => weight * tree.leafValues[leaf])) / sum(weights);
}

test.each([
  [1, 3],
  [5, 10],
  [100, 10],
  [3, 200],
])('equals the dense form at τ1 %i and τ2 %i', (first, second) => {
  const trees = times(5, () => lopsided(7));
  const network = compileArboreal(ensembleOf(trees), {
    splitSharpness: first,
    routingSharpness: second,
  });
  const expected = rows.map((row) => sum(trees.map((tree) => denseCell(tree, row, first, second))));
  expectClose(network.predictRaw(data), expected, 1e-6);
});

test('the sharp limit is the source, however deep and lopsided', () => {
  const source = ensembleOf([
    ...times(10, () => lopsided(30)),
    buildTree(
      () => false,
      () => [7],
    ),
  ]);
  const network = compileArboreal(source, { splitSharpness: 1e9, routingSharpness: 1e12 });
  expectClose(network.predictRaw(data), source.predictRaw(data), 1e-12);
  expectClose(
    compileArboreal(source, { splitSharpness: 1e9 }).predictRaw(data),
    source.predictRaw(data),
    1e-2,
  );
});

test.each([
  [1, 1],
  [4, 0.9179],
  [6, 0.4647],
])('the true leaf of a full tree of depth %i gets %f', (depth, share) => {
  const tree = buildTree(
    (own) => own < depth,
    () => [0],
    () => 9,
  );
  tree.leafValues[findLeaf(tree, rows[1])] = 1;
  expectClose(
    [compileArboreal(ensembleOf([tree]), { routingSharpness: 10 }).predictOne(rows[1])],
    [share],
    1e-4,
  );
});

test('compiling and decompiling gives the same trees', () => {
  const source = gbdt({ rounds: 5, minLeafRows: 2 }).fitSync(data);
  const back = compileArboreal(source, { data: waves(30, 2).features }).decompile();
  expect(back.trees).toEqual(source.trees);
  expect(back.predictRaw(data)).toEqual(source.predictRaw(data));
});

function withLines(tree) {
  const count = tree.leafCover.length;
  const starts = Uint32Array.from(times(count + 1, (leaf) => leaf));
  const [coefficients, intercepts] = times(2, () => Float64Array.from(times(count, normal)));
  return {
    ...tree,
    output: 1,
    linear: { starts, features: new Uint32Array(count).fill(3), coefficients, intercepts },
  };
}

test.each(['thresholds+leaves', 'all'])('gradients match central differences: %s', (tune) => {
  const source = ensembleOf([lopsided(4, 2), withLines(lopsided(4))], 2);
  const defaults = Object.fromEntries(
    Object.entries(ARBOREAL_OPTIONS).map(([name, spec]) => [name, spec.default]),
  );
  const softness = { splitSharpness: 1, routingSharpness: 4 };
  const settings = { ...defaults, ...softness, tune };
  const { parameters, gradients, blocks } = runStepsSync(makeTrainable(source, data, settings, 0));
  const passes = passesOf(parameters);
  const some = rows.slice(0, 6);
  const scoreAll = () => {
    const scores = new Float64Array(12);
    passes.clear();
    for (const [index, row] of some.entries()) passes.forward(row, scores, 2 * index);
    return scores;
  };
  expectClose(
    scoreAll(),
    compileArboreal(source, { ...softness, data })
      .predictRaw(data)
      .subarray(0, 12),
    1e-7,
  );
  for (const { values } of blocks) values.set(values.map((value) => value + 0.05 * normal()));
  scoreAll();
  for (const row of some) passes.backward(row, Float64Array.of(1, -2), gradients);
  for (const { values, gradient } of blocks) {
    const lossAt = (index, shift) => {
      const kept = values[index];
      values[index] += shift;
      const loss = sum(scoreAll().map((own, cell) => own * (cell % 2 ? -2 : 1)));
      values[index] = kept;
      return loss;
    };
    expect(Math.max(...gradient.map(Math.abs))).toBeGreaterThan(0.1);
    expectClose(
      gradient,
      values.map((_, index) => (lossAt(index, 1e-5) - lossAt(index, -1e-5)) / 2e-5),
      1e-5,
    );
  }
});
