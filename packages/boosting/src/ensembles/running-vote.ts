import type { Targets } from '@coppice/core';

const METRIC_OF_TASK: Readonly<Record<string, string>> = {
  classification: 'accuracy',
  multilabel: 'brier',
};

/**
 * Measures the weighted mean of an ensemble's outputs while members are added. A row counts from
 * its first vote on, so this gives out-of-bag figures too.
 */
export class RunningVote {
  /** `accuracy` for classes, `brier` for several labels, and else `rmse`. */
  readonly metricName: string;
  /** The metric at each call of `record`; NaN while no row has a vote. */
  readonly curve: number[] = [];
  readonly #targets: Targets;
  readonly #width: number;
  readonly #sums: Float64Array;
  readonly #votes: Float64Array;
  readonly #rowMeasures: Float64Array;

  constructor(targets: Targets) {
    this.metricName = METRIC_OF_TASK[targets.task] ?? 'rmse';
    this.#targets = targets;
    this.#width = targets.classes?.length ?? targets.names.length;
    this.#sums = new Float64Array(targets.rowCount * this.#width);
    this.#votes = new Float64Array(targets.rowCount);
    this.#rowMeasures = new Float64Array(targets.rowCount);
  }

  /** Adds one member's outputs for a row, which begin at `offset`. */
  add(row: number, outputs: Float64Array, offset: number, weight: number): void {
    const width = this.#width;
    for (let output = 0; output < width; output++) {
      this.#sums[row * width + output] += weight * outputs[offset + output];
    }
    this.#votes[row] += weight;
    this.#rowMeasures[row] = this.#targets.classes ? this.#hit(row) : this.#squaredError(row);
  }

  /** Appends the metric as it stands to `curve`. */
  record(): void {
    const { rowCount, weights } = this.#targets;
    let sum = 0;
    let total = 0;
    for (let row = 0; row < rowCount; row++) {
      if (this.#votes[row] === 0) continue;
      const weight = weights ? weights[row] : 1;
      sum += weight * this.#rowMeasures[row];
      total += weight;
    }
    // The bits of a computed NaN differ between processors, and this value is saved.
    const mean = total > 0 ? sum / total : Number.NaN;
    this.curve.push(this.metricName === 'rmse' && total > 0 ? Math.sqrt(mean) : mean);
  }

  #hit(row: number): number {
    const start = row * this.#width;
    let best = 0;
    for (let output = 1; output < this.#width; output++) {
      if (this.#sums[start + output] > this.#sums[start + best]) best = output;
    }
    return Number(best === this.#targets.values[row]);
  }

  #squaredError(row: number): number {
    let sum = 0;
    for (let cell = row * this.#width; cell < (row + 1) * this.#width; cell++) {
      const error = this.#sums[cell] / this.#votes[row] - this.#targets.values[cell];
      sum += error * error;
    }
    return sum / this.#width;
  }
}

/** Running votes by the rows that they measure, such as `outOfBag`. */
export type NamedVotes = Readonly<Record<string, RunningVote | undefined>>;

function curvesOf(votes: NamedVotes): [string, number[]][] {
  return Object.entries(votes).flatMap(([rows, vote]): [string, number[]][] =>
    vote ? [[`${rows}.${vote.metricName}`, vote.curve]] : [],
  );
}

/** Records every vote, and returns the new values for a progress report. */
export function recordVotes(votes: NamedVotes): Record<string, number> {
  for (const vote of Object.values(votes)) vote?.record();
  return Object.fromEntries(curvesOf(votes).map(([name, all]) => [name, all[all.length - 1]]));
}

/** The curves of the votes, as `model.history` holds them. */
export function historyOfVotes(votes: NamedVotes): Record<string, Float64Array> {
  return Object.fromEntries(curvesOf(votes).map(([name, all]) => [name, Float64Array.from(all)]));
}
