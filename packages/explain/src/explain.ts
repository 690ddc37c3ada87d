import {
  type Compute,
  CoppiceError,
  choiceOption,
  type Dataset,
  hasMethod,
  inBlocks,
  integerOption,
  type Matrix,
  type Model,
  type PredictInput,
  resolveOptions,
  runSteps,
  runStepsSync,
  type SampleOptions,
  type Steps,
  sliceRows,
  valueOption,
} from '@coppice/core';
import { addTreeShap, Kernel } from '@coppice/core-histogram';
import { Explanation } from './explanation.js';
import { featureNames, outputNames } from './names.js';
import { type CommonOptions, checkModel, commonSpecs } from './options.js';
import { type AdditiveModel, type ExactParts, findExactParts, type Part } from './parts.js';
import { encodeFeatures, encodeRows } from './rows.js';
import { estimateShapley } from './sampled.js';

/** 2 GiB of results. */
const MOST_CELLS = 1 << 28;

/** Options of `explain`. */
export interface ExplainOptions extends CommonOptions, Pick<SampleOptions, 'firstRow'> {
  /** `auto` is exact where the model allows it, `exact` refuses otherwise, `sampled` never is. */
  readonly method?: 'auto' | 'exact' | 'sampled';
  /** For an estimate: the typical rows to compare with. By default, the explained rows. */
  readonly background?: PredictInput;
  /** For an estimate: how many of those each row is compared with; by default from 8 to 64. */
  readonly samples?: number;
  /** For a diffusion model: explains the tree of this step, in place of the mean. */
  readonly step?: number;
  /** With `step`, for more than two classes: the position of the class. */
  readonly chain?: number;
  /** Where TreeSHAP runs; by default in the addon, if that loads. */
  readonly backend?: Compute['backend'];
}

interface SteppedModel extends Model {
  stepModel(step: number, chain?: number): Model;
  stepInputs(
    input: PredictInput,
    step: number,
    options: SampleOptions & { chain?: number },
  ): Dataset;
}

function readOptions(options?: ExplainOptions) {
  const specs = {
    ...commonSpecs(),
    method: choiceOption('', 'auto', ['auto', 'exact', 'sampled']),
    background: valueOption<PredictInput>(
      '',
      'a table',
      (value) => typeof value === 'object' && value !== null,
    ),
    samples: integerOption('', undefined, { min: 2, max: 100_000 }),
    step: integerOption('', undefined, { min: 1 }),
    chain: integerOption('', undefined, { min: 0 }),
    firstRow: integerOption('', undefined, { min: 0 }),
    backend: choiceOption('', undefined, ['native', 'wasm']),
  };
  return resolveOptions('explain', specs, options);
}

type Settings = ReturnType<typeof readOptions>;

/** The tree of one diffusion step, and what it is handed for each row. */
function takeStep(model: Model, input: PredictInput, step: number, settings: Settings) {
  if (!hasMethod(model, 'stepModel')) {
    const message = `Option "step" needs a diffusion model, but got a "${model.kind}".`;
    throw new CoppiceError('INVALID_OPTION', message);
  }
  const { chain, seed, firstRow, threads, unseenCategories } = settings;
  const options = { chain, seed, firstRow, threads, unseenCategories };
  const stepped = model as SteppedModel;
  return { model: stepped.stepModel(step, chain), input: stepped.stepInputs(input, step, options) };
}

function addTerms({ model, weight }: Part<AdditiveModel>, features: Matrix, values: Float64Array) {
  const width = model.outputCount * (features.columnCount + 1);
  const addBlock = (from: number, to: number) => {
    const terms = model.contributions(sliceRows(features, from, to));
    for (let cell = 0; cell < terms.length; cell++)
      values[from * width + cell] += weight * terms[cell];
  };
  return inBlocks(features.rowCount, addBlock, width);
}

/** Puts each run of outputs in the order of its sums, as a model of joint quantiles does. */
function sortOutputs(values: Float64Array, runLength: number, width: number): Steps {
  const sumOf = (terms: Float64Array) => terms.reduce((sum, term) => sum + term);
  const sortRuns = (from: number, to: number) => {
    for (let first = from * runLength; first < to * runLength; first += runLength) {
      const run = Array.from({ length: runLength }, (_, at) =>
        values.slice((first + at) * width, (first + at + 1) * width),
      );
      run.sort((one, other) => sumOf(one) - sumOf(other));
      for (const [at, terms] of run.entries()) values.set(terms, (first + at) * width);
    }
  };
  return inBlocks(values.length / (runLength * width), sortRuns, runLength * width);
}

function* addExactValues(parts: ExactParts, features: Matrix, values: Float64Array, on: Compute) {
  if (parts.forest) {
    const kernel = Kernel.open({ threads: on.threads, backend: on.backend });
    try {
      yield* addTreeShap(kernel, parts.forest, features, values);
    } finally {
      kernel.dispose();
    }
  }
  for (const part of parts.additive) yield* addTerms(part, features, values);
  if (parts.sortedRun) yield* sortOutputs(values, parts.sortedRun, features.columnCount + 1);
}

function allocateValues({ outputCount }: Model, { rowCount, columnCount }: Matrix): Float64Array {
  const cellCount = rowCount * outputCount * (columnCount + 1);
  if (cellCount <= MOST_CELLS) return new Float64Array(cellCount);
  throw new CoppiceError(
    'UNSUPPORTED',
    `${cellCount} values are more than the limit of ${MOST_CELLS}. Explain in batches.`,
  );
}

function* explainRows(model: Model, input: PredictInput, settings: Settings): Steps<Explanation> {
  const parts = settings.method === 'sampled' ? undefined : findExactParts(model);
  if (!parts && settings.method === 'exact') {
    throw new CoppiceError('UNSUPPORTED', `This "${model.kind}" model has no exact explanation.`);
  }
  const data = encodeRows(model, input, settings);
  const { features, baseScore } = data;
  const values = allocateValues(model, features);
  let errors: Float64Array | undefined;
  if (parts) {
    yield* addExactValues(parts, features, values, settings);
  } else {
    const given = settings.background;
    const background = given ? encodeFeatures(model, given, settings) : data;
    errors = yield* estimateShapley(model, features, values, background, settings);
  }
  baseScore?.forEach((score, cell) => {
    values[(cell + 1) * (features.columnCount + 1) - 1] += score;
  });
  const exactMethod = parts?.forest ? 'tree-shap' : 'terms';
  const method = parts ? exactMethod : 'sampled';
  return new Explanation(method, featureNames(model), outputNames(model), values, errors);
}

function* explainSteps(model: Model, input: PredictInput, settings: Settings): Steps<Explanation> {
  checkModel('explain', model);
  if (settings.step === undefined) {
    if (settings.chain === undefined) return yield* explainRows(model, input, settings);
    throw new CoppiceError('INVALID_OPTION', 'Option "chain" of explain needs "step".');
  }
  const step = takeStep(model, input, settings.step, settings);
  const background =
    settings.background && takeStep(model, settings.background, settings.step, settings).input;
  return yield* explainRows(step.model, step.input, { ...settings, background });
}

/**
 * Splits each raw score into a value for each feature and a bias: by exact TreeSHAP for trees with
 * constant leaves, into exact terms for an additive model, and else by a sampled estimate.
 */
export async function explain(
  model: Model,
  input: PredictInput,
  options?: ExplainOptions,
): Promise<Explanation> {
  const settings = readOptions(options);
  return runSteps(explainSteps(model, input, settings), settings.signal);
}

/** `explain` on the calling thread. */
export function explainSync(
  model: Model,
  input: PredictInput,
  options?: ExplainOptions,
): Explanation {
  const settings = readOptions(options);
  return runStepsSync(explainSteps(model, input, settings), settings.signal);
}

/** Whether `explain` is exact for a model, and so needs no background rows. */
export function isExplainedExactly(model: Model): boolean {
  checkModel('isExplainedExactly', model);
  return findExactParts(model) !== undefined;
}
