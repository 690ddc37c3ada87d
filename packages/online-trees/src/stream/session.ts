import {
  CoppiceError,
  checkAttached,
  checkFitOptions,
  checkOptionNames,
  chooseTask,
  DataReader,
  type Dataset,
  type DatasetOptions,
  dataset,
  describeValue,
  hasMethod,
  isDataset,
  isMatrix,
  isRecord,
  type Learner,
  type Model,
  nextTurn,
  type OnlineSession,
  type PredictInput,
  type Prediction,
  runSteps,
  runStepsSync,
  type SessionOptions,
  type Steps,
  type StreamOptions,
  type TableInput,
} from '@coppice/core';
import type { AnyRecipe } from './engine.js';
import { agreeOptions } from './saved-options.js';
import { ownerOf, Stream, type StreamSettings } from './stream.js';

const ROLES = ['target', 'targets', 'weight', 'ignore', 'types'];
/** How long a source that never waits may keep the event loop. */
const SLICE_MILLISECONDS = 5;

/** A copy of the stream inside a model. An option that is set must agree with the model's. */
export function streamOf(recipe: AnyRecipe, model: Model, options: StreamSettings): Stream {
  const { name } = recipe.info;
  if (model.kind !== name) {
    throw new CoppiceError(
      'UNSUPPORTED',
      `${name} cannot go on from a model of kind "${model.kind}".`,
    );
  }
  const stream = Stream.read(recipe, model.header, new DataReader(model.toData()), options);
  agreeOptions(ownerOf(recipe), options, stream.start.options);
  return stream;
}

/** A row object has cells for values, where an object of columns has arrays. */
function isRow(input: unknown): input is object {
  if (!isRecord(input) || isMatrix(input) || hasMethod(input, 'getChildAt')) return false;
  return !Object.values(input).some((value) => Array.isArray(value) || ArrayBuffer.isView(value));
}

function toDataset(batch: unknown, roles: DatasetOptions): Dataset {
  if (isDataset(batch)) return batch;
  if (typeof batch === 'string' || ArrayBuffer.isView(batch)) {
    throw new CoppiceError(
      'INVALID_DATA',
      `A session takes rows or tables, but got ${describeValue(batch)}. To learn from the text ` +
        'of a file or a stream, pass it through readBatches of @coppice/io.',
    );
  }
  const table = isRow(batch) ? [batch] : batch;
  if (!Array.isArray(table) || !table.every(isRecord)) return dataset(table as TableInput, roles);
  // A few rows may well lack a column that the stream has.
  const has = (name: string) => table.some((row) => Object.hasOwn(row, name));
  const types = Object.fromEntries(Object.entries(roles.types ?? {}).filter(([name]) => has(name)));
  return dataset(table, { ...roles, types, ignore: roles.ignore?.filter(has) });
}

function isEmptyList(batch: unknown): boolean {
  return Array.isArray(batch) && batch.length === 0;
}

export class Session<Fitted extends Model> implements OnlineSession<Fitted> {
  readonly #roles: DatasetOptions;
  readonly #start: SessionOptions;
  #stream?: Stream;
  /** The stream to predict with, until the next rows come. */
  #settled?: Stream;

  constructor(
    private readonly recipe: AnyRecipe,
    private readonly learner: Learner<Fitted>,
    options: SessionOptions = {},
  ) {
    checkOptionNames('start', options, [...ROLES, 'task', 'seed', 'from']);
    const { task, seed, from, ...roles } = options;
    checkFitOptions({ task, seed, from });
    this.#roles = roles;
    this.#start = { task, seed };
    if (from) this.#stream = streamOf(recipe, from, learner.options as StreamSettings);
    if (from && task && task !== from.task) {
      const message = `The model to go on from is for ${from.task}, not ${task}.`;
      throw new CoppiceError('INVALID_OPTION', message);
    }
  }

  get rowCount(): number {
    return this.#stream?.rowCount ?? 0;
  }

  get progressive(): Readonly<Record<string, number>> {
    return this.rowCount === 0 ? {} : this.#ready().progressive;
  }

  learn(batch: Dataset | object): void {
    runStepsSync(this.#learnSteps(batch));
  }

  async learnFrom(
    source: Iterable<Dataset | object> | AsyncIterable<Dataset | object>,
    options: StreamOptions = {},
  ): Promise<void> {
    checkOptionNames('learnFrom', options, ['signal', 'onProgress']);
    const { signal, onProgress } = checkFitOptions(options);
    if (!(Symbol.iterator in Object(source) || Symbol.asyncIterator in Object(source))) {
      throw new CoppiceError(
        'INVALID_DATA',
        `learnFrom takes an array, an iterable or a stream, but got ${describeValue(source)}.`,
      );
    }
    let sliceStart = performance.now();
    for await (const batch of source) {
      await runSteps(this.#learnSteps(batch), signal);
      // The measures of held rows would take a trial run on them.
      const metrics = onProgress && this.#stream?.isSettled ? this.progressive : {};
      onProgress?.({ stage: 'train', round: this.rowCount, metrics });
      if (performance.now() - sliceStart < SLICE_MILLISECONDS) continue;
      await nextTurn();
      sliceStart = performance.now();
    }
  }

  predict(input: PredictInput): Prediction[] {
    const stream = this.#ready();
    if (isEmptyList(input)) return [];
    const ignore = Array.isArray(input) ? this.#roles.ignore : undefined;
    return stream.predictTable(toDataset(input, { types: this.#featureTypes(), ignore }));
  }

  snapshot(): Fitted {
    return this.recipe.model(this.#started().copy()) as Model as Fitted;
  }

  #featureTypes(): DatasetOptions['types'] {
    const types = Object.entries(this.#roles.types ?? {});
    return Object.fromEntries(types.filter(([name]) => name !== this.#roles.target));
  }

  #started(): Stream {
    if (this.#stream?.rowCount) return this.#stream;
    throw new CoppiceError('INVALID_DATA', 'The session has learned no rows yet.');
  }

  #ready(): Stream {
    const stream = this.#started();
    if (stream.isSettled) return stream;
    if (this.#settled?.rowCount !== stream.rowCount) this.#settled = stream.settled();
    return this.#settled;
  }

  *#learnSteps(batch: unknown): Steps {
    if (isEmptyList(batch)) return;
    const data = toDataset(batch, this.#roles);
    if (data.rowCount === 0) return;
    this.#checkTable(data);
    if (!this.#stream?.rowCount) {
      const { task, seed = 0 } = this.#start;
      this.#stream = new Stream(this.recipe, {
        options: this.learner.options as StreamSettings,
        task: chooseTask(this.learner, data, task),
        seed,
        positional: data.schema.positional,
      });
    }
    yield* this.#stream.learn(data);
  }

  #checkTable(data: Dataset): void {
    const { name, capabilities } = this.learner;
    checkAttached(data.features);
    if (data.baseScore || (data.weights && !capabilities.weights)) {
      const what = data.baseScore ? 'a base score for each row' : 'row weights';
      throw new CoppiceError('UNSUPPORTED', `${name} does not take ${what}.`);
    }
  }
}
