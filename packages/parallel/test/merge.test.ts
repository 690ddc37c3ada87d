import {
  dataset,
  defineLearner,
  placeShard,
  resolveMean,
  runStepsSync,
  sparseMatrix,
} from '@coppice/core';
import { fitShardSteps, inProcess, takeShare } from '@coppice/parallel';
import { cart, gbdt } from '@coppice/tree-learners';
import { describe, expect, test } from 'vitest';
import {
  describeConformance,
  expectClose,
  expectRefusal,
  expectSameBytes,
  times,
} from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import { cutAt, fitInProcess, shops, shopsBy } from './support.js';

const CUTS = {
  'one rank': [],
  'two unequal ranks': [130],
  'four, one empty and one of a single row': [0, 300, 301],
};

function expectSerialBytes(learner, build, ends, rows = shops, options = {}) {
  const held = rows.filter((_, index) => index % 4 === 0);
  const heldShards = cutAt(
    held,
    ends.map((_, rank) => 20 * rank),
  ).map(build);
  const optionsOf = (rank) => ({
    seed: 3,
    ...options,
    validation: options.validation && heldShards[rank],
  });
  const serial = learner.fitSync(build(rows), {
    ...optionsOf(0),
    validation: options.validation && build(held),
  });
  expect(serial.trees.at(-1).feature.length).toBeGreaterThan(0);
  for (const model of fitInProcess(learner, cutAt(rows, ends).map(build), optionsOf).models)
    expectSameBytes(model, serial);
}

describe.each(Object.keys(CUTS))('on %s, the merge gives the bytes of one process', (name) => {
  test.each(['price', 'isDear', 'grade'])('for %s, with its history', (target) => {
    expectSerialBytes(
      gbdt({ rounds: 6, trainingHistory: true }),
      shopsBy(target),
      CUTS[name],
      shops,
      { validation: true },
    );
  });

  test('for ranking', () => {
    const rows = shops.map((row) => ({ ...row, price: Math.round(row.area) % 4 }));
    const ends = CUTS[name].map((end) => 10 * Math.ceil(end / 10));
    expectSerialBytes(
      gbdt({ rounds: 5, trainingHistory: true }),
      shopsBy('price', { group: 'query' }),
      ends,
      rows,
    );
  });
});

describe('the merge gives the bytes of one process', () => {
  const ends = [0, 300, 301];

  test.each([
    { rowSample: 0.5, columnsPerTree: 0.7, columnsPerNode: 0.5, randomCuts: true },
    { monotone: { area: 1 }, interactions: [['area', 'age']], l1: 2 },
    { growth: 'depthwise', maxDepth: 4, maxBins: 1000 },
    { dropRate: 0.5 },
    { rounds: 60, learningRate: 0.9, earlyStopping: 3 },
    {
      rounds: undefined,
      maxLeaves: 3,
      minLeafRows: 50,
      l2: 1,
      columnsPerNode: 1,
      randomCuts: false,
      learningRate: 0.6,
    },
  ])('with %j', (options) =>
    expectSerialBytes(gbdt({ rounds: 6, ...options }), shopsBy('price'), ends),
  );

  test.each(['auc', 'logLoss'])('stopping early by %s, with class weights', (metric) => {
    const learner = gbdt({
      rounds: 40,
      earlyStopping: 2,
      metric,
      classWeights: { true: 3 },
      learningRate: 1,
    });
    expectSerialBytes(learner, shopsBy('isDear'), ends, shops, { validation: true });
  });

  test.each(['price', 'grade'])('for %s with weights of 0 and of many magnitudes', (target) => {
    const rows = shops.map((row, index) => ({
      ...row,
      weight: [1e-3, 1e9, 0][index % 97] ?? 1e-3,
    }));
    expectSerialBytes(
      gbdt({ rounds: 4, l2: 0, minLeafHessian: 0 }),
      shopsBy(target, { weight: 'weight' }),
      ends,
      rows,
    );
  });

  test('where a text column is blank on one rank', () => {
    const rows = shops.map((row, index) => ({ ...row, town: index < 130 ? null : row.town }));
    expectSerialBytes(gbdt({ rounds: 3 }), shopsBy('price'), [130], rows);
  });

  test('for sparse shards of different widths', () => {
    const { normal, integer } = seeded(1);
    const rows = times(900, (row) =>
      times(3, (at) => [20 * at + integer(row < 200 ? 8 : 20), normal()]),
    );
    const build = (own) => {
      if (own.length === 0) return undefined;
      const columnIndices = own.flat().map(([column]) => column);
      const values = own.flat().map(([, value]) => value);
      const parts = { columnIndices, values, rowStarts: times(own.length + 1, (row) => 3 * row) };
      const table = sparseMatrix({ ...parts, columnCount: Math.max(...columnIndices) + 1 });
      return dataset(table, { target: own.map(([[column, value]]) => column + value) });
    };
    expectSerialBytes(gbdt({ rounds: 4, minLeafRows: 3 }), build, [200], rows);
  });

  test('where bins come from a sample of the rows', () => {
    const { normal, integer } = seeded(2);
    const [x, code] = [times(230000, normal), times(230000, () => integer(20000))];
    const data = dataset(
      { x, code },
      { target: x.map((value, row) => value + (code[row] % 2)), types: { code: 'category' } },
    );
    const shards = times(3, (rank) => runStepsSync(takeShare(data, rank, 3)));
    const learner = gbdt({ rounds: 1, categoryPenalty: 0 });
    expectSameBytes(fitInProcess(learner, shards).model, learner.fitSync(data));
  });

  test('after resuming from the one checkpoint, and on top of an earlier model', () => {
    const shards = cutAt(shops, ends).map(shopsBy('grade'));
    const learner = gbdt({ rounds: 9, rowSample: 0.7, trainingHistory: true });
    const from = gbdt({ rounds: 2 }).fitSync(shopsBy('grade')(shops));
    const saved = [];
    fitInProcess(learner, shards, () => ({
      from,
      checkpoint: { every: 4, save: (model) => saved.push(model) },
    }));
    expect(saved.map((model) => model.rounds)).toEqual([6, 10]);
    const resumed = () => ({ from, resume: saved[0] });
    expectSameBytes(
      fitInProcess(learner, shards, resumed).model,
      learner.fitSync(shopsBy('grade')(shops), { from }),
    );
    expectRefusal(
      () => fitInProcess(learner, shards.slice(1), resumed),
      'INVALID_DATA',
      'other data or shards',
    );
  });
});

test('past the rows of one process, sums are merged unpacked, and give the same splits', () => {
  const data = shopsBy('isDear')(shops);
  const learner = gbdt({ rounds: 3, maxLeaves: 6 });
  const [model] = runStepsSync(
    inProcess(2, function* (communicator) {
      const own = yield* takeShare(data, communicator.rank, 2);
      const shard = { ...(yield* placeShard({ communicator }, own.rowCount)), packedRows: 1000 };
      return yield* learner.fitSteps({ ...own, shard }, { classes: [false, true] });
    }),
  );
  expectClose(model.predictRaw(data), learner.fitSync(data).predictRaw(data), 1e-8);
});

test('a mean has the same bits in any order and on any ranks, and is as exact as a double', () => {
  const { normal } = seeded(3);
  const whole = times(5000, () => Math.round(normal() * 1e12));
  const values = Float64Array.from(whole, (value) => value / 2 ** 30);
  const mean = runStepsSync(resolveMean({ values }));
  expect(mean).toBe(Number(whole.reduce((sum, value) => sum + BigInt(value), 0n)) / 2 ** 30 / 5000);
  const uneven = values.map((value) => Math.exp(value / 100));
  const parts = cutAt(uneven.slice().reverse(), [7, 7, 4000]);
  const means = runStepsSync(
    inProcess(4, (ranks) => resolveMean({ values: parts[ranks.rank] }, ranks)),
  );
  expect(means).toEqual(times(4, () => runStepsSync(resolveMean({ values: uneven }))));
});

describe('sharded training refuses', () => {
  const shards = cutAt(shops, [500]).map(shopsBy('price'));

  test.each([
    [gbdt({ loss: 'quantile', rounds: 1 }), 'the loss quantile'],
    [gbdt({ sampler: 'goss', rounds: 1 }), 'the sampler goss'],
    [cart(), 'spread over ranks'],
  ])('what needs all rows at once', (learner, words) => {
    expectRefusal(() => fitInProcess(learner, shards), 'UNSUPPORTED', words);
  });

  test('balanced class weights', () => {
    const fit = () =>
      fitInProcess(gbdt({ classWeights: 'balanced' }), cutAt(shops, [500]).map(shopsBy('grade')));
    expectRefusal(fit, 'UNSUPPORTED', '"balanced"');
  });

  test('ranks that disagree', () => {
    const learner = gbdt({ rounds: 1 });
    const withSecond = (change) => () =>
      fitInProcess(learner, [shards[0], shopsBy('price')(shops.map(change))]);
    expectRefusal(
      withSecond((row) => ({ ...row, age: 'old' })),
      'SCHEMA_MISMATCH',
      '"age" is a number on rank 0',
    );
    expectRefusal(
      withSecond((row) => ({ ...row, extra: 1 })),
      'SCHEMA_MISMATCH',
      '"extra"',
    );
    expectRefusal(
      withSecond((row) => ({ ...row, price: null })),
      'INVALID_TARGET',
      'Rank 1: Target "price" is missing',
    );
    expectRefusal(
      () => fitInProcess(learner, shards, (seed) => ({ seed })),
      'INVALID_OPTION',
      'different options',
    );
    expectRefusal(() => fitInProcess(learner, [undefined, undefined]), 'INVALID_DATA', 'No rank');
  });
});

const { info } = gbdt;
const voting = defineLearner({
  ...info,
  tasks: ['regression', 'classification'],
  capabilities: { ...info.capabilities, continuation: false },
  *train({ data, targets, validation, seed, compute, report }, options) {
    const [model] = yield* inProcess(3, function* (ranks) {
      const shareOf = (whole) => takeShare(whole, ranks.rank, 3);
      const held = validation && (yield* shareOf(validation.data));
      const fit = {
        ...compute,
        seed,
        task: targets.task,
        validation: held,
        onProgress: ranks.rank === 0 ? report : undefined,
      };
      return yield* fitShardSteps(ranks, gbdt(options), yield* shareOf(data), {
        ...fit,
        strategy: 'voting',
        votes: 1,
      });
    });
    return model;
  },
});
describeConformance('voting on three ranks', voting({ rounds: 20, maxLeaves: 4 }), {
  largeRowCount: 1500,
});
