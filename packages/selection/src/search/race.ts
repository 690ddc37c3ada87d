// Successive halving in the form of "A System for Massively Parallel Hyperparameter Tuning" by Li
// and others: trials come one after another, so the search can end at any time. The resource is folds.

import type { Sample, Steps } from '@coppice/core';
import { meanOfDefined } from '@coppice/losses';
import { Proposer, type Subject } from './proposer.js';
import { type Course, STOPPING_FOLDS, type TimeLimits, Trial } from './trial.js';

/** One trial in so many goes on from each rung. */
const REDUCTION = 3;
const LEADER_COUNT = 4;

/** The trials of one method. */
export class Race {
  readonly trials: Trial[] = [];
  /** The numbers of folds after which trials are compared. */
  readonly rungs: readonly number[];
  isExhausted = false;
  readonly #proposer: Proposer;

  constructor(
    readonly subject: Subject,
    readonly course: Course,
    sample: Sample,
  ) {
    const last = Math.min(Math.ceil(course.folds.length / REDUCTION), STOPPING_FOLDS);
    this.rungs = [Math.ceil(last / REDUCTION), last];
    this.#proposer = new Proposer(subject, sample, course.fitOptions.seed ?? 0);
  }

  /** The trials that did all folds, best first. */
  get finishers(): Trial[] {
    const finished = this.trials.filter((trial) => trial.status === 'ok');
    return finished.sort((first, second) => first.loss - second.loss);
  }

  get hasStarts(): boolean {
    return this.#proposer.hasStarts;
  }

  /** Whether a trial is among the best third of those that have come as far. */
  isLeading(trial: Trial): boolean {
    const foldCount = trial.firstLosses.length;
    const lossOf = ({ firstLosses }: Trial) => meanOfDefined(firstLosses.slice(0, foldCount));
    const rivals = this.trials.filter(({ firstLosses }) => firstLosses.length >= foldCount);
    const betterCount = rivals.filter((rival) => lossOf(rival) < lossOf(trial)).length;
    return betterCount < Math.ceil(rivals.length / REDUCTION);
  }

  /** Runs one more trial, which goes on from a rung if it `passes`. Undefined if none is left. */
  *advance(limits: TimeLimits, passes: (trial: Trial) => boolean): Steps<Trial | undefined> {
    const leaders = this.finishers.slice(0, LEADER_COUNT).map((trial) => trial.settings);
    const settings = this.#proposer.next(leaders);
    this.isExhausted = !settings;
    if (!settings) return undefined;
    const trial = new Trial(this.subject, settings, this.course);
    this.trials.push(trial);
    yield* trial.run(limits, () => !this.rungs.includes(trial.fits.length) || passes(trial));
    return trial;
  }
}
