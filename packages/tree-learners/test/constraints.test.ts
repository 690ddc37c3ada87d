import { dataset } from '@coppice/core';
import { gbdt } from '@coppice/tree-learners';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  expectRefusal,
  threeClasses,
  times,
  waves,
  wavesData,
} from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import { branchesOf, LOSS_CASES, SAMPLINGS } from './boosting-cases.js';

const GRID = [-Infinity, ...times(200, (step) => step / 48 - 2.1), Infinity];

/** The largest move against `direction` along fine grids of one column, through a few rows. */
function worstMove(model, features, name, direction) {
  const lines = Object.entries(features).map(([other, cells]) => [
    other,
    times(6, (row) => (other === name ? GRID : GRID.map(() => cells[row]))).flat(),
  ]);
  const scores = model.predictRaw(Object.fromEntries(lines));
  const width = model.outputCount;
  let worst = 0;
  for (let cell = width; cell < scores.length; cell++) {
    const beginsLine = Math.floor(cell / width) % GRID.length === 0;
    if (!beginsLine) worst = Math.max(worst, direction * (scores[cell - width] - scores[cell]));
  }
  return worst;
}

const SETTINGS = fc.record({
  seed: fc.nat(),
  sampling: fc.constantFrom(...SAMPLINGS),
  missingShare: fc.constantFrom(0, 0.2),
  monotone: fc.record({
    a: fc.constantFrom(1, -1),
    b: fc.constantFrom(1, -1),
    c: fc.constantFrom(1, 0, -1),
  }),
  tree: fc.record({
    growth: fc.constantFrom('leafwise', 'depthwise'),
    minLeafRows: fc.constantFrom(1, 8),
    l1: fc.constantFrom(0, 0.3),
    l2: fc.constantFrom(0, 2),
    maxStep: fc.constantFrom(undefined, 0.5),
  }),
});

test.each(LOSS_CASES)('monotone constraints hold under $options', ({ options, roles }) => {
  const property = fc.property(SETTINGS, ({ seed, sampling, missingShare, monotone, tree }) => {
    const { uniform, integer } = seeded(seed);
    const { features: whole, score } = waves(256, seed);
    const punch = (cells) => cells.map((cell) => (uniform() < missingShare ? null : cell));
    const features = {
      a: punch(whole.a),
      b: punch(whole.b),
      c: punch(whole.c),
      kind: score.map((value) => `kind ${integer(3) + +(value > 0)}`),
    };
    const learner = gbdt({
      ...options,
      ...sampling,
      ...tree,
      monotone,
      rounds: 8,
      learningRate: 0.4,
    });
    const model = learner.fitSync(dataset(features, roles(score)), { seed });
    for (const [name, direction] of Object.entries(monotone)) {
      expect(worstMove(model, features, name, direction)).toBe(0);
    }
  });
  fc.assert(property, { numRuns: 12, seed: options.loss.length });
});

test('a constraint removes the dips and keeps the trend, also where leaves are refitted', () => {
  const { features, score } = waves(1000);
  for (const loss of ['squaredError', 'quantile']) {
    const fit = (monotone) =>
      gbdt({ loss, rounds: 40, monotone }).fitSync(dataset(features, { target: score }));
    expect(worstMove(fit({}), features, 'a', 1)).toBeGreaterThan(0.05);
    const model = fit({ a: 1 });
    expect(worstMove(model, features, 'a', 1)).toBe(0);
    expect(model.predictOne([1.9, 0, 0, 0]) - model.predictOne([-1.9, 0, 0, 0])).toBeGreaterThan(2);
  }
});

test.each([
  [
    [
      ['a', 'b'],
      ['b', 'c'],
    ],
    ['0', '1', '2', '3', '01', '12'],
  ],
  [
    [['a'], ['b']],
    ['0', '1', '2', '3', '23'],
  ],
  [[['a', 'c']], ['0', '1', '2', '3', '02', '13']],
])('with the interactions %j, a branch stays within one group', (interactions, allowed) => {
  const seen = new Set();
  for (const sampling of SAMPLINGS) {
    const { trees } = gbdt({
      rounds: 40,
      learningRate: 0.5,
      minLeafRows: 5,
      interactions,
      ...sampling,
    }).fitSync(wavesData(300));
    const used = trees
      .flatMap((tree) => branchesOf(tree))
      .map((path) => [...new Set(path)].sort().join(''));
    expect(used.filter((features) => features !== '' && !allowed.includes(features))).toEqual([]);
    for (const features of used) seen.add(features);
  }
  expect(allowed.filter((features) => features.length === 2 && !seen.has(features))).toEqual([]);
});

test('constraints that cannot hold are refused', () => {
  const fit =
    (options, data = wavesData(30)) =>
    () =>
      gbdt({ rounds: 1, ...options }).fitSync(data);
  expectRefusal(fit({ monotone: { age: 1 } }), 'INVALID_OPTION', '"age"');
  expectRefusal(fit({ monotone: { a: 2 } }), 'INVALID_OPTION', '"monotone"');
  expectRefusal(fit({ interactions: [['a', 'age']] }), 'INVALID_OPTION', '"age"');
  expectRefusal(
    fit({ monotone: { a: 1 } }, wavesData(30, 1, threeClasses)),
    'UNSUPPORTED',
    'softmax',
  );
  expectRefusal(
    fit({ monotone: { a: 1 } }, dataset({ a: ['x', 'y'] }, { target: [1, 2] })),
    'INVALID_OPTION',
    'no order',
  );
});
