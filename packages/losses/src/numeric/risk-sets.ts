import { CoppiceError, checkTargetDomain, exp, log, type Steps, type Targets } from '@coppice/core';
import { endOfTie, RowSorter } from './sort.js';
import { targetColumn, totalWeight } from './statistics.js';

/** Refuses targets that are not a time followed by an event flag. */
export function checkSurvivalTargets(targets: Targets): void {
  if (targets.names.length !== 2) {
    throw new CoppiceError(
      'INVALID_TARGET',
      `Survival needs two targets, the time and then the event, but got ${targets.names.length}.`,
    );
  }
  checkTargetDomain(targets, 'a time of at least 0', (time) => time >= 0, 0);
  const isFlag = (event: number) => event === 0 || event === 1;
  checkTargetDomain(targets, '1 for an event or 0 for a censored row', isFlag, 1);
}

/** The lowest score, below the largest, that counts as itself; its square must not underflow. */
const LOWEST_SCORE = -300;

/** Survival rows in order of time, with the sums over those still at risk at each time. */
export class RiskSets {
  /** For each row, its weight times e^(score - largest score). Set by `update`. */
  readonly hazards: Float64Array;
  /** For each distinct time, the hazards of the rows that last that long. Set by `update`. */
  readonly atRisk: Float64Array;
  /** For each row, its weight if it ends in an event, and else 0. */
  readonly events: Float64Array;

  private constructor(
    readonly targets: Targets,
    /** The rows by ascending time. */
    readonly order: Uint32Array,
    /** Distinct time t owns the positions from `timeStarts[t]` to `timeStarts[t + 1]` of `order`. */
    readonly timeStarts: readonly number[],
  ) {
    this.hazards = new Float64Array(targets.rowCount);
    this.atRisk = new Float64Array(timeStarts.length - 1);
    this.events = targetColumn(targets, 1).map((flag, row) => flag * (targets.weights?.[row] ?? 1));
  }

  static *of(targets: Targets): Steps<RiskSets> {
    const times = targetColumn(targets, 0);
    const order = yield* new RowSorter(times.length).sortInSteps(times);
    yield;
    const timeStarts = [0];
    for (let start = 0; start < times.length; timeStarts.push(start)) {
      start = endOfTie(times, order, start, times.length);
    }
    yield;
    return new RiskSets(targets, order, timeStarts);
  }

  /** Recomputes `hazards` and `atRisk`, and returns the score that was taken from all others. */
  update(scores: Float64Array): number {
    const { order, timeStarts, hazards, atRisk } = this;
    const { weights } = this.targets;
    let largest = Number.NEGATIVE_INFINITY;
    for (let row = 0; row < scores.length; row++) largest = Math.max(largest, scores[row]);
    for (let row = 0; row < scores.length; row++) {
      const hazard = exp(Math.max(scores[row] - largest, LOWEST_SCORE));
      hazards[row] = hazard * (weights ? weights[row] : 1);
    }
    let sum = 0;
    for (let time = atRisk.length - 1; time >= 0; time--) {
      for (let at = timeStarts[time]; at < timeStarts[time + 1]; at++) sum += hazards[order[at]];
      atRisk[time] = sum;
    }
    return largest;
  }

  /** The weight of the events at one distinct time. */
  eventsAt(time: number): number {
    const { order, timeStarts, events } = this;
    let sum = 0;
    for (let at = timeStarts[time]; at < timeStarts[time + 1]; at++) sum += events[order[at]];
    return sum;
  }

  /** The negative log partial likelihood with Breslow's rule for ties, over the total weight. */
  meanLoss(scores: Float64Array): number {
    const largest = this.update(scores);
    let sum = 0;
    for (let time = 0; time < this.atRisk.length; time++) {
      const events = this.eventsAt(time);
      if (events > 0) sum += events * log(this.atRisk[time]);
    }
    for (let row = 0; row < scores.length; row++) {
      sum -= this.events[row] * Math.max(scores[row] - largest, LOWEST_SCORE);
    }
    return sum / totalWeight(scores.length, this.targets.weights);
  }
}
