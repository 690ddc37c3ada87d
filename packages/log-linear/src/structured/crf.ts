import {
  type Codec,
  CoppiceError,
  defineLearner,
  isDataset,
  log,
  type Matrix,
  Model,
  type ModelHeader,
  numberOption,
  type OptionValues,
  type PredictInput,
  type Prediction,
  type PredictOptions,
  runStepsSync,
  type SavedData,
  type Steps,
  type Training,
} from '@coppice/core';
import {
  type FeatureCoding,
  fitFeatureCoding,
  readFeatureCoding,
  SCALING_OPTION,
} from '@coppice/linalg';
import { chooseSolver, minimize, notesOn } from '../solvers/minimize.js';
import { SOLVER_OPTIONS } from '../solvers/options.js';
import { checkImproved } from '../solvers/semi-stochastic.js';
import { type Chain, chainParameterCount, chainsOf } from './chain.js';
import { structuredLoss } from './loss.js';

const KIND = 'chain-crf';
/** The bound keeps two numbers for each row and pair of labels, which then take 2 GiB. */
const MOST_CONFIGURATIONS = 134217728;

const OPTIONS = {
  penalty: numberOption(
    'λ of the objective: the mean loss of a sequence + λ‖θ‖²/2. By default, 1 / sequences.',
    undefined,
    { min: 0, max: 1e12 },
  ),
  scaling: SCALING_OPTION,
  ...SOLVER_OPTIONS,
};

/**
 * A linear-chain conditional random field. Each group of a dataset is a sequence, and any other input
 * is one sequence. `predict` gives the likeliest sequence, and `predictProba` each row's marginals.
 */
export class ChainCrfModel extends Model {
  readonly kind = KIND;
  readonly packageName = '@coppice/log-linear';
  readonly #coding: FeatureCoding;
  readonly #parameters: Float64Array;

  constructor(header: ModelHeader, coding: FeatureCoding, parameters: Float64Array) {
    super(header);
    this.#coding = coding;
    this.#parameters = parameters;
  }

  /** The logarithms of the marginals, with all rows as one sequence. */
  score(features: Matrix): Float64Array {
    return this.#logMarginals(this.#chains(features), features.rowCount);
  }

  override predictRaw(input: PredictInput, options?: PredictOptions): Float64Array {
    const { chains, rowCount } = this.#read(input, options);
    return this.#logMarginals(chains, rowCount);
  }

  /** The labels of the likeliest sequences, by Viterbi's algorithm. */
  override predict<Result extends Prediction = Prediction>(
    input: PredictInput,
    options?: PredictOptions,
  ): Result[] {
    const classes = this.classes ?? [];
    const decode = (chain: Chain) =>
      Array.from(runStepsSync(chain.viterbi(this.#parameters)), (label) => classes[label]);
    return this.#read(input, options).chains.flatMap(decode) as Result[];
  }

  toData(): SavedData {
    return { coding: this.#coding.toData(), parameters: this.#parameters };
  }

  #read(input: PredictInput, options?: PredictOptions) {
    const features = this.encode(input, options);
    if (options?.baseScore !== undefined) {
      throw new CoppiceError('UNSUPPORTED', 'A chain CRF takes no "baseScore".');
    }
    const chains = this.#chains(features, isDataset(input) ? input.groupStarts : undefined);
    return { chains, rowCount: features.rowCount };
  }

  #chains(features: Matrix, groupStarts?: Uint32Array): Chain[] {
    const table = runStepsSync(this.#coding.transform(features));
    return runStepsSync(chainsOf(table, groupStarts, this.outputCount));
  }

  #logMarginals(chains: readonly Chain[], rowCount: number): Float64Array {
    const marginals = new Float64Array(rowCount * this.outputCount);
    let start = 0;
    for (const chain of chains) {
      const part = runStepsSync(chain.marginals(this.#parameters));
      marginals.set(part, start);
      start += part.length;
    }
    // A marginal that underflows keeps a finite score.
    return marginals.map((marginal) => log(Math.max(marginal, Number.MIN_VALUE)));
  }
}

function* train(training: Training, options: OptionValues<typeof OPTIONS>): Steps<ChainCrfModel> {
  const { data, targets, seed, compute } = training;
  const { task, classes = [] } = targets;
  if (data.rowCount * classes.length * classes.length > MOST_CONFIGURATIONS) {
    throw new CoppiceError(
      'UNSUPPORTED',
      `chainCrf takes at most ${MOST_CONFIGURATIONS} rows × labels², and got ${data.rowCount} rows ` +
        `and ${classes.length} labels.`,
    );
  }
  const { coding, scaling } = yield* fitFeatureCoding(data, options.scaling);
  const table = yield* coding.transform(data.features);
  const chains = yield* chainsOf(table, data.groupStarts, classes.length, targets.values);
  const size = chainParameterCount(coding.columnCount, classes.length);
  const { penalty = 1 / chains.length } = options;
  const solver = chooseSolver(options.solver, { size, isSmall: false, isConstrained: false });
  const onStep = (round: number, objective: number) =>
    training.report({ stage: 'train', round, metrics: { 'train.objective': objective } });
  const point = new Float64Array(size);
  const settings = { ...options, solver, penalty, seed, compute, onStep };
  const outcome = yield* minimize(structuredLoss(chains, size), point, settings);
  if (solver === 'semi-stochastic') checkImproved(outcome);
  const header: ModelHeader = {
    schema: data.schema,
    task,
    classes,
    link: 'softmax',
    outputCount: classes.length,
    history: { 'train.objective': Float64Array.from(outcome.objectives) },
    notes: notesOn(outcome),
    settings: { penalty, scaling, solver, passes: outcome.passes },
  };
  return new ChainCrfModel(header, coding, point);
}

/** Labels sequences of rows, which are the groups of a dataset, by a linear-chain CRF. */
export const chainCrf = defineLearner({
  name: 'chainCrf',
  packageName: '@coppice/log-linear',
  description: 'A linear-chain conditional random field, fitted by the junction-tree bound.',
  tasks: ['classification'],
  capabilities: { missingValues: true, categories: true, sparse: true },
  options: OPTIONS,
  train,
});

/** Loads the models of `chainCrf`. */
export function chainCrfCodec(): Codec {
  return {
    kind: KIND,
    decode(header, body) {
      const { classes, outputCount, link, schema } = header;
      if (classes?.length !== outputCount || link !== 'softmax' || schema.baseScore) {
        body.fail('needs a softmax over its classes, and no base score');
      }
      const coding = readFeatureCoding(body.field('coding'), schema);
      const size = chainParameterCount(coding.columnCount, outputCount);
      return new ChainCrfModel(header, coding, body.field('parameters').finiteArray(size));
    },
  };
}
