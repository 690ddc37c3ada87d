import { CoppiceError, type Metric } from '@coppice/core';

/** A validation metric round by round, and the best round so far. */
export class Curve {
  readonly values: number[] = [];
  /** The number of rounds up to and including the best one; the first of equals. */
  bestRounds = 0;

  constructor(readonly metric: Metric) {}

  /** The best value, turned so that lower is better. */
  get bestLoss(): number {
    return this.bestRounds === 0 ? Number.POSITIVE_INFINITY : this.lossAt(this.bestRounds);
  }

  /** The value after some rounds, turned so that lower is better. */
  lossAt(rounds: number): number {
    return (this.metric.goal === 'max' ? -1 : 1) * this.values[rounds - 1];
  }

  /** Records the next round, and returns whether it is the best. */
  add(value: number): boolean {
    this.values.push(value);
    const isBest = this.lossAt(this.values.length) < this.bestLoss;
    if (isBest) this.bestRounds = this.values.length;
    return isBest;
  }

  /** Whether each of the last `count` rounds was worse than the one before it. */
  hasRisen(count: number): boolean {
    const rounds = this.values.length;
    for (let round = rounds; round > rounds - count; round--) {
      if (round < 2 || !(this.lossAt(round) > this.lossAt(round - 1))) return false;
    }
    return true;
  }

  /** Whether `patience` rounds have passed without a better value. */
  isStale(patience: number): boolean {
    if (this.bestRounds === 0 && this.values.length > 0) {
      throw new CoppiceError(
        'INVALID_DATA',
        `The metric ${this.metric.name} is ${this.values[0]} on the validation rows, so it cannot stop training.`,
      );
    }
    return this.values.length - this.bestRounds >= patience;
  }
}

/** Rounds to wait for a better value: smaller steps need longer to show one. */
export function defaultPatience(learningRate: number): number {
  return Math.min(Math.max(Math.round(3 / learningRate), 10), 300);
}
