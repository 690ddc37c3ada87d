// One set of options, fitted fold by fold.

import {
  type Dataset,
  encodeTargets,
  type FitOptions,
  type Metric,
  type Model,
  type Settings,
  type Steps,
} from '@coppice/core';
import { meanOfDefined } from '@coppice/losses';
import { now, reasonOf, until } from '../clock.js';
import { asLoss, type FoldTables, predictInBlocks } from '../problem.js';
import type { Options, Subject } from './proposer.js';

/** What all trials of a search are fitted on and judged by. */
export interface Course {
  readonly folds: readonly FoldTables[];
  readonly fitOptions: FitOptions;
  readonly metric: Metric;
}

/** What one fit on one fold came to. */
export interface FoldFit {
  /** Lower is better. NaN where the metric is not defined on the fold. */
  readonly loss: number;
  readonly outputs: Float64Array;
  readonly seconds: number;
  readonly rounds: number;
}

/** `dropped` is for a trial that fell behind others on its first folds. */
export type TrialStatus = 'running' | 'ok' | 'dropped' | 'outOfTime' | 'failed';

/** How long a trial may take. */
export interface TimeLimits {
  /** After so many seconds on one fold, boosting ends with the rounds that it has. */
  readonly foldSeconds: number;
  /** Any fit is given up after so many seconds, or at `deadline`. */
  readonly mostFoldSeconds: number;
  readonly deadline: number;
}

export const NO_LIMITS: TimeLimits = {
  foldSeconds: Number.POSITIVE_INFINITY,
  mostFoldSeconds: Number.POSITIVE_INFINITY,
  deadline: Number.POSITIVE_INFINITY,
};

const MOST_ROUNDS = 4000;
/** So many folds stop early, and the others take the mean of their rounds. */
export const STOPPING_FOLDS = 5;
/** Stopping at the best round of fewer rows flatters a model, so such folds are fitted again. */
const ROWS_TO_STOP_FAIRLY = 500;
/** All rows bear somewhat more rounds than those that a fold fits. */
const ROUNDS_FOR_ALL_ROWS = 1.1;

/** The fits of one set of options. */
export class Trial {
  status: TrialStatus = 'running';
  /** Why it failed. */
  reason?: string;
  /** One for each fold that is done. */
  fits: FoldFit[] = [];
  /** The losses of its first pass over the folds, which is what halving compares. */
  readonly firstLosses: number[] = [];
  /** The model of the first fold. In time, `auto` begins with the one that has most and latest rows. */
  model?: Model;
  #rounds?: number;

  constructor(
    readonly subject: Subject,
    readonly settings: Settings,
    readonly course: Course,
  ) {}

  /** The mean over the folds that are done. */
  get loss(): number {
    return meanOfDefined(this.fits.map((fit) => fit.loss));
  }

  get foldSeconds(): number {
    return meanOfDefined(this.fits.map((fit) => fit.seconds));
  }

  /** The options for a fit of all rows. */
  get finalOptions(): Options {
    const rounds = this.#rounds && Math.round(ROUNDS_FOR_ALL_ROWS * this.#rounds);
    return this.#optionsWith(rounds);
  }

  get #stopsEarly(): boolean {
    const { method, fixed } = this.subject;
    const isOpen = (fixed?.rounds ?? this.settings.rounds) === undefined;
    return Boolean(method.info.tuning?.stopsEarly) && isOpen;
  }

  /** Fits the folds for as long as `mayGoOn`, which is asked after each but the last. */
  *run(limits: TimeLimits, mayGoOn: (trial: Trial) => boolean): Steps {
    try {
      this.status = yield* this.#fitFolds(limits, mayGoOn);
    } catch (error) {
      this.reason = reasonOf(error);
      this.status = 'failed';
    }
  }

  /** Frees the outputs and the model. The losses stay. */
  release(): void {
    this.fits = this.fits.map((fit) => ({ ...fit, outputs: new Float64Array(0) }));
    this.model = undefined;
  }

  *#fitFolds(limits: TimeLimits, mayGoOn: (trial: Trial) => boolean): Steps<TrialStatus> {
    const { folds, metric } = this.course;
    const stoppingCount = this.#stopsEarly ? Math.min(folds.length, STOPPING_FOLDS) : 0;
    for (const [position, fold] of folds.entries()) {
      const fit = yield* this.#fit(fold, limits);
      if (!fit) return 'outOfTime';
      this.fits.push(fit);
      this.firstLosses.push(fit.loss);
      if (position + 1 === stoppingCount) {
        this.#rounds = Math.max(Math.round(meanOfDefined(this.fits.map((it) => it.rounds))), 1);
      }
      const foldsLeft = folds.length - position - 1;
      if (foldsLeft > 0 && !mayGoOn(this)) return 'dropped';
      if (foldsLeft > 0 && now() + foldsLeft * this.foldSeconds > limits.deadline)
        return 'outOfTime';
    }
    if (Number.isNaN(this.loss)) throw new Error(`${metric.name} is not defined on any fold.`);
    const isFlattered = stoppingCount > 1 && folds[0].test.rowCount < ROWS_TO_STOP_FAIRLY;
    for (let position = 0; isFlattered && position < stoppingCount; position++) {
      const fit = yield* this.#fit(folds[position], limits);
      if (!fit) return 'outOfTime';
      this.fits[position] = fit;
    }
    return 'ok';
  }

  #optionsWith(rounds?: number): Options {
    const options = { ...this.settings, ...this.subject.fixed };
    if (!this.#stopsEarly) return options;
    const { earlyStopping, ...others } = options;
    if (rounds !== undefined) return { ...others, rounds };
    return { ...others, rounds: MOST_ROUNDS, earlyStopping: earlyStopping || true };
  }

  #fit(fold: FoldTables, limits: TimeLimits): Steps<FoldFit | undefined> {
    const deadline = Math.min(now() + limits.mostFoldSeconds, limits.deadline);
    return until(deadline, this.#fitAndMeasure(fold, limits.foldSeconds));
  }

  *#fitAndMeasure({ train, test }: FoldTables, foldSeconds: number): Steps<FoldFit> {
    const { fitOptions } = this.course;
    const start = now();
    const stops = this.#stopsEarly && this.#rounds === undefined;
    const model = yield* this.subject.method(this.#optionsWith(this.#rounds)).fitSteps(train, {
      ...fitOptions,
      validation: stops ? test : undefined,
      shouldFinish: stops ? () => now() - start > foldSeconds : undefined,
    });
    const seconds = now() - start;
    const outputs = yield* predictInBlocks(model, test, fitOptions.threads);
    if (train === this.course.folds[0].train) this.model = model;
    const rounds = Number(model.settings.rounds);
    return { loss: this.#measure(model, test, outputs), outputs, seconds, rounds };
  }

  #measure(model: Model, test: Dataset, outputs: Float64Array): number {
    const { metric } = this.course;
    if (!outputs.every(Number.isFinite)) throw new Error('Some predictions are not finite.');
    const targets = encodeTargets(test, model.task, model.classes, true);
    return asLoss(metric, metric.evaluate(outputs, targets));
  }
}
