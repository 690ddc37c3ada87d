import { chooseSubset, deriveSeed, permutation, uniformAt } from '@coppice/core';
import { expect, test } from 'vitest';

const DRAWS = 30_000;

/** Pearson's statistic, within five standard deviations of its mean, for equally likely outcomes. */
function expectEven(outcomeCount, draw) {
  const counts = new Map();
  for (let index = 0; index < DRAWS; index++) {
    const outcome = String(draw(index));
    counts.set(outcome, (counts.get(outcome) ?? 0) + 1);
  }
  expect(counts.size).toBe(outcomeCount);
  const expected = DRAWS / outcomeCount;
  const statistic = [...counts.values()].reduce(
    (sum, n) => sum + (n - expected) ** 2 / expected,
    0,
  );
  expect(statistic).toBeLessThan(outcomeCount + 5 * Math.sqrt(2 * outcomeCount));
}

const digit = (seed, index) => Math.floor(10 * uniformAt(seed, index));

test('neighbouring draws, seeds and rounds are independent', () => {
  const [first, second] = [deriveSeed(0), deriveSeed(1)];
  const ofRound = (round) => digit(deriveSeed(0, 'rows', round), 5);
  expectEven(100, (index) => [digit(first, 2 * index), digit(first, 2 * index + 1)]);
  expectEven(100, (index) => [digit(first, index), digit(second, index)]);
  expectEven(100, (index) => [ofRound(2 * index), ofRound(2 * index + 1)]);
});

test('every order and every subset is equally likely', () => {
  expectEven(24, (index) => permutation(4, deriveSeed(index)));
  expectEven(20, (index) => chooseSubset(6, 3, deriveSeed(index)));
  expect([...chooseSubset(3, 5, 1)]).toEqual([0, 1, 2]);
});

test('different seeds and paths name different streams', () => {
  const paths = [
    [0],
    [-1],
    [2 ** 32],
    [0, 0],
    [0, 'rows'],
    [0, 'row', 115],
    [0, 'ro', 'ws'],
    [0, 1, 2],
    [0, 2, 1],
  ];
  expect(new Set(paths.map((path) => deriveSeed(...path))).size).toBe(paths.length);
});
