import { dataset, matrix, runStepsSync } from '@coppice/core';
import { inProcess, takeShare } from '@coppice/parallel';
import { gbdt } from '@coppice/tree-learners';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  expectClose,
  expectRefusal,
  expectSameBytes,
  mean,
  sum,
  times,
} from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import { bestSplit, rowsByLeaf } from '../../../test/support/splits.js';
import { castVotes, countVotes } from '../src/voting.js';
import { cutAt, fitInProcess, shops, shopsBy } from './support.js';

function wideTable(rowCount, columnCount, levels = 8) {
  const { normal, integer } = seeded(1);
  const values = new Float64Array(rowCount * columnCount).map(() => integer(levels));
  const target = times(
    rowCount,
    (row) => sum(times(8, (at) => values[row * columnCount + at])) / levels + normal(),
  );
  return { values, target, data: dataset(matrix(values, rowCount, columnCount), { target }) };
}

const sharesOf = (data, size) => times(size, (rank) => runStepsSync(takeShare(data, rank, size)));
const vote = (votes, more) => () => ({ strategy: 'voting', votes, ...more });

describe('the ballots', () => {
  const ballots = fc.array(fc.array(fc.nat(5), { minLength: 30, maxLength: 30 }), {
    minLength: 1,
    maxLength: 9,
  });

  test('name the features of the highest positive gains', () => {
    fc.assert(
      fc.property(ballots, fc.integer({ min: 1, max: 40 }), ([gains], count) => {
        const ranked = [...gains.keys()]
          .filter((at) => gains[at] > 0)
          .sort((first, second) => gains[second] - gains[first]);
        expect(castVotes(Float64Array.from(gains), count).map((it) => it.feature)).toEqual(
          ranked.slice(0, count),
        );
      }),
    );
  });

  test('elect every feature that a majority names, and fill every seat', () => {
    fc.assert(
      fc.property(ballots, fc.integer({ min: 1, max: 8 }), (gains, count) => {
        const cast = gains.map((own) => castVotes(Float64Array.from(own), count));
        const elected = countVotes(cast, 2 * count, 30, () => true);
        const hasMajority = (feature) =>
          cast.flat().filter((it) => it.feature === feature).length > cast.length / 2;
        expect(new Set(elected).size).toBe(2 * count);
        expect(elected).toEqual(expect.arrayContaining(times(30, (at) => at).filter(hasMajority)));
      }),
    );
  });
});

describe('voting', () => {
  const learner = gbdt({ rounds: 4, maxLeaves: 8 });

  test.each([1, 3])('on one rank grows the serial trees with %i votes', (votes) => {
    const { data } = wideTable(400, 20);
    expect(fitInProcess(learner, [data], vote(votes)).model.trees).toEqual(
      learner.fitSync(data).trees,
    );
  });

  test.each(['price', 'grade'])('for every feature grows the serial trees of %s', (target) => {
    const shards = cutAt(shops, [0, 300, 301]).map(shopsBy(target));
    expect(fitInProcess(learner, shards, vote(3)).model.trees).toEqual(
      learner.fitSync(shopsBy(target)(shops)).trees,
    );
  });

  test('among identical shards makes the splits of one', () => {
    const { data } = wideTable(300, 20);
    const free = gbdt({ rounds: 1, maxLeaves: 8, l2: 0, minLeafRows: 1 });
    const { model } = fitInProcess(free, [data, data, data], vote(1));
    expect(model.predictLeaves(data)).toEqual(free.fitSync(data).predictLeaves(data));
  });

  test.each([2, 3])(
    'takes the best split of the pooled rows on the elected features, with β = %i',
    (electedFactor) => {
      const { values, target, data } = wideTable(400, 30);
      const columns = times(30, (column) => target.map((_, row) => values[row * 30 + column]));
      const residuals = target.map((value) => value - mean(target));
      const score = (rows) => sum(rows.map((row) => residuals[row])) ** 2 / (rows.length + 1);
      const gainOf = (feature, rows, least) =>
        bestSplit([columns[feature]], rows, (sides) => sum(sides.map(score)), least).score -
        score(rows);
      const all = [...target.keys()];
      const cast = cutAt(all, [80, 160, 240, 320]).map((rows) =>
        castVotes(Float64Array.from(times(30, (at) => gainOf(at, rows, 4))), 1),
      );
      const elected = countVotes(cast, electedFactor, 30, () => true);
      const stump = gbdt({ rounds: 1, maxLeaves: 2, learningRate: 1 });
      const { models } = fitInProcess(stump, sharesOf(data, 5), vote(1, { electedFactor }));
      const [tree] = models[0].trees;
      expectClose(
        [tree.gain[0]],
        [Math.max(...elected.map((feature) => gainOf(feature, all, 20)))],
        1e-7,
      );
      expect(tree.gain[0]).toBeLessThanOrEqual(stump.fitSync(data).trees[0].gain[0]);
      const leaves = rowsByLeaf(models[0].predictLeaves(data));
      expectClose(
        tree.leafValues,
        leaves.map((rows) => sum(rows.map((row) => residuals[row])) / (rows.length + 1)),
        1e-7,
      );
      for (const model of models) expectSameBytes(model, models[0]);
    },
  );

  test('finds a split on a feature that is constant on every rank', () => {
    const shards = [0, 1].map((site) =>
      dataset(
        { site: times(50, () => site), a: times(50, () => 1), b: times(50, () => 2) },
        { target: times(50, () => site + 0.5) },
      ),
    );
    expect(fitInProcess(learner, shards, vote(1)).model.trees[0].feature[0]).toBe(0);
  });

  test('sends as much for a leaf at any number of rows and features, where the merge grows', () => {
    const tree = gbdt({ rounds: 1, maxDepth: 3, minLeafRows: 1 });
    const bytes = (rowCount, columnCount, optionsOf) =>
      fitInProcess(tree, sharesOf(wideTable(rowCount, columnCount).data, 2), optionsOf).traffic
        .reducedBytes;
    // Seven leaves are searched. Each sends its total, and nine bins for each of ten features.
    const sent = [bytes(600, 40, vote(5)), bytes(3000, 40, vote(5)), bytes(600, 200, vote(5))];
    expect(sent).toEqual(times(3, () => 7 * (1 + 10 * 9) * 8));
    expect(bytes(600, 200, vote(200))).toBe(7 * (1 + 200 * 9) * 8);
    expect(bytes(600, 200)).toBe(4 * (1 + 200 * 9) * 8);
  });
});

test('ranks in one process that wait for a finished one are an error, and all are cleaned up', () => {
  const cleaned = [];
  function* work(ranks) {
    try {
      if (ranks.rank > 0) yield* ranks.allGather(new Uint8Array(1));
    } finally {
      cleaned.push(ranks.rank);
    }
  }
  expectRefusal(() => runStepsSync(inProcess(3, work)), 'RANK_FAILED', 'others wait');
  expect(cleaned).toEqual([0, 1, 2]);
});
