import { type Dataset, isDataset } from '../data/dataset.js';
import { FeatureEncoder } from '../data/encoder.js';
import { checkAttached } from '../data/matrix.js';
import { type Column, type Label, TASKS, type Task } from '../data/schema.js';
import { rowsWhere, withoutZeroWeights } from '../data/subset.js';
import { checkEachTargetKnown, encodeTargets, inferTask, matchTargets } from '../data/targets.js';
import { CoppiceError, describeList, describeValue } from '../errors.js';
import {
  choiceOption,
  hasMethod,
  integerOption,
  labelsOption,
  resolveOptions,
  valueOption,
} from '../options.js';
import type { Steps } from '../steps.js';
import type { CheckpointOptions, FitOptions, Learner, Sample, Training } from './learner.js';
import { isModel } from './saved-data.js';
import { totalRows } from './shard.js';

type LearnerInfo = Pick<Learner, 'name' | 'tasks' | 'capabilities'>;

function isCheckpointOptions(value: unknown): boolean {
  if (!hasMethod(value, 'save')) return false;
  const { every } = value as CheckpointOptions;
  return Number.isInteger(every) && every > 0;
}

/** Refuses unknown or ill-typed options of a fit. */
export function checkFitOptions(options: FitOptions = {}): FitOptions {
  const specs = {
    validation: valueOption('', 'a dataset', isDataset),
    task: choiceOption('', undefined, TASKS),
    classes: labelsOption(''),
    threads: integerOption('', undefined, { min: 1 }),
    backend: choiceOption('', undefined, ['native', 'wasm']),
    cache: valueOption('', 'a FitCache', (value) => hasMethod(value, 'keep')),
    seed: integerOption('', 0),
    signal: valueOption('', 'an AbortSignal', (value) => hasMethod(value, 'addEventListener')),
    onProgress: valueOption('', 'a function', (value) => typeof value === 'function'),
    shouldFinish: valueOption('', 'a function', (value) => typeof value === 'function'),
    from: valueOption('', 'a model', isModel),
    checkpoint: valueOption('', '{ every: rounds, save(model) }', isCheckpointOptions),
    resume: valueOption('', 'a model', isModel),
  };
  resolveOptions('fit', specs, options);
  return options;
}

/** The task of a fit: the one asked for, else what the data suggests, else the learner's first. */
export function chooseTask(learner: LearnerInfo, data: Dataset, asked?: Task): Task {
  if (asked && !learner.tasks.includes(asked)) {
    throw new CoppiceError(
      'UNSUPPORTED',
      `With these options, ${learner.name} does ${learner.tasks.join(', ')}, but not ${asked}.`,
    );
  }
  if (asked || learner.tasks.length === 1) return asked ?? learner.tasks[0];
  const inferred = inferTask(data);
  if (learner.tasks.includes(inferred)) return inferred;
  const withoutGroups = inferTask({ ...data, groupStarts: undefined });
  return learner.tasks.includes(withoutGroups) ? withoutGroups : learner.tasks[0];
}

function checkCapabilities({ name, capabilities }: LearnerInfo, data: Dataset): void {
  const refuse = (what: string) => {
    throw new CoppiceError('UNSUPPORTED', `${name} does not take ${what}.`);
  };
  const { features } = data;
  const category = data.schema.features.find((column) => column.type === 'category');
  if (category && !capabilities.categories) {
    refuse(`categories, as in column ${describeValue(category.name)}`);
  }
  if (data.shard && !capabilities.shards) refuse('rows that are spread over ranks; gbdt does');
  if (data.weights && !capabilities.weights) refuse('row weights');
  if (data.baseScore && !capabilities.baseScore) refuse('a base score for each row');
  if (features.layout === 'sparse' && !capabilities.sparse) refuse('sparse data');
  const missing = capabilities.missingValues ? -1 : features.values.findIndex(Number.isNaN);
  if (missing >= 0) {
    const column =
      features.layout === 'dense'
        ? missing % features.columnCount
        : features.columnIndices[missing];
    refuse(`missing values, as in column ${describeValue(data.schema.features[column].name)}`);
  }
}

function checkTable(data: Dataset): void {
  if (!isDataset(data)) {
    throw new CoppiceError(
      'INVALID_DATA',
      `fit takes a dataset, as from dataset(rows, { target }), but got ${describeValue(data)}.`,
    );
  }
  if (totalRows(data) === 0) throw new CoppiceError('INVALID_DATA', 'The data has no rows.');
  if (data.schema.features.length === 0) {
    throw new CoppiceError('INVALID_DATA', 'The data has no feature columns.');
  }
  checkAttached(data.features);
}

function* prepareSample(
  learner: LearnerInfo,
  given: Dataset,
  task: Task,
  classes?: readonly Label[],
): Steps<Sample> {
  const encode = (data: Dataset) =>
    encodeTargets(data, task, classes, learner.capabilities.missingTargets);
  // Targets are checked before rows are dropped, so that an error gives the user's row number.
  const targets = encode(given);
  yield;
  const data = yield* withoutZeroWeights(given);
  if (data === given) return { data, targets };
  const sourceRows = rowsWhere(given.rowCount, (row) => given.weights?.[row] !== 0);
  return { data, targets: { ...encode(data), sourceRows } };
}

function* prepareValidation(learner: LearnerInfo, given: Dataset, train: Sample): Steps<Sample> {
  try {
    checkTable(given);
    if (Boolean(given.baseScore) !== Boolean(train.data.baseScore)) {
      throw new CoppiceError(
        'SCHEMA_MISMATCH',
        'Give a base score to both datasets or to neither.',
      );
    }
    const matched = matchTargets(given, train.data.schema);
    const sample = yield* prepareSample(
      learner,
      matched,
      train.targets.task,
      train.targets.classes,
    );
    const data = new FeatureEncoder(train.data.schema).align(sample.data);
    // Validation weights reach only the metric, so every learner takes them.
    checkCapabilities(learner, { ...data, weights: undefined });
    return { ...sample, data };
  } catch (error) {
    if (!(error instanceof CoppiceError) || error.code === 'ABORTED') throw error;
    throw new CoppiceError(error.code, `In the validation data: ${error.message}`, {
      cause: error,
    });
  }
}

/** Checks the arguments of a fit and brings its datasets into one schema. */
export function* prepareTraining(
  learner: LearnerInfo & { classesOf(target: Column): readonly Label[] | undefined },
  given: Dataset,
  fitOptions?: FitOptions,
): Steps<Training> {
  const options = checkFitOptions(fitOptions);
  const { from, checkpoint, resume, shouldFinish, threads, backend, cache, seed = 0 } = options;
  checkTable(given);
  checkCapabilities(learner, given);
  if (shouldFinish && given.shard) {
    throw new CoppiceError(
      'UNSUPPORTED',
      'Ranks must end together, so they take no "shouldFinish".',
    );
  }
  const { continuation, refinement } = learner.capabilities;
  if (((from && !refinement) || checkpoint || resume) && !continuation) {
    throw new CoppiceError(
      'UNSUPPORTED',
      `${learner.name} has no checkpoints and cannot continue.`,
    );
  }
  const task = chooseTask(learner, given, options.task ?? from?.task);
  yield;
  const matched = from ? matchTargets(given, from.schema) : given;
  const [target] = matched.targets;
  const named = from?.classes ?? options.classes ?? (target && learner.classesOf(target));
  const sample = yield* prepareSample(learner, matched, task, named);
  checkEachTargetKnown(sample.targets);
  const { classes, names } = sample.targets;
  if (classes && classes.length < 2) {
    throw new CoppiceError(
      'INVALID_TARGET',
      `Target ${describeValue(names[0])} has only the class ${describeList(classes)}; ` +
        `${task} needs at least two.`,
    );
  }
  const data = from ? new FeatureEncoder(from.schema).align(sample.data) : sample.data;
  const train = { ...sample, data };
  const validation =
    options.validation && (yield* prepareValidation(learner, options.validation, train));
  const report = options.onProgress ?? (() => undefined);
  const compute = { threads, backend, cache };
  return { ...train, validation, from, checkpoint, resume, shouldFinish, compute, seed, report };
}
