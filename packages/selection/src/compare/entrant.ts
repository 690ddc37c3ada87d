// One method in a comparison. It does the folds in order, and can wait in the middle of one.

import {
  type Dataset,
  encodeTargets,
  type FitOptions,
  type Method,
  type Metric,
  type Steps,
  type Task,
  takeRows,
} from '@coppice/core';
import { metricByName } from '@coppice/losses';
import { save } from '@coppice/serialization';
import { now, reasonOf, Stints } from '../clock.js';
import { PREDICTED_AT_ONCE, predictInBlocks, takeFold } from '../problem.js';
import type { Split } from '../splits/splits.js';

/** What all methods are fitted on and judged by. */
export interface Contest {
  readonly data: Dataset;
  readonly splits: readonly Split[];
  readonly fitOptions: FitOptions;
  readonly metric: Metric;
  /** Called after each fold. */
  report(): void;
}

export interface FoldRecord {
  readonly metrics: Record<string, number>;
  readonly fitSeconds: number;
  readonly predictMicroseconds: number;
  readonly modelBytes: number;
  /** With copying and measuring. */
  readonly seconds: number;
}

/** A waiting fit holds its memory, so on a table of more stored values it starts again instead. */
const MOST_VALUES_TO_WAIT = 2e6;

/** Metrics that any model of the task can be measured by at little cost. */
function shownBeside(task: Task): string[] {
  if (task === 'regression') return ['rmse', 'mae', 'r2'];
  return task === 'ranking' ? ['ndcg', 'map'] : ['logLoss', 'accuracy'];
}

export class Entrant {
  readonly records: FoldRecord[] = [];
  /** Why it failed. */
  reason?: string;
  readonly #contest: Contest;
  #fold?: Stints<FoldRecord>;

  constructor(
    readonly method: Method,
    contest: Contest,
  ) {
    this.#contest = contest;
  }

  /** What the folds that are left should take. Infinite before the first is done. */
  get secondsToFinish(): number {
    const foldsLeft = this.#contest.splits.length - this.records.length;
    const foldSeconds = this.records.at(-1)?.seconds ?? Number.POSITIVE_INFINITY;
    return foldsLeft * foldSeconds - this.#secondsInFold;
  }

  get #secondsInFold(): number {
    return this.#fold?.seconds ?? 0;
  }

  /** Goes on until it has done `foldCount` folds, fails, or meets the deadline. */
  *run(foldCount: number, deadline: number): Steps {
    const { data, report } = this.#contest;
    while (this.records.length < foldCount && this.reason === undefined && now() < deadline) {
      this.#fold ??= new Stints(this.#runFold());
      try {
        const record = yield* this.#fold.run(deadline);
        if (!record && data.features.values.length <= MOST_VALUES_TO_WAIT) return;
        if (record) this.records.push(record);
      } catch (error) {
        this.reason = reasonOf(error);
      }
      this.windUp();
      report();
    }
  }

  /** Gives up the fold that it is in. */
  windUp(): void {
    this.#fold?.windUp();
    this.#fold = undefined;
  }

  *#runFold(): Steps<FoldRecord> {
    const { data, splits, fitOptions, metric } = this.#contest;
    const { threads } = fitOptions;
    const { train, test } = yield* takeFold(data, splits[this.records.length]);
    const copied = this.#secondsInFold;
    const model = yield* this.method().fitSteps(train, fitOptions);
    const fitSeconds = this.#secondsInFold - copied;
    // Pauses keep a slow predictor within the time, and this pass also warms it up for the timed one.
    const outputs = yield* predictInBlocks(model, test, threads);
    const timedRows = Uint32Array.from({ length: Math.min(test.rowCount, PREDICTED_AT_ONCE) }).map(
      (_, row) => row,
    );
    const batch = yield* takeRows(test, timedRows);
    const warmed = now();
    model.predictOutputs(batch, { threads });
    const predictMicroseconds = (1e6 * (now() - warmed)) / batch.rowCount;
    yield;
    const targets = encodeTargets(test, model.task, model.classes, true);
    const values = [...shownBeside(model.task).map((name) => metricByName(name)), metric].map(
      (shown) => [shown.name, shown.evaluate(outputs, targets)] as const,
    );
    const metrics = Object.fromEntries(values.filter(([, value]) => Number.isFinite(value)));
    const modelBytes = save(model).length;
    return { metrics, fitSeconds, predictMicroseconds, modelBytes, seconds: this.#secondsInFold };
  }
}
