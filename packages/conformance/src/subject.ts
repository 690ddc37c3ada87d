import type {
  Codec,
  Dataset,
  DatasetOptions,
  FitOptions,
  Learner,
  Matrix,
  Model,
  PredictInput,
  Task,
} from '@coppice/core';
import { load, save } from '@coppice/serialization';
import { ensure } from './assertions.js';
import { type Columns, datasetOf, easyProblem, type Problem } from './problems.js';

/** A learner under test, on one of its tasks. */
export class Subject {
  #easyModel?: Model;

  constructor(
    readonly learner: Learner,
    readonly task: Task,
    readonly codecs: readonly Codec[],
    readonly largeRowCount: number,
  ) {}

  dataset(problem: Problem<Columns | Matrix>, options?: DatasetOptions): Dataset {
    return datasetOf(this.task, problem, options);
  }

  fit(data: Dataset, options?: FitOptions): Model {
    return this.learner.fitSync(data, { task: this.task, ...options });
  }

  fitAsync(data: Dataset, options?: FitOptions): Promise<Model> {
    return this.learner.fit(data, { task: this.task, ...options });
  }

  /** The model of `easyProblem()`, which many checks share. */
  get easyModel(): Model {
    this.#easyModel ??= this.fit(this.dataset(easyProblem()));
    return this.#easyModel;
  }

  reload(model: Model): Model {
    return load(save(model), { codecs: [...this.codecs] });
  }
}

/** One thing that a learner must do. */
export interface Rule {
  readonly name: string;
  /** The tasks that it can be checked on; all by default. */
  readonly tasks?: readonly Task[];
  /** Whether it is checked on each of those that the learner has, or only on the first. */
  readonly isForEachTask?: boolean;
  /** The capability without which it does not apply. */
  readonly needs?: keyof Learner['capabilities'];
  run(subject: Subject): void | Promise<void>;
}

/** The tasks that have a target. */
export const SUPERVISED: readonly Task[] = [
  'regression',
  'classification',
  'ordinal',
  'multilabel',
  'ranking',
];

/** The last of each row's values. */
export function lastColumn(values: Float64Array, rowCount: number): Float64Array {
  const width = values.length / rowCount;
  return values.filter((_, cell) => cell % width === width - 1);
}

/** For each row, the output that should be larger for high rows. */
export function heightsOf(model: Model, input: PredictInput): Float64Array {
  return lastColumn(model.predictOutputs(input), model.encode(input).rowCount);
}

/** Fails unless nine in ten pairs of a high and a low row are put in the right order. */
export function ensureSeparates(what: string, model: Model, problem: Problem<Columns | Matrix>) {
  const heights = heightsOf(model, problem.features);
  const highs = heights.filter((_, row) => problem.isHigh[row]);
  const lows = heights.filter((_, row) => !problem.isHigh[row]);
  let ordered = 0;
  for (const high of highs) ordered += lows.filter((low) => high > low).length;
  const share = ordered / (highs.length * lows.length);
  ensure(share >= 0.9, `${what}: only ${Math.floor(100 * share)}% of pairs of rows are in order.`);
}
