// Deals units to parts. Every kind of split but the one in time is an order of dealing.

import { type Dataset, inBlocks, permutation, type Steps } from '@coppice/core';
import { type Ranks, rankValues, sortByRank } from './units.js';

/** The part of a unit that is never held out. */
export const ALWAYS_FITTED = -1;
/** A numeric target is stratified in slices of this many neighbouring values for each part. */
const SLICE_ROWS_PER_PART = 4;

/** Gives each entry, in turn, to the part that lacks most of its share. */
function* dealInOrder(
  order: Uint32Array,
  sizeOf: (entry: number) => number,
  shares: readonly number[],
): Steps<Int32Array> {
  const parts = new Int32Array(order.length);
  const filled = new Float64Array(shares.length);
  let dealt = 0;
  const lack = (part: number) => shares[part] * dealt - filled[part];
  const dealRange = (from: number, to: number) => {
    for (const entry of order.subarray(from, to)) {
      const size = sizeOf(entry);
      dealt += size;
      let neediest = 0;
      for (let part = 1; part < shares.length; part++) {
        if (lack(part) > lack(neediest)) neediest = part;
      }
      parts[entry] = size === 0 ? ALWAYS_FITTED : neediest;
      filled[neediest] += size;
    }
  };
  yield* inBlocks(order.length, dealRange, shares.length);
  return parts;
}

export function dealAtRandom(unitCount: number, shares: readonly number[], seed: number) {
  return dealInOrder(permutation(unitCount, seed), () => 1, shares);
}

function countRanks({ ranks, count }: Ranks): Uint32Array {
  const sizes = new Uint32Array(count);
  for (const rank of ranks) sizes[rank]++;
  return sizes;
}

/** Class after class. A class of one row is never held out, since no model could know it then. */
export function dealClasses({ targets }: Dataset, shares: readonly number[], seed: number) {
  const classes = rankValues(targets[0].values);
  const sizes = countRanks(classes);
  const order = sortByRank(permutation(classes.ranks.length, seed), classes);
  return dealInOrder(order, (row) => Number(sizes[classes.ranks[row]] > 1), shares);
}

/** From the smallest target to the largest, at random within each slice. */
export function dealNumbers({ targets }: Dataset, shares: readonly number[], seed: number) {
  const { values } = targets[0];
  const shuffled = permutation(values.length, seed);
  const sliceRows = SLICE_ROWS_PER_PART * shares.length;
  const ranks = new Uint32Array(values.length);
  sortByRank(shuffled, rankValues(values)).forEach((row, place) => {
    ranks[row] = Math.floor(place / sliceRows);
  });
  const count = Math.ceil(values.length / sliceRows);
  return dealInOrder(sortByRank(shuffled, { ranks, count }), () => 1, shares);
}

/** Whole groups. Large ones go first, so that the small ones can even the parts out. */
export function* dealGroups(
  keys: Float64Array,
  shares: readonly number[],
  seed: number,
): Steps<Int32Array> {
  const groups = rankValues(keys);
  const sizes = countRanks(groups);
  const smallSize = (Math.min(...shares) * keys.length) / 4;
  const bulk = Float64Array.from(sizes, (size) => -Math.floor(size / smallSize));
  const order = sortByRank(permutation(groups.count, seed), rankValues(bulk));
  const parts = yield* dealInOrder(order, (group) => sizes[group], shares);
  return Int32Array.from(groups.ranks, (group) => parts[group]);
}

/** Consecutive stretches of time, each with about its share. Units of one time stay together. */
export function cutTime(times: Ranks, shares: readonly number[]): Int32Array {
  const sizes = countRanks(times);
  const partOfTime = new Int32Array(times.count);
  let part = 0;
  let end = shares[0] * times.ranks.length;
  let passed = 0;
  for (let time = 0; time < times.count; time++) {
    const isFull = passed + sizes[time] / 2 > end;
    // The parts that are left need one time each.
    const isUrgent = times.count - time < shares.length - part;
    if (time > 0 && part < shares.length - 1 && (isFull || isUrgent)) {
      end += shares[++part] * times.ranks.length;
    }
    partOfTime[time] = part;
    passed += sizes[time];
  }
  return Int32Array.from(times.ranks, (time) => partOfTime[time]);
}
