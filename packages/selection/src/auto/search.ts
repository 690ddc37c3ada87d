// Shares the allowance among methods: those that carry the blend get most of it.

import { CoppiceError, type Method, type Steps, type Training } from '@coppice/core';
import { asLoss } from '../problem.js';
import { Race } from '../search/race.js';
import type { Course, Trial } from '../search/trial.js';
import type { Allowance } from './allowance.js';
import { type Blend, chooseBlend, type Judge } from './blend.js';

/** Each method begins as if it had used this much more of the allowance than the one before it. */
const HEAD_START = 0.015;
/** Claims on the allowance. A method with weight in the blend adds that weight to its claim. */
const CLAIM = { untried: 0.4, finished: 0.15, withStarts: 0.15, fruitless: 0.02, first: 0.3 };
/** A trial goes on if this share of it does the blend no harm beyond the noise. */
const TRIED_SHARE = 0.15;
/** That noise, as a share of the loss, falls with the square root of the rows. */
const NOISE_OF_ONE_ROW = 0.07;
/** Besides the members, so many of the best trials stay candidates for the blend. */
const RESERVE_COUNT = 8;
/** A method is given up after this many failures without a success. */
const MOST_FAILURES = 2;

interface Entrant {
  readonly race: Race;
  used: number;
}

function isLate({ status }: Trial): boolean {
  return status === 'outOfTime';
}

function wasLate({ race }: Entrant): boolean {
  return race.trials.some(isLate);
}

function isRunning({ race }: Entrant): boolean {
  const isLost = ({ status }: Trial) => status === 'failed' || status === 'outOfTime';
  const isHopeless = race.trials.length >= MOST_FAILURES && race.trials.every(isLost);
  return !race.isExhausted && !isHopeless;
}

/** The trials of all methods, and the best blend of them so far. */
export class Search {
  readonly #entrants: Entrant[];
  readonly #course: Course;
  readonly #judge: Judge;
  #blend?: Blend;
  #candidates: Trial[] = [];

  constructor(methods: readonly Method[], course: Course, judge: Judge, training: Training) {
    this.#course = course;
    this.#judge = judge;
    this.#entrants = methods
      .map((method) => new Race({ method }, course, training))
      .filter((race, position) => position === 0 || race.hasStarts)
      .map((race, position) => ({ race, used: position * HEAD_START }));
  }

  get races(): Race[] {
    return this.#entrants.map(({ race }) => race);
  }

  get #members(): Trial[] {
    return this.#blend?.members.map(({ trial }) => trial) ?? [];
  }

  /** Runs trials until the allowance or the methods are used up. Undefined if all were too slow. */
  *run(allowance: Allowance, report: Training['report']): Steps<Blend | undefined> {
    const { metric, folds } = this.#course;
    for (let entrant = this.#nextEntrant(); entrant; entrant = this.#nextEntrant()) {
      const { race } = entrant;
      const stopsEarly = race.subject.method.info.tuning?.stopsEarly;
      const limits = allowance.limitsFor(this.#members, folds.length, stopsEarly);
      if (!limits) break;
      const { hasStarts } = race;
      const before = allowance.used;
      const passes = (trial: Trial) =>
        !this.#blend || ((hasStarts || race.isLeading(trial)) && this.#helps(trial, this.#blend));
      const trial = yield* race.advance(limits, passes);
      if (!trial) continue;
      allowance.countTrial();
      yield* this.#consider(trial);
      entrant.used += allowance.used - before;
      const metrics = this.#blend
        ? { [`crossValidation.${metric.name}`]: asLoss(metric, this.#blend.loss) }
        : {};
      report({ stage: 'search', round: allowance.trialCount, metrics });
      yield;
    }
    return this.#blend || this.#entrants.some(wasLate) ? this.#blend : this.#refuse();
  }

  /** Of the trials that ran out of time, the first of those that did most folds. */
  get furthestTrial(): Trial {
    const late = this.races.flatMap(({ trials }) => trials.filter(isLate));
    return late.reduce((best, trial) => (trial.fits.length > best.fits.length ? trial : best));
  }

  #refuse(): never {
    const [{ subject, trials }] = this.races;
    const reason = `${subject.method.info.name} said: ${trials[0]?.reason}`;
    throw new CoppiceError('INVALID_DATA', `No method could fit the data. ${reason}`);
  }

  #claimOf({ race }: Entrant): number {
    if (race.trials.length === 0) return CLAIM.untried;
    const own = this.#blend?.members.filter(({ trial }) => trial.subject === race.subject) ?? [];
    const weight = own.reduce((sum, member) => sum + member.weight, 0);
    const base = race.finishers.length > 0 ? CLAIM.finished : CLAIM.fruitless;
    const isFirst = race === this.#entrants[0].race;
    const forStarts = isFirst ? CLAIM.first : CLAIM.withStarts;
    return base + weight + (race.hasStarts ? forStarts : 0);
  }

  /** The method that has used least for its claim. */
  #nextEntrant(): Entrant | undefined {
    const running = this.#entrants.filter(
      (entrant) => isRunning(entrant) && (this.#blend || !wasLate(entrant)),
    );
    const loads = running.map((entrant) => entrant.used / this.#claimOf(entrant));
    return running[loads.indexOf(Math.min(...loads))];
  }

  #helps(trial: Trial, { outputs }: Blend): boolean {
    const without = this.#judge.lossOf(outputs.slice(0, trial.fits.length));
    const loss = this.#judge.lossWith(outputs, trial, TRIED_SHARE);
    const rowCount = trial.fits.length * this.#course.folds[0].test.rowCount;
    return !(loss > without + (NOISE_OF_ONE_ROW * Math.abs(without)) / Math.sqrt(rowCount));
  }

  *#consider(trial: Trial): Steps {
    if (trial.status !== 'ok') return trial.release();
    const candidates = [...this.#candidates, trial];
    const blend = yield* chooseBlend(candidates, this.#judge);
    if (!this.#blend || blend.loss < this.#blend.loss) this.#blend = blend;
    const members = this.#members;
    const reserve = candidates.toSorted((first, second) => first.loss - second.loss);
    this.#candidates = [...new Set([...members, ...reserve.slice(0, RESERVE_COUNT)])];
    for (const candidate of candidates) {
      if (!this.#candidates.includes(candidate)) candidate.release();
    }
  }
}
