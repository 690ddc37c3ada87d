import { dataset } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import { ordinal, ordinalCodec } from '@coppice/ordinal';
import { load, save } from '@coppice/serialization';
import { describe, expect, test } from 'vitest';
import {
  describeConformance,
  expectClose,
  expectRefusal,
  expectSameBytes,
  mean,
  times,
  twoClasses,
  wavesData,
} from '../../../test/support/learners.js';

const codecs = [ordinalCodec()];
const waive = {
  'gives back labels as supplied': 'Text labels need an order, which is tested below.',
};
describeConformance('ordinal', ordinal({ rounds: 25 }), { codecs, waive, largeRowCount: 2000 });
describeConformance('coupled ordinal', ordinal({ rounds: 25, splitGain: 'coupled' }), {
  codecs,
  waive,
  largeRowCount: 2000,
});

const order = ['poor', 'fair', 'good', 'best'];
const rankOf = (score) => (score > -1.5) + (score > 0) + (score > 1.5);
const toGrade = (score) => order[rankOf(score)];
const [train, held] = [wavesData(600, 1, toGrade), wavesData(400, 2, toGrade)];

describe('the order of classes', () => {
  test('is never guessed for text', () => {
    expectRefusal(() => ordinal().fitSync(train), 'INVALID_OPTION', '--set order=');
    expectRefusal(
      () => ordinal({ order: order.slice(1) }).fitSync(train),
      'INVALID_TARGET',
      '"poor"',
    );
  });

  test('may name classes that no row has', () => {
    const longer = ['awful', 'poor', 'fair', 'fine', 'good', 'best'];
    const model = load(save(ordinal({ order: longer, rounds: 30 }).fitSync(train)), { codecs });
    expect(model.classes).toEqual(longer);
    expect(model.thresholds.every(Number.isFinite)).toBe(true);
    expect(evaluate(model, held).accuracy).toBeGreaterThan(0.6);
  });

  test('takes numbers given as text', () => {
    const model = ordinal({ order: ['3', '2', '1', '0'], rounds: 1 }).fitSync(
      wavesData(99, 1, rankOf),
    );
    expect(model.classes).toEqual([3, 2, 1, 0]);
  });

  test.each(['fast', 'coupled'])('reversed, mirrors the model of the %s gain', (splitGain) => {
    const [up, down] = [order, order.toReversed()].map((it) =>
      ordinal({ order: it, splitGain, rounds: 10, maxLeaves: 4 }).fitSync(train),
    );
    expectClose(
      down.predictRaw(held),
      up.predictRaw(held).map((score) => -score),
      1e-7,
    );
    expectClose(down.thresholds, up.thresholds.map((threshold) => -threshold).reverse(), 1e-7);
    expect(down.predict(held)).toEqual(up.predict(held));
  });
});

describe('an ordinal model', () => {
  test('of two classes is logistic in its score less its threshold', () => {
    const table = wavesData(200, 1, twoClasses);
    const model = ordinal({ rounds: 10 }).fitSync(table);
    const chances = model
      .predictRaw(table)
      .map((score) => 1 / (1 + Math.exp(model.thresholds[0] - score)));
    expectClose(
      model.predictProba(table).filter((_, cell) => cell % 2 === 1),
      chances,
    );
  });

  test('is measured by the labels that it predicts, at the round that stopping kept', () => {
    const model = ordinal({
      order,
      rounds: 300,
      learningRate: 0.8,
      earlyStopping: 5,
      metric: 'logLoss',
    }).fitSync(train, { validation: held });
    const truth = [...held.targets[0].values].map((code) =>
      order.indexOf(held.targets[0].levels[code]),
    );
    const misses = model
      .predict(held)
      .map((label, row) => Math.abs(order.indexOf(label) - truth[row]));
    const { mae, accuracy, logLoss } = evaluate(model, held);
    expect(model.rounds).toBeLessThan(300);
    expectClose(
      [mae, accuracy, logLoss],
      [
        mean(misses),
        mean(misses.map((miss) => +(miss === 0))),
        Math.min(...model.history['validation.logLoss']),
      ],
    );
  });

  test('continues as if it had never stopped', () => {
    const learner = (rounds) => ordinal({ order, rounds, maxLeaves: 4 });
    const continued = learner(4).fitSync(train, { from: learner(6).fitSync(train) });
    expectClose(continued.predictProba(held), learner(10).fitSync(train).predictProba(held), 1e-7);
  });

  test('moves its bins when asked, and has the same bytes in WebAssembly', () => {
    const options = {
      order,
      rounds: 40,
      maxBins: 4,
      splitGain: 'coupled',
      prune: true,
      rowSample: 0.8,
    };
    const cutsOf = ({ ensemble }) =>
      new Set(ensemble.trees.flatMap((tree) => [...tree.threshold])).size;
    const moved = ordinal({ ...options, rebinEvery: 10 });
    expect(cutsOf(moved.fitSync(train))).toBeGreaterThan(cutsOf(ordinal(options).fitSync(train)));
    expectSameBytes(moved.fitSync(train), moved.fitSync(train, { backend: 'wasm' }));
  });

  test('refuses a target that is continuous', () => {
    const x = times(300, (row) => row);
    expectRefusal(
      () => ordinal().fitSync(dataset({ x }, { target: x })),
      'UNSUPPORTED',
      'at most 256',
    );
  });
});
