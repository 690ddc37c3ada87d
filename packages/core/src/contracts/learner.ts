import type { Dataset } from '../data/dataset.js';
import type { Column, Label, Task } from '../data/schema.js';
import type { Targets } from '../data/targets.js';
import {
  isRecord,
  type OptionInput,
  type OptionSpecs,
  type OptionValues,
  resolveOptions,
} from '../options.js';
import { runSteps, runStepsSync, type Steps } from '../steps.js';
import type { FitCache } from './fit-cache.js';
import type { Model } from './model.js';
import { checkFitOptions, prepareTraining } from './prepare.js';
import type { Tuning } from './tuning.js';

/** What a learner can take. Anything else is refused before its `train` is called. */
export interface Capabilities {
  readonly missingValues?: boolean;
  /** Rows that lack some of several targets. */
  readonly missingTargets?: boolean;
  readonly categories?: boolean;
  readonly weights?: boolean;
  readonly sparse?: boolean;
  /** A base score for each row. */
  readonly baseScore?: boolean;
  /** Rows that are spread over ranks. */
  readonly shards?: boolean;
  /** `from`, `checkpoint` and `resume`. */
  readonly continuation?: boolean;
  /** `from` alone: a model to improve in place of adding rounds to it. */
  readonly refinement?: boolean;
}

/** A report from a running fit. */
export interface Progress {
  /** `search` while settings are being chosen, then `train`. */
  readonly stage: 'search' | 'train';
  /** Rounds, trees or candidates finished in this stage. */
  readonly round: number;
  /** How many there will be at most, where that is known. */
  readonly rounds?: number;
  /** The latest measures, named as in `model.history`. */
  readonly metrics: Readonly<Record<string, number>>;
}

/** Asks for snapshots of a running fit. */
export interface CheckpointOptions {
  /** Rounds between snapshots. */
  readonly every: number;
  /** Stores a snapshot before it returns. The snapshot is a model: save it like any other. */
  save(checkpoint: Model): void;
}

/** What a fit runs on. The model does not depend on it. */
export interface Compute {
  /** The most threads to use; by default, as many as the process may run. */
  readonly threads?: number;
  /** Forces the Node addon or WebAssembly; by default the addon is used where it loads. */
  readonly backend?: 'native' | 'wasm';
  /** Lets fits on the same tables share work, such as binning. */
  readonly cache?: FitCache;
}

/** Options of one fit. Those that shape the model belong to the learner. */
export interface FitOptions extends Compute {
  /** Rows to measure on and to stop early by. */
  readonly validation?: Dataset;
  /** Inferred from the learner and the target unless it is given. */
  readonly task?: Task;
  /** A classifier's classes, in order. By default they are those in the data, ascending. */
  readonly classes?: readonly Label[];
  /** 0 by default. */
  readonly seed?: number;
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
  /** Asked after each round of boosting. Once it says yes, the fit returns the rounds so far. */
  readonly shouldFinish?: () => boolean;
  /** A model to add more rounds to, or to refine. */
  readonly from?: Model;
  readonly checkpoint?: CheckpointOptions;
  /** A checkpoint of this same fit, to finish it from. */
  readonly resume?: Model;
}

/** A dataset with its targets encoded for the task. */
export interface Sample {
  readonly data: Dataset;
  readonly targets: Targets;
}

/** What a learner trains on: checked, with no rows of weight 0, and all in one schema. */
export interface Training
  extends Sample,
    Pick<FitOptions, 'from' | 'checkpoint' | 'resume' | 'shouldFinish'> {
  readonly validation?: Sample;
  readonly compute: Compute;
  readonly seed: number;
  report(progress: Progress): void;
}

/** A method with its options set, ready to fit. It holds no state and can be reused. */
export interface Learner<Fitted extends Model = Model> {
  readonly name: string;
  readonly tasks: readonly Task[];
  readonly capabilities: Capabilities;
  readonly options: Readonly<Record<string, unknown>>;
  /** Fits while the event loop stays alive. */
  fit(data: Dataset, options?: FitOptions): Promise<Fitted>;
  /** Fits on the calling thread. The model is the same as that of `fit`. */
  fitSync(data: Dataset, options?: FitOptions): Fitted;
  /** The same fit as steps, for a learner that is built on other learners. */
  fitSteps(data: Dataset, options?: FitOptions): Steps<Fitted>;
}

/** What a method says about itself. */
export interface MethodInfo<Specs extends OptionSpecs = OptionSpecs> {
  /** Its name on the command line. */
  readonly name: string;
  readonly packageName: string;
  readonly description: string;
  /** The first is used when the data suggests none of them. */
  readonly tasks: readonly Task[];
  readonly capabilities: Capabilities;
  readonly options: Specs;
  readonly tuning?: Tuning;
}

/** All that the author of a learner writes. */
export interface LearnerDefinition<Specs extends OptionSpecs, Fitted extends Model>
  extends MethodInfo<Specs> {
  /** Checks options against each other, and narrows the tasks or capabilities that follow them. */
  configure?(options: OptionValues<Specs>): Partial<Pick<MethodInfo, 'tasks' | 'capabilities'>>;
  /** The classes in order, where the options decide them and the fit does not name them. */
  chooseClasses?(target: Column, options: OptionValues<Specs>): readonly Label[] | undefined;
  train(training: Training, options: OptionValues<Specs>): Steps<Fitted>;
}

/** Makes learners from options, and describes itself in `info`. */
export interface Method<Specs extends OptionSpecs = OptionSpecs, Fitted extends Model = Model> {
  (options?: OptionInput<Specs>): Learner<Fitted>;
  readonly info: MethodInfo<Specs>;
}

/** Whether `value` is a method, as `defineLearner` makes them. */
export function isMethod(value: unknown): value is Method {
  if (typeof value !== 'function' || !('info' in value) || !isRecord(value.info)) return false;
  const { name, tasks, options } = value.info;
  return typeof name === 'string' && Array.isArray(tasks) && isRecord(options);
}

/** Turns a definition into a method, with option checks, data checks and both ways to fit. */
export function defineLearner<Specs extends OptionSpecs, Fitted extends Model>(
  definition: LearnerDefinition<Specs, Fitted>,
): Method<Specs, Fitted> {
  const { configure, chooseClasses, train, ...info } = definition;
  const create = (given?: OptionInput<Specs>): Learner<Fitted> => {
    const options = resolveOptions(info.name, info.options, given);
    const { name, tasks, capabilities } = { ...info, ...configure?.(options) };

    function* fitSteps(data: Dataset, fitOptions?: FitOptions): Steps<Fitted> {
      const classesOf = (target: Column) => chooseClasses?.(target, options);
      const learner = { name, tasks, capabilities, classesOf };
      const training = yield* prepareTraining(learner, data, fitOptions);
      return yield* train(training, options);
    }

    return Object.freeze({
      name,
      tasks,
      capabilities,
      options,
      fitSteps,
      fit: async (data: Dataset, fitOptions?: FitOptions) =>
        runSteps(fitSteps(data, fitOptions), checkFitOptions(fitOptions).signal),
      fitSync: (data: Dataset, fitOptions?: FitOptions) =>
        runStepsSync(fitSteps(data, fitOptions), checkFitOptions(fitOptions).signal),
    });
  };
  return Object.assign(create, { info });
}
