import type { DataReader, SavedData } from '@coppice/core';
import { denseSquaredDistance } from '../dense.js';
import type { OnlineRegressor, RegressorFactory } from '../regressor.js';
import { readAmount } from '../saved.js';
import { FeatureVector } from '../vector.js';

/** The function f: the reward to expect if a memory is returned for a query. */
export interface MemoryScorer {
  /** A score for each key. Higher is better. */
  score(query: FeatureVector, keys: readonly FeatureVector[]): number[];
  learn(query: FeatureVector, key: FeatureVector, reward: number): void;
  /** A copy of its state. */
  toData(): SavedData;
}

/** Makes a new scorer, or one from what its `toData` gave. */
export type ScorerFactory = (saved?: DataReader) => MemoryScorer;

/** A pair at the mean squared distance starts with the score 1 - 1 / SPREAD. */
const SPREAD = 2;

/** `spread` has the query by feature. */
function squaredDistance(query: FeatureVector, spread: Float64Array, key: FeatureVector): number {
  const { indices, values, count } = key;
  if (key.isFull && query.isFull && count === query.count) {
    return denseSquaredDistance(query.values, values, count);
  }
  let product = 0;
  for (let entry = 0; entry < count; entry++) product += values[entry] * spread[indices[entry]];
  return Math.max(query.squaredNorm + key.squaredNorm - 2 * product, 0);
}

/**
 * Minus the distance until it is given a reward. From then on it is 1 less a weighted sum of the
 * squared differences, whose weights start equal and are learned.
 */
export class DistanceScorer implements MemoryScorer {
  readonly #correction: OnlineRegressor;
  #pairCount = 0;
  #distanceSum = 0;
  /** The query by feature, and 0 between calls. */
  #spread = new Float64Array(0);
  readonly #differences = new FeatureVector();

  constructor(makeRegressor: RegressorFactory, saved?: DataReader) {
    this.#correction = makeRegressor(saved?.field('correction'));
    if (!saved) return;
    this.#pairCount = readAmount(saved.field('pairCount'));
    this.#distanceSum = readAmount(saved.field('distanceSum'));
  }

  score(query: FeatureVector, keys: readonly FeatureVector[]): number[] {
    if (this.#distanceSum > 0) {
      return keys.map(
        (key) => this.#compare(query, key) + this.#correction.score(this.#differences),
      );
    }
    return this.#squaredDistances(query, keys).map((distance) => 0 - Math.sqrt(distance));
  }

  learn(query: FeatureVector, key: FeatureVector, reward: number): void {
    this.#pairCount++;
    this.#distanceSum += this.#squaredDistances(query, [key])[0];
    if (this.#distanceSum === 0) return;
    const target = reward - this.#compare(query, key);
    const differences = this.#differences;
    this.#correction.learn(differences, target, 1, this.#correction.score(differences));
  }

  toData(): SavedData {
    return {
      correction: this.#correction.toData(),
      pairCount: this.#pairCount,
      distanceSum: this.#distanceSum,
    };
  }

  #scatter({ indices, values, count }: FeatureVector, width: number): Float64Array {
    if (this.#spread.length < width) this.#spread = new Float64Array(2 * width);
    for (let entry = 0; entry < count; entry++) this.#spread[indices[entry]] = values[entry];
    return this.#spread;
  }

  #squaredDistances(query: FeatureVector, keys: readonly FeatureVector[]): number[] {
    const spread = this.#scatter(
      query,
      keys.reduce((most, key) => Math.max(most, key.width), query.width),
    );
    const distances = keys.map((key) => squaredDistance(query, spread, key));
    for (let entry = 0; entry < query.count; entry++) spread[query.indices[entry]] = 0;
    return distances;
  }

  /** Fills in the scaled squared differences, and returns the score before its correction. */
  #compare(query: FeatureVector, key: FeatureVector): number {
    const spread = this.#scatter(query, Math.max(query.width, key.width));
    const factor = this.#pairCount / (SPREAD * this.#distanceSum);
    this.#differences.reserve(query.count + key.count);
    const { indices, values } = this.#differences;
    let end = 0;
    let sum = 0;
    const put = (feature: number, gap: number) => {
      spread[feature] = 0;
      if (gap === 0) return;
      sum += factor * gap * gap;
      indices[end] = feature;
      // One wild pair must not swamp the sums of squares.
      values[end++] = Math.min(factor * gap * gap, 1);
    };
    for (let entry = 0; entry < key.count; entry++) {
      put(key.indices[entry], key.values[entry] - spread[key.indices[entry]]);
    }
    for (let entry = 0; entry < query.count; entry++) {
      put(query.indices[entry], spread[query.indices[entry]]);
    }
    this.#differences.finish(end);
    return 1 - sum;
  }
}
