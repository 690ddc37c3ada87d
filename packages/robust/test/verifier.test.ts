import { readFileSync } from 'node:fs';
import { adaBoost, bagging } from '@coppice/boosting';
import { CATEGORICAL, dataset } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import { groot, treeVerifier, verifyRobustness, verifyRobustnessSync } from '@coppice/robust';
import { load, save } from '@coppice/serialization';
import { cart, gbdt, pilot } from '@coppice/tree-learners';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { milpCanFlip, milpRange } from '../../../benchmarks/robust/milp.mjs';
import {
  expectRefusal,
  mean,
  times,
  twoClasses,
  waves,
  wavesData,
} from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import { nextDown, nextUp } from '../src/doubles.js';
import {
  cellsOf,
  ensembleOf,
  isWithin,
  randomRow,
  randomThreat,
  randomTree,
  scoredRows,
} from './support.js';

const FIT = { threads: 1 };

function forSeeds(numRuns, check) {
  const property = fc.property(fc.noBias(fc.nat()), (seed) => check(seeded(seed)));
  fc.assert(property, { numRuns, seed: 1 });
}

function wavesRows(count) {
  const { features } = waves(count, 9);
  return times(count, (row) => Object.values(features).map((column) => column[row]));
}

/** Few distinct leaf values, so that ties are common: some exact, some decided by rounding. */
function randomClassifier(random) {
  const classCount = 2 + random.integer(2);
  const isSingle = classCount === 2 && random.integer(2) === 0;
  const unit = [0.25, 0.1][random.integer(2)];
  const outputCount = isSingle ? 1 : classCount;
  const leaf = () => times(outputCount, () => unit * (random.integer(5) - (isSingle ? 2 : 0)));
  const trees = times(1 + random.integer(6), () => randomTree(random, 3, leaf));
  const link = isSingle && random.integer(2) ? 'logistic' : 'identity';
  const classes = times(classCount, (label) => label);
  return ensembleOf(trees, { task: 'classification', classes, outputCount, link });
}

describe('against enumeration of the cells', () => {
  test('ranges are exact and attained, and sound on a spent budget', () => {
    let spent = 0;
    forSeeds(110, (random) => {
      const model = ensembleOf(
        times(1 + random.integer(12), () => randomTree(random, 4, () => [random.normal()])),
      );
      const [row, threat] = [randomRow(random), randomThreat(random)];
      const outputs = model.predict(cellsOf(row, threat));
      const truth = { least: Math.min(...outputs), greatest: Math.max(...outputs) };
      for (const budget of [undefined, random.integer(300)]) {
        const range = treeVerifier(model, { threat, budget }).range(row);
        spent += +!range.isExact;
        expect(range.isExact || budget !== undefined).toBe(true);
        expect(range.least.limit).toBeLessThanOrEqual(truth.least + 1e-12);
        expect(range.greatest.limit).toBeGreaterThanOrEqual(truth.greatest - 1e-12);
        for (const end of ['least', 'greatest']) {
          expect(model.predictOne(range[end].witness)).toBe(range[end].value);
          expect(isWithin(range[end].witness, row, threat)).toBe(true);
          if (range.isExact) expect(range[end].value).toBeCloseTo(truth[end], 11);
        }
      }
    });
    expect(spent).toBeGreaterThan(10);
  });

  test('verdicts follow the predictor through ties, and an open row is never called safe', () => {
    const seen = { proven: 0, broken: 0, undecided: 0 };
    forSeeds(300, (random) => {
      const model = randomClassifier(random);
      const [row, threat] = [randomRow(random), randomThreat(random)];
      const label = model.predictOne(row);
      const truth = model.predict(cellsOf(row, threat)).every((it) => it === label)
        ? 'proven'
        : 'broken';
      for (const budget of [undefined, 0]) {
        const { verdict, witness } = treeVerifier(model, { threat, budget }).attack(row);
        seen[verdict]++;
        expect(budget === 0 ? [truth, 'undecided'] : [truth]).toContain(verdict);
        if (verdict !== 'broken') continue;
        expect(model.predictOne(witness)).not.toBe(label);
        expect(isWithin(witness, row, threat)).toBe(true);
      }
    });
    expect(Math.min(...Object.values(seen))).toBeGreaterThan(10);
  });

  test('the smallest change is the least radius that breaks the row, to the last bit', () => {
    forSeeds(70, (random) => {
      const model = randomClassifier(random);
      const row = randomRow(random);
      const label = model.predictOne(row);
      const breaks = (radius) => {
        const threat = { x: [radius, radius], y: [radius, radius], kind: 'fixed' };
        return model.predict(cellsOf(row, threat)).some((it) => it !== label);
      };
      const first = times(19, (at) => at / 4).find(breaks) ?? Infinity;
      const { scale, witness, isExact } = treeVerifier(model, { epsilon: 1 }).smallestChange(row);
      expect(isExact).toBe(true);
      expect(scale).toBeLessThanOrEqual(first);
      expect(scale).toBeGreaterThanOrEqual(first - 0.2500001);
      if (first === Infinity) return;
      expect(model.predictOne(witness)).not.toBe(label);
      expect(treeVerifier(model, { epsilon: scale }).attack(row).verdict).toBe('broken');
      expect(treeVerifier(model, { epsilon: Math.abs(nextDown(scale)) }).attack(row).verdict).toBe(
        'proven',
      );
    });
  });

  test('votes of trees are verified too', () => {
    const random = seeded(3);
    const rows = scoredRows(random, 120).map(({ score, ...row }) => ({ ...row, high: score > 0 }));
    const learner = cart({ maxDepth: 3, alpha: 0 });
    for (const vote of [adaBoost({ learner, rounds: 6 }), bagging({ learner, count: 6 })]) {
      const model = vote.fitSync(dataset(rows, { target: 'high' }), FIT);
      for (const row of rows.slice(0, 20)) {
        const threat = randomThreat(random);
        const isSafe = new Set(model.predict(cellsOf(row, threat))).size === 1;
        expect(treeVerifier(model, { threat }).attack(row).verdict).toBe(
          isSafe ? 'proven' : 'broken',
        );
      }
    }
  });
});

test('larger ensembles agree with a mixed-integer program', () => {
  const learner = gbdt({ rounds: 40, maxDepth: 5, minLeafRows: 5 });
  const regression = learner.fitSync(wavesData(800), FIT);
  const classifier = learner.fitSync(wavesData(800, 1, twoClasses), FIT);
  const verdicts = wavesRows(8).map((row, index) => {
    if (index < 3) {
      const { least, greatest } = treeVerifier(regression, { epsilon: 0.3 }).range(row);
      const peer = milpRange(regression, row, 0.3);
      expect(least.value).toBeCloseTo(peer.least, 6);
      expect(greatest.value).toBeCloseTo(peer.greatest, 6);
    }
    const { verdict } = treeVerifier(classifier, { epsilon: 0.3 }).attack(row);
    expect(verdict).toBe(milpCanFlip(classifier, row, 0.3).canFlip ? 'broken' : 'proven');
    return verdict;
  });
  expect(new Set(verdicts).size).toBe(2);
});

test.each([
  'xgboost-regression/model.json',
  'xgboost-categorical/model.json',
  'xgboost-vector-leaf/model.json',
  'lightgbm-zero-as-missing/model.txt',
  'lightgbm-categorical/model.txt',
  'lightgbm-multiclass/model.txt',
])('no sampled row of the box leaves the range of %s', (file) => {
  const model = load(
    readFileSync(new URL(`../../serialization/test/fixtures/${file}`, import.meta.url)),
  );
  const { features } = model.schema;
  const { uniform, normal, integer } = seeded(1);
  const coded = features.map((_, feature) =>
    model.trees.some((tree) =>
      tree.feature.some((own, split) => own === feature && tree.flags[split] & CATEGORICAL),
    ),
  );
  const threat = Object.fromEntries(
    features.map(({ name }, at) => [name, coded[at] ? 'free' : 0.3]),
  );
  const output = (rows) => model.predictRaw(rows).filter((_, at) => at % model.outputCount === 0);
  const draw = ({ levels }) => (levels ? levels[integer(levels.length)] : integer(30));
  for (let repeat = 0; repeat < 3; repeat++) {
    const row = features.map((column, at) => (coded[at] ? draw(column) : 0.3 * normal()));
    const { least, greatest, isExact } = treeVerifier(model, { threat }).range(row);
    const shift = (value, at) => (coded[at] ? draw(features[at]) : value + 0.6 * uniform() - 0.3);
    const sampled = output(times(200, () => row.map(shift)));
    expect(isExact).toBe(true);
    expect([...output([least.witness, greatest.witness])]).toEqual([least.value, greatest.value]);
    expect(least.value).toBeLessThanOrEqual(Math.min(...sampled));
    expect(greatest.value).toBeGreaterThanOrEqual(Math.max(...sampled));
  }
});

describe('metrics', () => {
  const learner = gbdt({ rounds: 15, maxDepth: 3 });

  test('adversarial accuracy starts at accuracy, falls, and agrees with the smallest changes', () => {
    const model = learner.fitSync(wavesData(300, 1, twoClasses), FIT);
    const data = wavesData(60, 2, twoClasses);
    const clean = verifyRobustnessSync(model, data, { epsilon: 0 });
    expect(clean.metrics.adversarialAccuracy).toBeCloseTo(evaluate(model, data).accuracy, 12);
    const { rows } = verifyRobustnessSync(model, data, { epsilon: 1, smallest: true });
    for (const epsilon of [0.1, 0.4]) {
      const isSafe = ({ smallest }, row) =>
        clean.rows[row].verdict === 'proven' && smallest.scale > epsilon;
      const { metrics } = verifyRobustnessSync(model, data, { epsilon });
      expect(metrics).toMatchObject({ rows: 60, proven: rows.filter(isSafe).length, undecided: 0 });
      expect(metrics.proven).toBeLessThan(clean.metrics.proven);
    }
    const { metrics } = verifyRobustnessSync(model, data, { epsilon: 9, movingClasses: [true] });
    const isKept = ({ verdict }, row) => verdict === 'proven' && data.targets[0].values[row] === 0;
    expect(metrics.proven).toBe(clean.rows.filter(isKept).length);
  });

  test('robust R², MAD and robust accuracy follow their definitions', async () => {
    const model = learner.fitSync(wavesData(300), FIT);
    const data = wavesData(40, 9);
    const targets = [...data.targets[0].values];
    const clean = verifyRobustnessSync(model, data, { epsilon: 0 }).metrics;
    expect(clean.robustR2).toBeCloseTo(evaluate(model, data).r2, 12);
    expect(clean.mad).toBe(0);

    const verifier = treeVerifier(model, { epsilon: 0.4 });
    const ends = wavesRows(40).map((row) => verifier.range(row));
    const distances = (from) =>
      ends.map(({ least, greatest }, row) =>
        Math.max(...[least, greatest].map(({ value }) => Math.abs(value - from[row]))),
      );
    const errors = distances(targets);
    const variance = mean(targets.map((target) => (target - mean(targets)) ** 2));
    const allowed = 0.2 * (Math.max(...targets) - Math.min(...targets));
    const { metrics } = await verifyRobustness(model, data, { epsilon: 0.4 });
    expect(metrics.robustR2).toBeCloseTo(
      1 - mean(errors.map((error) => error ** 2)) / variance,
      12,
    );
    expect(metrics.mad).toBeCloseTo(mean(distances(model.predict(data))), 12);
    expect(metrics.robustAccuracy).toBe(mean(errors.map((error) => +(error <= allowed))));

    const rough = verifyRobustnessSync(model, data, { epsilon: 0.4, budget: 0 });
    expect(rough.isExact).toBe(false);
    expect(rough.metrics.robustR2).toBeLessThan(metrics.robustR2);
    expect(rough.metrics.robustR2AtBest).toBeGreaterThan(metrics.robustR2);
  });

  test('base scores and links count', () => {
    const baseScore = times(80, (row) => row % 3);
    const data = wavesData(80, 1, (score) => Math.exp(score / 3), { baseScore });
    const model = gbdt({ rounds: 5, loss: 'poisson' }).fitSync(data, FIT);
    const { rows } = verifyRobustnessSync(model, data, { epsilon: 0 });
    expect(rows.map(({ range }) => range.least.value)).toEqual(model.predict(data));
  });
});

describe('the threat model', () => {
  const rows = times(40, (row) => ({ x: 10 * row, day: new Date(row), high: row >= 20 }));
  const fit = (ignored, options = { epsilon: 0 }) =>
    load(save(groot(options).fitSync(dataset(rows, { target: 'high', ignore: [ignored] }))));
  const model = fit('day');
  const verdict = (x, options) => treeVerifier(model, options).attack({ x }).verdict;

  test('a value that reaches the threshold goes left, and needs the next double to go right', () => {
    expect(model.trees[0].threshold[0]).toBe(195);
    expect([verdict(200, { epsilon: 5 }), verdict(190, { epsilon: 5 })]).toEqual([
      'broken',
      'proven',
    ]);
    expect(treeVerifier(model, { epsilon: 6 }).attack({ x: 190 }).witness).toEqual({
      x: nextUp(195),
    });
    expect(verdict(null, { threat: { x: 'free' } })).toBe('proven');
    expect(verdict(Infinity, { epsilon: 1e308 })).toBe('proven');
    expect(verdict(Infinity, { threat: { x: 'down' } })).toBe('broken');
  });

  test('limits can be one-sided, bounded or relative', () => {
    expect([0, 390].map((x) => verdict(x, { threat: { x: 'up' } }))).toEqual(['broken', 'proven']);
    expect(verdict(0, { threat: { x: { up: 'any', max: 195 } } })).toBe('proven');
    const relative = { epsilon: 0.1, relative: true };
    expectRefusal(() => verdict(0, relative), 'INVALID_OPTION', 'rangesFrom');
    const rangesFrom = dataset(rows);
    expect([156, 157].map((x) => verdict(x, { ...relative, rangesFrom }))).toEqual([
      'proven',
      'broken',
    ]);
  });

  test('a saved robust model remembers its threat and its ranges', () => {
    const own = fit('day', {
      threat: { x: { down: 0.01, up: Infinity, relative: true } },
      movingClasses: [true],
    });
    const [threshold] = own.trees[0].threshold;
    const verdicts = [0, threshold + 3.8, threshold + 4].map(
      (x) => treeVerifier(own).attack({ x }).verdict,
    );
    expect(verdicts).toEqual(['proven', 'broken', 'proven']);
  });

  test('booleans and dates move in whole steps, and only when they are named', () => {
    const attackDay = (options) => treeVerifier(fit('x'), options).attack({ day: new Date(3) });
    expect(attackDay({ epsilon: 100 }).verdict).toBe('proven');
    expect(attackDay({ threat: { day: 16.9 } }).verdict).toBe('proven');
    expect(attackDay({ threat: { day: 17 } }).witness).toEqual({ day: new Date(20) });
    const on = rows.map((row) => row.high);
    const verifier = treeVerifier(cart().fitSync(dataset({ on }, { target: on })), {
      threat: { on: 'up' },
    });
    expect(verifier.attack({ on: false }).witness).toEqual({ on: true });
    expect(verifier.attack({ on: true }).verdict).toBe('proven');
  });

  test('mistakes are refused by name', async () => {
    const refuses = (options, words) =>
      expectRefusal(() => verdict(0, options), 'INVALID_OPTION', words);
    refuses({ threat: { z: 1 } }, '"z"');
    refuses({ threat: { x: -1 } }, 'the threat to "x"');
    refuses({ threat: { x: 'sideways' } }, '"sideways"');
    refuses({ threat: { x: { changes: {} } } }, 'no levels');
    refuses({ epsilon: 1, movingClasses: ['spam'] }, '"spam"');
    const plain = ensembleOf([]);
    expectRefusal(() => treeVerifier(plain), 'INVALID_OPTION', '"epsilon"');
    expectRefusal(
      () => treeVerifier(plain, { threat: { kind: 1 } }),
      'INVALID_OPTION',
      'categories',
    );
    expectRefusal(
      () => treeVerifier(pilot().fitSync(wavesData(30)), { epsilon: 1 }),
      'UNSUPPORTED',
      'constant leaves',
    );
    const stopper = new AbortController();
    const options = { signal: stopper.signal, onProgress: () => stopper.abort() };
    await expect(
      verifyRobustness(model, dataset(rows, { target: 'high' }), options),
    ).rejects.toMatchObject({ code: 'ABORTED' });
  });
});
