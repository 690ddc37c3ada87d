// Progressive validation, from "Beating the Hold-Out" by Blum, Kalai and Langford: each row is a
// test row just before it is learned.

import { type DataReader, log, type SavedData } from '@coppice/core';
import type { Outcome } from './engine.js';

/** The recent mean forgets with this time constant, in rows. */
const RECENT_ROWS = 1000;
const KEPT_SHARE = 1 - 1 / RECENT_ROWS;

export class ProgressiveMeasures {
  #weight = 0;
  #sum = 0;
  #recentWeight = 0;
  #recentSum = 0;
  /** The baseline predicts the commonest class so far. */
  #baselineSum = 0;
  #commonest = -1;
  #classWeights: number[] = [];

  add(value: number, { label, weight }: Outcome): void {
    if (Number.isNaN(value)) return;
    this.#weight += weight;
    this.#sum += weight * value;
    this.#recentWeight = KEPT_SHARE * this.#recentWeight + weight;
    this.#recentSum = KEPT_SHARE * this.#recentSum + weight * value;
    if (label < 0) return;
    const weights = this.#classWeights;
    if (label === this.#commonest) this.#baselineSum += weight;
    while (weights.length <= label) weights.push(0);
    weights[label] += weight;
    if (this.#commonest < 0 || weights[label] > weights[this.#commonest]) this.#commonest = label;
  }

  /** The mean of the measure called `name`, its recent mean, and for classes the gain in bits. */
  report(name: string): Record<string, number> {
    if (this.#weight === 0) return {};
    const hasBaseline = this.#sum > 0 && this.#baselineSum > 0;
    return {
      [name]: this.#sum / this.#weight,
      [`recent${name[0].toUpperCase()}${name.slice(1)}`]: this.#recentSum / this.#recentWeight,
      ...(hasBaseline && { entropyReduction: log(this.#sum / this.#baselineSum) / Math.LN2 }),
    };
  }

  toData(): SavedData {
    const sums = [this.#weight, this.#sum, this.#recentWeight, this.#recentSum, this.#baselineSum];
    return {
      sums: Float64Array.from(sums),
      commonest: this.#commonest,
      classWeights: Float64Array.from(this.#classWeights),
    };
  }

  restore(reader: DataReader): void {
    const sums = reader.field('sums').finiteArray(5);
    [this.#weight, this.#sum, this.#recentWeight, this.#recentSum, this.#baselineSum] = sums;
    this.#classWeights = Array.from(reader.field('classWeights').finiteArray());
    this.#commonest = reader.field('commonest').integer(-1, this.#classWeights.length - 1);
  }
}
