// Learning from a stream. A learner holds no state, so it starts a session that does.

import type { Dataset, DatasetOptions } from '../data/dataset.js';
import type { PredictInput } from '../data/encoder.js';
import type { Task } from '../data/schema.js';
import { hasMethod } from '../options.js';
import type { Learner, Progress } from './learner.js';
import type { Model, Prediction } from './model.js';

/** Options of a session. The roles of columns apply to batches that are not datasets yet. */
export interface SessionOptions extends Pick<DatasetOptions, 'targets' | 'ignore' | 'types'> {
  readonly target?: string;
  readonly weight?: string;
  /** Inferred from the learner and the first batch unless it is given. */
  readonly task?: Task;
  /** 0 by default. */
  readonly seed?: number;
  /** A snapshot to go on from, as if its session had never stopped. It keeps its task and seed. */
  readonly from?: Model;
}

/** Options of `learnFrom`. */
export interface StreamOptions {
  readonly signal?: AbortSignal;
  /** Called after each item of the source. `round` counts the rows learned. */
  readonly onProgress?: (progress: Progress) => void;
}

/** A model in the making. What it learns does not depend on how the rows are cut into batches. */
export interface OnlineSession<Fitted extends Model = Model> {
  /** The rows learned so far. */
  readonly rowCount: number;
  /** Measures of the predictions made for each row just before it was learned. */
  readonly progressive: Readonly<Record<string, number>>;
  /** Learns a dataset, anything that `dataset` takes, or one row object. */
  learn(batch: Dataset | object): void;
  /** Learns each batch or row of an array, an async iterable or a stream of objects. */
  learnFrom(
    source: Iterable<Dataset | object> | AsyncIterable<Dataset | object>,
    options?: StreamOptions,
  ): Promise<void>;
  /** Predicts from what has been learned so far. */
  predict(input: PredictInput): Prediction[];
  /** A model that later rows leave alone. It can be saved, and given to `start` as `from`. */
  snapshot(): Fitted;
}

/** A learner that also takes its rows a few at a time. */
export interface OnlineLearner<Fitted extends Model = Model> extends Learner<Fitted> {
  start(options?: SessionOptions): OnlineSession<Fitted>;
}

/** Whether a learner has `start`. */
export function learnsOnline<Fitted extends Model>(
  learner: Learner<Fitted>,
): learner is OnlineLearner<Fitted> {
  return hasMethod(learner, 'start');
}
