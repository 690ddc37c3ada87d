// The weights of algorithm 7 in "Selected machine learning reductions" by Choromanska. All its
// variants are one scheme: a static mixture over rows of weights, each with its own way to share.

import { type DataReader, exp, log, type SavedData } from '@coppice/core';

/** A switching rate α, or the chance of going from each expert to each. */
export type Sharing = number | readonly (readonly number[])[];

/** The logarithm of the sum of exponentials, which is then taken from each value. */
function normalizeLogs(logs: Float64Array): number {
  const largest = logs.reduce((most, value) => Math.max(most, value));
  const total = largest + log(logs.reduce((sum, value) => sum + exp(value - largest), 0));
  for (let at = 0; at < logs.length; at++) logs[at] -= total;
  return total;
}

function share(logs: Float64Array, sharing: Sharing): void {
  // Without sharing the logarithms stay exact, so that an expert far behind can still come back.
  if (sharing === 0 || logs.length === 1) return;
  const before = logs.map(exp);
  for (let to = 0; to < logs.length; to++) {
    let weight = 0;
    for (let from = 0; from < logs.length; from++) {
      if (typeof sharing !== 'number') weight += before[from] * sharing[from][to];
      else weight += before[from] * (from === to ? 1 - sharing : sharing / (logs.length - 1));
    }
    logs[to] = log(Math.max(weight, Number.MIN_VALUE));
  }
}

/** sin²φ, for φ evenly spaced within a quarter turn. Its series gives the same bits on any engine. */
export function switchRateGrid(count: number): number[] {
  const TERMS = 12;
  return Array.from({ length: count }, (_, at) => {
    const angle = ((at + 0.5) * Math.PI) / (2 * count);
    let factor = 1;
    for (let term = TERMS; term > 0; term--) {
      factor = 1 - (factor * angle * angle) / (2 * term * (2 * term + 1));
    }
    return angle * factor * angle * factor;
  });
}

export class ExpertWeights {
  /** The logarithms of the rows' weights, and in each row of the experts'. */
  readonly #top: Float64Array;
  readonly #rows: Float64Array[];

  constructor(
    private readonly expertCount: number,
    private readonly sharings: readonly Sharing[],
    saved?: DataReader,
  ) {
    const read = (name: string, length: number, even: number) =>
      saved?.field(name).finiteArray(length).slice() ?? new Float64Array(length).fill(-log(even));
    this.#top = read('top', sharings.length, sharings.length);
    const all = read('rows', sharings.length * expertCount, expertCount);
    this.#rows = sharings.map((_, row) => all.subarray(row * expertCount, (row + 1) * expertCount));
    const isLog = (value: number) => value < 1e-9;
    if (!this.#top.every(isLog) || !all.every(isLog)) saved?.fail('has a weight above 1');
  }

  /** The weight of each expert. They sum to 1. */
  current(): Float64Array {
    const weights = new Float64Array(this.expertCount);
    this.#rows.forEach((logs, row) => {
      for (let at = 0; at < logs.length; at++) weights[at] += exp(this.#top[row] + logs[at]);
    });
    return weights;
  }

  /** Takes each expert's loss, and returns the mixture's log-loss, −log Σ p exp(−L/2). */
  update(losses: ArrayLike<number>): number {
    this.#rows.forEach((logs, row) => {
      for (let at = 0; at < logs.length; at++) logs[at] -= losses[at] / 2;
      this.#top[row] += normalizeLogs(logs);
      share(logs, this.sharings[row]);
    });
    return -normalizeLogs(this.#top);
  }

  toData(): SavedData {
    return {
      top: this.#top.slice(),
      rows: Float64Array.from(this.#rows.flatMap((logs) => [...logs])),
    };
  }
}
