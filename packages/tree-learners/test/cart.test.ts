import { dataset, matrix, sparseMatrix } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import { load, save } from '@coppice/serialization';
import { cart, pruningPath, randomForest } from '@coppice/tree-learners';
import { describe, expect, test } from 'vitest';
import {
  describeConformance,
  expectClose,
  expectRefusal,
  mean,
  sum,
  threeClasses,
  times,
  twoClasses,
  waves,
  wavesData,
} from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';

describeConformance('cart', cart());
describeConformance('randomForest', randomForest({ trees: 20 }), { largeRowCount: 500 });

const leavesOf = (model) => model.trees[0].leafCover.length;

describe('cart', () => {
  test('cross-validation prunes noise away, and its alpha reproduces the tree', () => {
    const { uniform } = seeded(2);
    const flip = (score) => twoClasses(score) !== uniform() < 0.2;
    const [train, fresh] = [wavesData(1500, 1, flip), wavesData(3000, 2, flip)];
    const [pruned, full] = [cart(), cart({ alpha: 0 })].map((learner) => learner.fitSync(train));
    expect(leavesOf(pruned)).toBeLessThan(leavesOf(full) / 5);
    expect(evaluate(pruned, fresh).accuracy).toBeGreaterThan(evaluate(full, fresh).accuracy + 0.04);
    expect(cart({ alpha: pruned.settings.alpha }).fitSync(train).trees).toEqual(pruned.trees);
    expect(pruned.history['pruning.alpha']).toEqual(pruningPath(full).alphas);
  });

  test('the error at each alpha is that of the tree pruned there', () => {
    const weight = times(80, (row) => 1 + (row % 3));
    const [train, validation] = [wavesData(60), wavesData(80, 2, undefined, { weight })];
    const model = cart().fitSync(train, { validation });
    const errors = Array.from(model.history['pruning.alpha'], (alpha) => {
      return evaluate(cart({ alpha }).fitSync(train), validation).rmse ** 2;
    });
    expectClose(model.history['validation.error'], errors);
    expectClose([evaluate(model, validation).rmse ** 2], [Math.min(...errors)]);
  });

  test('with a fold for each row, the error of a single leaf is that of leaving one out', () => {
    const { features, score } = waves(30);
    const model = cart({ folds: 100 }).fitSync(dataset(features, { target: score }));
    const errors = score.map((value) => (value - (sum(score) - value) / 29) ** 2);
    expectClose([model.history['crossValidation.error'].at(-1)], [mean(errors)]);
  });

  test('learns an exclusive or, whose first split gains nothing', () => {
    const features = { a: times(40, (row) => row % 2), b: times(40, (row) => (row >> 1) % 2) };
    const target = features.a.map((a, row) => a !== features.b[row]);
    expect(cart({ alpha: 0 }).fitSync(dataset(features, { target })).predict(features)).toEqual(
      target,
    );
  });

  test('keeps neighbouring doubles and infinities apart', () => {
    const x = [-Infinity, -1e308, -5e-324, 0, 5e-324, 1, 1 + 2 ** -52, 1e308, Infinity, Number.NaN];
    const target = [...x.keys()];
    expect(
      load(save(cart({ alpha: 0 }).fitSync(dataset({ x }, { target })))).predict({ x }),
    ).toEqual(target);
  });

  test('sends missing values and absent levels with the greater weight, where it saw none', () => {
    for (const x of [
      [1, 1, 2, 2],
      [-1, -1, -2, -2],
      ['a', 'a', 'b', 'b'],
    ]) {
      for (const [weight, heavier] of [
        [[3, 3, 1, 1], 10],
        [[1, 1, 3, 3], 20],
      ]) {
        const model = cart({ alpha: 0 }).fitSync(
          dataset({ x }, { target: [10, 10, 20, 20], weight }),
          { task: 'regression' },
        );
        expect(model.predictOne({ x: null })).toBe(heavier);
      }
    }
  });

  test('parts many classes by a column of many levels', () => {
    const { integer, uniform } = seeded(3);
    const codes = times(2000, () => integer(60));
    const features = { level: codes.map((code) => `level ${code}`), noise: times(2000, uniform) };
    const target = codes.map((code) => `class ${(7 * code) % 12}`);
    const model = cart().fitSync(dataset(features, { target }));
    expect(model.predict(features)).toEqual(target);
    expect(leavesOf(model)).toBe(12);
  });

  test('grows a chain of 3,000 splits', () => {
    const x = times(3000, (row) => row);
    const target = x.map((row) => row % 2 === 0);
    expect(cart({ alpha: 0 }).fitSync(dataset({ x }, { target })).predict({ x })).toEqual(target);
  });

  test('does not densify a wide sparse table', () => {
    const rowCount = 20000;
    const features = sparseMatrix({
      rowStarts: times(rowCount + 1, (row) => row),
      columnIndices: times(rowCount, (row) => (row % 2 ? 7 : 10 * row)),
      values: times(rowCount, () => 1),
      columnCount: 200000,
    });
    const target = times(rowCount, (row) => row % 2 === 1);
    expect([...cart({ alpha: 0 }).fitSync(dataset(features, { target })).trees[0].feature]).toEqual(
      [7],
    );
  });

  test('says why it is a single leaf', () => {
    expect(cart({ alpha: 100 }).fitSync(wavesData(50)).notes[0]).toContain('pruning');
    expect(cart({ minLeafRows: 26 }).fitSync(wavesData(50)).notes[0]).toContain('minLeafRows = 26');
    expect(
      cart()
        .fitSync(dataset({ x: [4, 4, 4] }, { target: [1, 2, 6] }))
        .predictOne([4]),
    ).toBe(3);
  });

  test('refuses what it cannot do', () => {
    expectRefusal(() => cart({ alpha: -1 }), 'INVALID_OPTION', 'alpha');
    expectRefusal(
      () => cart({ criterion: 'gini' }).fitSync(wavesData(9), { task: 'regression' }),
      'UNSUPPORTED',
      'regression',
    );
    expectRefusal(
      () => cart().fitSync(wavesData(9, 1, (score) => 1e200 * score)),
      'INVALID_TARGET',
      'too large',
    );
    expectRefusal(
      () => cart().fitSync(wavesData(9, 1, (score) => 1e-200 * score)),
      'INVALID_TARGET',
      'too small',
    );
    expectRefusal(
      () => pruningPath(randomForest({ trees: 2 }).fitSync(wavesData(9))),
      'INVALID_OPTION',
      '2 trees',
    );
    const manyClasses = dataset(matrix(Float64Array.from(times(300, (row) => row)), 300, 1), {
      target: times(300, String),
    });
    expectRefusal(
      () => randomForest({ trees: 10000 }).fitSync(manyClasses),
      'OUT_OF_MEMORY',
      'maxLeaves',
    );
  });
});

test.each([1, 3, 10])(
  'a column with a level for every %i rows does little harm',
  (rowsPerLevel) => {
    const table = (seed, hasId) => {
      const { features, score } = waves(1500, seed);
      const id = times(1500, (row) => `id ${Math.floor(row / rowsPerLevel)}`);
      return dataset(hasId ? { id, ...features } : features, { target: score.map(threeClasses) });
    };
    for (const learner of [cart(), randomForest({ trees: 20 })]) {
      const [plain, spoilt] = [false, true].map(
        (hasId) => evaluate(learner.fitSync(table(1, hasId)), table(2, hasId)).accuracy,
      );
      expect(spoilt).toBeGreaterThan(plain - 0.025);
    }
  },
);

describe('randomForest', () => {
  test.each([
    ['rmse', undefined, 0.05],
    ['accuracy', threeClasses, 0.03],
  ])('its out-of-bag %s foretells that of new rows', (metric, toTarget, tolerance) => {
    const [train, validation] = [wavesData(1500, 1, toTarget), wavesData(1500, 2, toTarget)];
    const model = randomForest({ trees: 40 }).fitSync(train, { validation });
    const measured = evaluate(model, validation)[metric];
    expect(model.rounds).toBeUndefined();
    expect(model.history[`outOfBag.${metric}`]).toHaveLength(40);
    expect(Math.abs(model.history[`outOfBag.${metric}`][39] - measured)).toBeLessThan(tolerance);
    expectClose([model.history[`validation.${metric}`][39]], [measured], 0.003);
  });

  test('beats a single tree', () => {
    const [forest, tree] = [randomForest({ trees: 30 }), cart()].map(
      (learner) => evaluate(learner.fitSync(wavesData(600)), wavesData(600, 2)).rmse,
    );
    expect(forest).toBeLessThan(0.9 * tree);
  });

  test('on all rows and columns it is the unpruned tree', () => {
    const data = wavesData(200);
    const forest = randomForest({
      trees: 3,
      replace: false,
      columnsPerNode: 1,
      maxDepth: 4,
    }).fitSync(data);
    expectClose(
      forest.predictRaw(data),
      cart({ alpha: 0, maxDepth: 4 }).fitSync(data).predictRaw(data),
    );
    expect(forest.history).toEqual({});
  });

  test('draws as many rows as asked, and each column equally often', () => {
    const { trees } = randomForest({
      trees: 400,
      rowSample: 0.5,
      columnsPerNode: 0.25,
      maxDepth: 1,
    }).fitSync(wavesData(60));
    expect(new Set(trees.map((tree) => sum(tree.leafCover)))).toEqual(new Set([30]));
    const uses = times(4, (feature) => trees.filter((tree) => tree.feature[0] === feature).length);
    expect(Math.min(...uses)).toBeGreaterThan(70);
  });

  test('looks further when the drawn columns are constant', () => {
    const x = times(20, (row) => row);
    const features = { ...Object.fromEntries(times(30, (at) => [`flat${at}`, x.map(() => 1)])), x };
    const model = randomForest({ trees: 5, replace: false }).fitSync(
      dataset(features, { target: x }),
    );
    expectClose(model.predictRaw(features), x);
  });

  test('no probability rounds to more than 1', () => {
    const features = { x: times(60, (row) => row % 2) };
    const model = randomForest().fitSync(dataset(features, { target: features.x }));
    expect(Math.max(...model.predictProba(features))).toBeLessThanOrEqual(1);
  });
});
