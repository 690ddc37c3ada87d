// What `auto` may spend: seconds, or trials. With trials alone, no decision looks at the clock.

import { now } from '../clock.js';
import { NO_LIMITS, type TimeLimits, type Trial } from '../search/trial.js';

/** The most of the budget that one trial boosts for. The first has more, since it must succeed. */
const TRIAL_SHARE = 0.12;
const FIRST_TRIAL_SHARE = 0.25;
/** A first trial that cannot end early has this share of the time left, so that another can follow. */
const FIRST_WHOLE_SHARE = 0.6;
/** A method that cannot end early is given up at this multiple of that time. */
const OVERTIME = 2;
/** A fit of all rows against that of a fold: more rows, more rounds, and some to spare. */
const REFIT_FACTOR = 1.5;
/** Left for blending and calibrating at the end. */
const CLOSING_SHARE = 0.02;
/** The last fits may run this far past the budget, as a share of it, before they are given up. */
const GRACE_SHARE = 0.1;
/** More trials than this only fit the noise of the folds. */
const MOST_TRIALS = 300;

/** The seconds that fitting all rows should take for these trials. */
export function refitSeconds(trials: readonly Trial[]): number {
  return trials.reduce((sum, trial) => sum + REFIT_FACTOR * trial.foldSeconds, 0);
}

/** A budget of seconds, a count of trials, or both. */
export class Allowance {
  readonly #start = now();
  readonly #seconds: number;
  readonly #trials: number;
  #trialCount = 0;

  constructor(seconds = Number.POSITIVE_INFINITY, trials = MOST_TRIALS) {
    this.#seconds = seconds;
    this.#trials = trials;
  }

  get trialCount(): number {
    return this.#trialCount;
  }

  /** The share that is used up, of the seconds if there is a limit to them. */
  get used(): number {
    if (this.#seconds === Number.POSITIVE_INFINITY) return this.#trialCount / this.#trials;
    return (now() - this.#start) / this.#seconds;
  }

  /** When the budget ends. */
  get end(): number {
    return this.#start + this.#seconds;
  }

  /** When the last fits are given up. */
  get lastMoment(): number {
    return this.#start + (1 + GRACE_SHARE) * this.#seconds;
  }

  countTrial(): void {
    this.#trialCount++;
  }

  /** The limits of the next trial, which leave time to refit `members`. Undefined if none may run. */
  limitsFor(
    members: readonly Trial[],
    foldCount: number,
    stopsEarly?: boolean,
  ): TimeLimits | undefined {
    const seconds = this.#seconds;
    // Until a trial has worked there is no model to return, so the search goes on regardless.
    if (members.length === 0) {
      if (stopsEarly)
        return { ...NO_LIMITS, foldSeconds: (FIRST_TRIAL_SHARE * seconds) / foldCount };
      return { ...NO_LIMITS, deadline: now() + FIRST_WHOLE_SHARE * (this.end - now()) };
    }
    if (this.#trialCount >= this.#trials) return undefined;
    if (seconds === Number.POSITIVE_INFINITY) return NO_LIMITS;
    const left = this.end - CLOSING_SHARE * seconds - refitSeconds(members) - now();
    if (left < CLOSING_SHARE * seconds) return undefined;
    // The new trial may join the blend, and need a refit too.
    const forFolds = (left * foldCount) / (foldCount + REFIT_FACTOR);
    const foldSeconds = (TRIAL_SHARE * seconds) / foldCount;
    return { foldSeconds, mostFoldSeconds: OVERTIME * foldSeconds, deadline: now() + forFolds };
  }
}
