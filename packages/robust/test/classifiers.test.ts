import { adaBoost } from '@coppice/boosting';
import { dataset, runStepsSync } from '@coppice/core';
import {
  fprdt,
  groot,
  grootForest,
  pradaboost,
  treeVerifier,
  verifyRobustnessSync,
} from '@coppice/robust';
import { cart } from '@coppice/tree-learners';
import { describe, expect, test } from 'vitest';
import {
  expectClose,
  mean,
  sum,
  threeClasses,
  times,
  twoClasses,
  waves,
  wavesData,
} from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import { FprdtGrower } from '../src/fprdt/grower.js';
import { GiniAdversary } from '../src/groot/gini.js';
import { Extent, WHOLE_EXTENT } from '../src/splits/cell.js';
import { threatenTable } from '../src/splits/columns.js';
import { Sweep } from '../src/splits/cuts.js';
import { Reach } from '../src/threat/reach.js';
import { LEVELS, randomThreat, scoredRows } from './support.js';

const NO_LIMITS = { minSplitRows: 2, minLeafRows: 1 };

test('the sweep counts what direct counting does, inside the cell', () => {
  const { integer } = seeded(1);
  for (let repeat = 0; repeat < 100; repeat++) {
    const values = Float64Array.from(new Set(times(8, () => integer(20) / 10))).sort();
    const [down, up] = times(2, () => [0, 0.1, 0.35, Infinity][integer(4)]);
    const extent = repeat % 2 ? WHOLE_EXTENT : new Extent(0.5, 1.55);
    const cuts = new Sweep(8).list(values, values.length, new Reach({ down, up }), extent);
    const countsAt = (threshold) =>
      [up, 0, -down].map((shift) => values.filter((x) => x + shift <= threshold).length);
    const listed = times(cuts.count, (cut) => [
      cuts.sure[cut],
      cuts.natural[cut],
      cuts.possible[cut],
    ]);
    listed.forEach((counts, cut) => {
      const threshold = cuts.thresholds[cut];
      expect(counts).toEqual(countsAt(threshold));
      expect(threshold < Infinity && (threshold <= extent.low || threshold >= extent.high)).toBe(
        false,
      );
    });
    for (const probe of times(20, (at) => 0.512 + at / 20)) {
      if (countsAt(probe)[2] > 0) expect(listed).toContainEqual(countsAt(probe));
    }
  }
});

describe('GROOT', () => {
  const impurity = (counts) =>
    sum(counts) > 1e-9 ? sum(counts) - sum(counts.map((n) => n * n)) / sum(counts) : 0;
  const gainOf = (totals, left) =>
    impurity(totals) - impurity(left) - impurity(totals.map((n, at) => n - left[at]));
  const boxOf = (least, most) =>
    least.reduce(
      (points, low, at) =>
        points.flatMap((point) => times(most[at] - low + 1, (more) => [...point, low + more])),
      [[]],
    );

  function attack(random, classCount) {
    const totals = times(classCount, () => 1 + random.integer(9));
    const draws = totals.map((total) => times(3, () => random.integer(total + 1)).sort());
    const [least, natural, most] = times(3, (rank) => draws.map((own) => own[rank]));
    const adversary = new GiniAdversary(classCount, true);
    for (const [name, values] of Object.entries({ totals, least, most, left: natural }))
      adversary[name].set(values);
    adversary.measure();
    adversary.attack();
    const left = [...adversary.left];
    expect(left.every((count, at) => count >= least[at] - 1e-9 && count <= most[at] + 1e-9)).toBe(
      true,
    );
    expect(adversary.gain).toBeCloseTo(gainOf(totals, left), 10);
    const brute = Math.min(...boxOf(least, most).map((point) => gainOf(totals, point)));
    return { totals, least, most, brute, gain: adversary.gain };
  }

  test('the worst case equals brute force at a corner or with one class, and else is no lower', () => {
    const random = seeded(2);
    for (let repeat = 0; repeat < 600; repeat++) {
      const { totals, least, most, brute, gain } = attack(random, 2);
      const isCorner =
        least[0] * totals[1] > most[1] * totals[0] || least[1] * totals[0] > most[0] * totals[1];
      if (isCorner || least[0] === most[0] || least[1] === most[1])
        expect(gain).toBeCloseTo(brute, 10);
      else expect(gain).toBeGreaterThanOrEqual(brute - 1e-10);
    }
  });

  test('with three classes it comes near brute force', () => {
    const random = seeded(3);
    const gaps = times(300, () => attack(random, 3)).map(({ gain, brute }) =>
      Math.max(gain - brute, 0),
    );
    expect(mean(gaps)).toBeLessThan(0.01);
  });

  test.each([twoClasses, threeClasses])('without a threat it is a Gini CART', (toClass) => {
    const { uniform } = seeded(4);
    // Weights break the ties between cuts.
    const data = wavesData(300, 1, toClass, { weight: times(300, () => 1 + uniform()) });
    const limits = { maxDepth: 4, minSplitRows: 30, minLeafRows: 12 };
    const model = groot({ ...limits, epsilon: 0, onSmallLeaf: 'next' }).fitSync(data);
    expect(model.trees[0].feature.length).toBeGreaterThan(4);
    expectClose(
      model.predictRaw(data),
      cart({ ...limits, alpha: 0 })
        .fitSync(data)
        .predictRaw(data),
    );
  });

  test('columns that are mostly zeros give the same trees as when they are shifted off zero', () => {
    const { uniform, normal } = seeded(5);
    const columns = times(3, () =>
      times(400, () => (uniform() < 0.22 ? Math.round(64 * normal()) / 16 : 0)),
    );
    const target = times(400, (row) => columns[0][row] - columns[1][row] + 2 * normal() > 0);
    const [plain, shifted] = [0, 64].map((shift) => {
      const data = dataset(
        { ...columns.map((own) => own.map((value) => value + shift)) },
        { target },
      );
      return grootForest({ ...NO_LIMITS, epsilon: 0.25, trees: 3 })
        .fitSync(data)
        .predictRaw(data);
    });
    expect(plain).toEqual(shifted);
  });

  test('each row enters one leaf, and a free column is never used', () => {
    const data = wavesData(400, 1, twoClasses);
    const { trees } = grootForest({
      epsilon: 0.2,
      threat: { a: 'free' },
      trees: 5,
    }).fitSync(data);
    for (const { leafCover, feature } of trees) {
      expect(sum(leafCover)).toBe(400);
      expect(Math.min(...leafCover)).toBeGreaterThanOrEqual(5);
      expect([...feature]).not.toContain(0);
    }
    expect(trees.flatMap((tree) => [...tree.feature]).length).toBeGreaterThan(10);
  });

  test('leaves hold the counts that the adversary leaves', () => {
    const x = [...times(20, (row) => row), ...times(20, (row) => 21 + row)];
    const model = groot({ epsilon: 3.2, maxDepth: 1 }).fitSync(
      dataset({ x }, { target: x.map((it) => it > 20) }),
    );
    const [{ threshold, leafCover, leafValues }] = model.trees;
    const stayLeft = x.filter((value) => value + 3.2 <= threshold[0]).length;
    const crossLeft = x.filter((value) => value > 20 && value - 3.2 <= threshold[0]).length;
    expectClose(
      [leafValues[0] * leafCover[0], leafValues[1] * leafCover[0]],
      [stayLeft, crossLeft],
    );
    expect(20 - stayLeft + crossLeft).toBeGreaterThan(3);
  });

  test('levels that can change into one another stay together', () => {
    const kind = times(100, (row) => LEVELS[row % 5]);
    const data = dataset({ kind }, { target: kind.map((level) => level < 'c') });
    const threat = { kind: { changes: { c: ['b'], b: ['c'] } } };
    const shares = groot({ threat }).fitSync(data).predictProba({ kind: LEVELS });
    expect(LEVELS.map((_, at) => shares[2 * at + 1])).toEqual([1, 0.5, 0.5, 0, 0]);
  });
});

describe('FPRDT', () => {
  /** Greedy growth in which every candidate is scored by the loss of the whole tree. */
  function bruteForce(rows, labels, weights, [down, up]) {
    const touches = (row, { low, high }) =>
      row.every((x, at) => x - down <= high[at] && x + up > low[at]);
    const lossOf = (leaves) =>
      sum(
        rows.map(
          (row, at) =>
            weights[at] * leaves.some((leaf) => leaf.label !== labels[at] && touches(row, leaf)),
        ),
      );
    const cutsOf = (leaf, feature) => {
      const own = rows.filter((row) => touches(row, leaf)).map((row) => row[feature]);
      const ends = [leaf.low[feature], leaf.high[feature]];
      const events = [...own.flatMap((x) => [x - down, x, x + up]), ...ends].filter(
        (event) => Number.isFinite(event) && event >= ends[0] && event <= ends[1],
      );
      const sorted = [...new Set(events)].sort((a, b) => a - b);
      return sorted.slice(1).map((event, at) => [feature, (event + sorted[at]) / 2]);
    };
    const open = [{ low: [-Infinity, -Infinity], high: [Infinity, Infinity], label: 0 }];
    const closed = [];
    const errors = [];
    for (let leaf = open.pop(); leaf; leaf = open.pop()) {
      const lossWith = (...leaves) => lossOf([...closed, ...open, ...leaves]);
      if (lossWith({ ...leaf, label: 1 - leaf.label }) < lossWith(leaf) - 1e-9)
        leaf.label = 1 - leaf.label;
      let best = { loss: lossWith(leaf) };
      errors.splice(-1, 1, best.loss);
      for (const [feature, cut] of [...cutsOf(leaf, 0), ...cutsOf(leaf, 1)]) {
        for (const label of [0, 1]) {
          const left = { ...leaf, high: leaf.high.with(feature, cut), label };
          const right = { ...leaf, low: leaf.low.with(feature, cut), label: 1 - label };
          if (lossWith(left, right) < best.loss - 1e-9)
            best = { loss: lossWith(left, right), left, right };
        }
      }
      if (best.left) errors.push(best.loss);
      if (best.left) open.push(best.right, best.left);
      else closed.push(leaf);
    }
    return errors.map((loss) => loss / sum(weights));
  }

  test.each([
    [0, 0],
    [0.04, 0.04],
    [0.1, 0.02],
  ])('every split is the best of all, under [%f, %f]', (down, up) => {
    let splits = 0;
    for (let seed = 0; seed < 4; seed++) {
      const { uniform } = seeded(seed);
      const rows = times(40, () => [uniform(), uniform()]);
      const target = rows.map(
        ([x, y]) => +((x - 0.5) ** 2 + (y - 0.5) ** 2 + 0.05 * uniform() < 0.18),
      );
      const weight = rows.map(() => 1 + uniform());
      const data = dataset(
        { x: rows.map(([x]) => x), y: rows.map(([, y]) => y) },
        { target, weight },
      );
      const model = fprdt({ ...NO_LIMITS, threat: { x: [down, up], y: [down, up] } }).fitSync(data);
      expectClose(
        model.history['train.adversarialError'],
        bruteForce(rows, target, weight, [down, up]),
      );
      splits += model.trees[0].feature.length;
    }
    expect(splits).toBeGreaterThan(7);
  });

  test('the count of wrong leaves equals a fresh one after any number of splits', () => {
    const data = wavesData(200, 1, twoClasses);
    const columns = Object.values(waves(200, 1).features);
    const labels = data.targets[0].values;
    const table = {
      ...runStepsSync(threatenTable(data, { epsilon: 0.1 })),
      labels,
      movers: [true, true],
    };
    for (const maxLeaves of [2, 3, 5, 100]) {
      const grower = new FprdtGrower(table, { ...NO_LIMITS, minCategoryRows: 1, maxLeaves });
      const { tree, wrongLeaves } = runStepsSync(grower.grow());
      const count = (row, node) => {
        if (node < 0) return 1 - tree.leafValues[2 * ~node + labels[row]];
        const value = columns[tree.feature[node]][row];
        const left = value - 0.1 <= tree.threshold[node] ? count(row, tree.left[node]) : 0;
        return left + (value + 0.1 > tree.threshold[node] ? count(row, tree.right[node]) : 0);
      };
      expect([...wrongLeaves]).toEqual(times(200, (row) => count(row, 0)));
    }
  });

  test("its training error is the verifier's, with ties, gaps, categories and fixed classes", () => {
    let splits = 0;
    for (let seed = 0; seed < 36; seed++) {
      const random = seeded(seed);
      const rows = scoredRows(random, 120);
      const target = rows.map(({ score }) => (seed % 2 ? threeClasses(score) : score > 0));
      const data = dataset(rows, { target, ignore: ['score'] });
      const movingClasses = seed % 3 ? undefined : [target[0]];
      const model = fprdt({ ...NO_LIMITS, threat: randomThreat(random), movingClasses }).fitSync(
        data,
      );
      const errors = model.history['train.adversarialError'];
      expect(errors.at(-1)).toBeCloseTo(
        1 - verifyRobustnessSync(model, data).metrics.adversarialAccuracy,
        12,
      );
      expect(errors.every((error, at) => at === 0 || error < errors[at - 1])).toBe(true);
      splits += errors.length - 1;
    }
    expect(splits).toBeGreaterThan(50);
  });

  test('units do not matter, and whole weights equal repeated rows', () => {
    const { features, score } = waves(150);
    const fit = (columns, options, weight) =>
      fprdt({ ...NO_LIMITS, epsilon: 0.1, ...options }).fitSync(
        dataset(columns, { target: columns.b.map((_, row) => score[row % 150] > 0), weight }),
      );
    const expected = fit(features).predict(features);
    const scaled = { ...features, a: features.a.map((value) => 64 * value) };
    expect(fit(scaled, { threat: { a: 6.4 } }).predict(scaled)).toEqual(expected);
    const repeated = Object.fromEntries(
      Object.entries(features).map(([name, own]) => [name, [...own, ...own.slice(0, 50)]]),
    );
    const weighted = fit(
      features,
      {},
      times(150, (row) => (row < 50 ? 2 : 1)),
    );
    expect(weighted.predict(features)).toEqual(fit(repeated).predict(features));
  });

  test('it says so when no cut helps', () => {
    const [x, y] = [1, 2].map((bit) => times(80, (row) => +((row & bit) > 0)));
    const model = fprdt({ epsilon: 0 }).fitSync(
      dataset({ x, y }, { target: x.map((it, row) => it ^ y[row]) }),
    );
    expect(model.notes.join()).toContain('predicts a constant');
  });
});

describe('PRAdaBoost', () => {
  const data = wavesData(200, 1, twoClasses);

  test('without a threat it is AdaBoost', () => {
    const options = { epsilon: 0, maxDepth: 2 };
    const plain = adaBoost({ learner: fprdt(options), rounds: 10 }).fitSync(data);
    const model = pradaboost({ ...options, rounds: 10 }).fitSync(data);
    expectClose(model.history['member.error'], plain.history['member.error']);
    expect(model.predict(data)).toEqual(plain.predict(data));
  });

  test('the chain of bounds holds, and reweighting leaves each tree at an error of a half', () => {
    const model = pradaboost({ epsilon: 0.15, rounds: 8 }).fitSync(data);
    const { features, score } = waves(200);
    const rows = times(200, (row) => Object.values(features).map((column) => column[row]));
    let weights = rows.map(() => 1);
    let margins = rows.map(() => 0);
    let product = 1;
    expect(model.rounds).toBeGreaterThan(3);
    model.trees.forEach((tree, round) => {
      const verifier = treeVerifier(model.withForest({ start: model.start, trees: [tree] }));
      const isLost = rows.map(
        (row, at) => +(verifier.attack(row, score[at] > 0).verdict === 'broken'),
      );
      const errorUnder = (own) => sum(own.map((weight, row) => weight * isLost[row])) / sum(own);
      const error = errorUnder(weights);
      expect(model.history['member.error'][round]).toBeCloseTo(error, 10);
      const alpha = Math.abs(tree.leafValues[0]) / 2;
      weights = weights.map((weight, row) => weight * Math.exp(isLost[row] ? alpha : -alpha));
      expect(errorUnder(weights)).toBeCloseTo(0.5, 10);

      margins = margins.map((margin, row) => margin + (isLost[row] ? -alpha : alpha));
      product *= 2 * Math.sqrt(error * (1 - error));
      const chain = [
        1 - verifyRobustnessSync(model.atRound(round + 1), data).metrics.adversarialAccuracy,
        mean(margins.map((margin) => +(margin <= 0))),
        product,
        model.history['train.adversarialErrorBound'][round],
      ];
      for (let at = 1; at < chain.length; at++)
        expect(chain[at - 1]).toBeLessThanOrEqual(chain[at] + 1e-12);
    });
  });

  test('a flawless tree ends the boosting with finite scores', () => {
    const x = times(40, (row) => row + (row < 20 ? 0 : 10));
    const model = pradaboost({ epsilon: 2 }).fitSync(
      dataset({ x }, { target: x.map((it) => it > 25) }),
    );
    expect(model.rounds).toBe(1);
    expect(model.predictRaw({ x }).every(Number.isFinite)).toBe(true);
  });
});
