import { choiceOption, log, pow, type Targets } from '@coppice/core';

/** How a relevance grade becomes its gain. */
export const GAIN_OPTION = /* @__PURE__ */ choiceOption(
  'The gain of a row in NDCG: 2^relevance - 1, or the relevance itself.',
  'exponential',
  ['exponential', 'linear'],
);

/** The gain of a row of the given relevance. */
export function gainOf(relevance: number, rule: typeof GAIN_OPTION.default): number {
  return rule === 'linear' ? relevance : pow(2, relevance) - 1;
}

/** `1 / log2(rank + 2)` for the ranks from 0 up to `count`. */
export function rankDiscounts(count: number): Float64Array {
  return new Float64Array(count).map((_, rank) => Math.LN2 / log(rank + 2));
}

/** The DCG of the best order, over the first `k` ranks. It sorts `gains`. */
export function idealDcg(gains: Float64Array, discounts: Float64Array, k: number): number {
  gains.sort();
  let sum = 0;
  for (let rank = 0; rank < Math.min(k, gains.length); rank++) {
    sum += gains[gains.length - 1 - rank] * discounts[rank];
  }
  return sum;
}

/** The first row of each query, then the number of rows. Rows without groups are one query. */
export function queryStarts({ groupStarts, rowCount }: Targets): Uint32Array {
  return groupStarts ?? Uint32Array.of(0, rowCount);
}

/** The number of rows in the longest query. */
export function longestQuery(starts: Uint32Array): number {
  let longest = 0;
  for (let query = 1; query < starts.length; query++) {
    longest = Math.max(longest, starts[query] - starts[query - 1]);
  }
  return longest;
}
