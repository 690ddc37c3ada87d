// Summaries of draws. The paper takes NLL and QICE from "CARD: Classification and Regression
// Diffusion Models" by Han, Zheng and Zhou.

import { exp, log } from '@coppice/core';
import { meanOfKnown } from '@coppice/losses';

const QICE_BINS = 10;
const TAIL_SHARE = 0.025;

/**
 * The quantile of ascending draws. A new draw falls below the k-th of n with chance k / (n + 1), so
 * that is the level that the k-th stands for, and intervals cover what they claim with few draws too.
 */
export function quantileOfSorted(sorted: Float64Array, level: number): number {
  const last = sorted.length - 1;
  const position = Math.min(Math.max(level * (sorted.length + 1) - 1, 0), last);
  const below = sorted[Math.floor(position)];
  const above = sorted[Math.ceil(position)];
  return Math.min(below + (position % 1) * (above - below), above);
}

/** The ends of the central 95% of ascending draws. */
export function centralInterval(sorted: Float64Array): [number, number] {
  return [quantileOfSorted(sorted, TAIL_SHARE), quantileOfSorted(sorted, 1 - TAIL_SHARE)];
}

/** The unbiased sample variance. */
export function varianceOf(values: Float64Array, mean: number): number {
  let squares = 0;
  for (const value of values) squares += (value - mean) * (value - mean);
  return squares / Math.max(values.length - 1, 1);
}

/** Minus the log of the mean normal density of `truth` about each draw. */
function negativeLogDensity(draws: Float64Array, truth: number, variance: number): number {
  const exponents = draws.map((draw) => (-(truth - draw) * (truth - draw)) / (2 * variance));
  const largest = exponents.reduce((most, exponent) => Math.max(most, exponent));
  const mean = meanOfKnown(exponents.map((exponent) => exp(exponent - largest)));
  return 0.5 * log(2 * Math.PI * variance) - largest - log(mean);
}

/** Compares draws with true values, a row at a time. */
export class DrawScores {
  readonly #binWeights = new Float64Array(QICE_BINS);
  readonly #sums = { weight: 0, nll: 0, squares: 0, covered: 0, width: 0 };

  /** `leastVariance` stands in for that of a row whose draws all but coincide. */
  constructor(readonly leastVariance: number) {}

  add(sorted: Float64Array, truth: number, weight = 1): void {
    const sums = this.#sums;
    const mean = meanOfKnown(sorted);
    const variance = Math.max(varianceOf(sorted, mean), this.leastVariance);
    const [low, high] = centralInterval(sorted);
    sums.weight += weight;
    sums.nll += weight * negativeLogDensity(sorted, truth, variance);
    sums.squares += weight * (truth - mean) * (truth - mean);
    sums.covered += weight * Number(truth >= low && truth <= high);
    sums.width += weight * (high - low);
    let bin = 0;
    while (bin < QICE_BINS - 1 && truth > quantileOfSorted(sorted, (bin + 1) / QICE_BINS)) bin++;
    this.#binWeights[bin] += weight;
  }

  /** `qice` and `coverage` are shares, not percentages. */
  results(): Record<string, number> {
    const { weight, nll, squares, covered, width } = this.#sums;
    return {
      nll: nll / weight,
      qice: meanOfKnown(this.#binWeights.map((inBin) => Math.abs(inBin / weight - 1 / QICE_BINS))),
      coverage: covered / weight,
      intervalWidth: width / weight,
      drawRmse: Math.sqrt(squares / weight),
    };
  }
}
