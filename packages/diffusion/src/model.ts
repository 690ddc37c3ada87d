import {
  assembleDataset,
  type ColumnSchema,
  CoppiceError,
  type Dataset,
  encodeTargets,
  integerOption,
  isTreeEnsemble,
  type Matrix,
  Model,
  type ModelHeader,
  matchTargets,
  matrix,
  numberOption,
  numbersOption,
  type PredictInput,
  type PredictOptions,
  packTrees,
  type QuantilePredictor,
  type SampleOptions,
  type SamplingModel,
  type SavedData,
  type Schema,
  type SelfMeasuringModel,
  scaleTree,
  type Targets,
  TreeEnsemble,
} from '@coppice/core';
import { meanOfKnown } from '@coppice/losses';
import {
  checkArguments,
  type DiffusionVoteOptions,
  type DrawOptions,
  drawCount,
  readOptions,
  samplesOption,
  voteOptions,
} from './draw-options.js';
import { DrawScores, quantileOfSorted } from './measures.js';
import { ChainSampler, type DiffusionParts, type DrawRequest } from './sampler.js';
import { countVotes, type DiffusionVote } from './vote.js';

export const DIFFUSION_KIND = 'diffusion';

const USUAL_DRAWS = 400;
/** Far quantiles get more draws by default: enough for this many to lie beyond them. */
const DRAWS_IN_TAIL = 10;
const MOST_USUAL_DRAWS = 10000;
/** A measure averages over rows, so the more rows there are, the fewer draws each needs. */
const MEASURED_DRAWS_IN_ALL = 200000;
/** 2 GiB of results. */
const MOST_CELLS = 1 << 28;
/** For NLL, the least deviation of a row's draws, as a share of the frame's scale. */
const LEAST_DEVIATION = 0.01;

type Request = DrawRequest & PredictOptions;

function clampDraws(wanted: number, fewest: number, most: number): number {
  return Math.min(Math.max(Math.round(wanted), fewest), most);
}

function unusedName(wanted: string, columns: readonly ColumnSchema[]): string {
  const names = new Set(columns.map((column) => column.name));
  let name = wanted;
  while (names.has(name)) name += '_';
  return name;
}

/**
 * A mean estimator and chains of trees that draw around it. `predict` and `predictProba` are the
 * estimator's; everything else comes from draws. A classifier draws probabilities: of the second of
 * two classes, or of each of more. "Chain" below is the position among those, or 0.
 */
export class DiffusionModel
  extends Model
  implements SamplingModel, QuantilePredictor, SelfMeasuringModel
{
  readonly kind = DIFFUSION_KIND;
  readonly packageName = '@coppice/diffusion';
  readonly #parts: DiffusionParts;
  readonly #sampler: ChainSampler;

  constructor(header: ModelHeader, parts: DiffusionParts) {
    super(header);
    this.#parts = parts;
    this.#sampler = new ChainSampler(parts);
  }

  /** The fitted mean estimator. */
  get estimator(): Model {
    return this.#parts.estimator;
  }

  /** Sampling runs from this step down to step 1. */
  get stepCount(): number {
    return this.#parts.chains[0].length;
  }

  /** One, but for more than two classes one for each. */
  get chainCount(): number {
    return this.#parts.chains.length;
  }

  score(features: Matrix, threads?: number): Float64Array {
    return this.estimator.score(features, threads);
  }

  override scoreRow(features: Float64Array, scores: Float64Array): void {
    this.estimator.scoreRow(features, scores);
  }

  /** Row by row and then chain by chain, `count` draws. More draws begin with those of fewer. */
  predictSamples(input: PredictInput, count: number, options?: SampleOptions): Float64Array {
    checkArguments('predictSamples', { count: drawCount() }, { count });
    const own = { firstRow: integerOption('', 0, { min: 0 }) };
    const request = { ...readOptions('predictSamples', own, options), count };
    return this.#summarise(input, request, count, (draws) => draws);
  }

  /** Row by row and then chain by chain, the mean of the draws: the paper's point prediction. */
  predictMean(input: PredictInput, options?: DrawOptions): Float64Array {
    const { samples, ...rest } = readOptions('predictMean', samplesOption(USUAL_DRAWS), options);
    return this.#summarise(input, { ...rest, count: samples }, 1, (draws) => [meanOfKnown(draws)]);
  }

  /** Row by row and then chain by chain, the quantile of the draws at each of `levels`. */
  predictQuantiles(
    input: PredictInput,
    levels: readonly number[],
    options?: DrawOptions,
  ): Float64Array {
    const level = numberOption('', undefined, { above: 0, below: 1 });
    checkArguments('predictQuantiles', { levels: numbersOption(level) }, { levels });
    const tail = levels.reduce((least, next) => Math.min(least, next, 1 - next), 1);
    const usual = clampDraws(DRAWS_IN_TAIL / tail, USUAL_DRAWS, MOST_USUAL_DRAWS);
    const { samples, ...rest } = readOptions('predictQuantiles', samplesOption(usual), options);
    return this.#summarise(input, { ...rest, count: samples }, levels.length, (draws) => {
      draws.sort();
      return levels.map((wanted) => quantileOfSorted(draws, wanted));
    });
  }

  /** Row by row and then chain by chain, both ends of the central interval that holds `coverage`. */
  predictInterval(input: PredictInput, coverage = 0.95, options?: DrawOptions): Float64Array {
    const specs = { coverage: numberOption('', undefined, { above: 0, below: 1 }) };
    checkArguments('predictInterval', specs, { coverage });
    return this.predictQuantiles(input, [(1 - coverage) / 2, (1 + coverage) / 2], options);
  }

  /** For a classifier: each row's majority vote, how sure it is, and whether to defer. */
  vote(input: PredictInput, options?: DiffusionVoteOptions): DiffusionVote[] {
    const { classes } = this;
    if (!classes) throw new CoppiceError('UNSUPPORTED', 'A model for regression has no vote.');
    const { samples, threshold, significance, ...rest } = readOptions(
      'vote',
      voteOptions(),
      options,
    );
    if (threshold !== undefined && classes.length > 2) {
      throw new CoppiceError('INVALID_OPTION', 'Option "threshold" of vote is for two classes.');
    }
    const cut = threshold === 'baseRate' ? this.#parts.baseRate : (threshold ?? 0.5);
    const rules = { classes, threshold: cut, significance };
    const votes: DiffusionVote[] = [];
    const request = { ...rest, count: samples };
    this.#sampler.forEachRow(this.#encode(input, request), request, (draws, _, guides) =>
      votes.push(countVotes(draws, guides, rules)),
    );
    return votes;
  }

  /**
   * For regression: `nll`, `qice`, the `coverage` and `intervalWidth` of 95% intervals, and
   * `drawRmse`. For a classifier: `voteAccuracy`, `deferralRate` and `confidentAccuracy`.
   */
  measure(data: Dataset, options?: DiffusionVoteOptions): Record<string, number> {
    const targets = encodeTargets(matchTargets(data, this.schema), this.task, this.classes);
    if (this.classes) return this.#measureVotes(this.vote(data, options), targets);
    const usual = clampDraws(MEASURED_DRAWS_IN_ALL / data.rowCount, 100, 1000);
    const { samples, ...rest } = readOptions('measure', samplesOption(usual), options);
    const request = { ...rest, count: samples, firstRow: 0 };
    const leastDeviation = LEAST_DEVIATION * this.#parts.frame.scale;
    const scores = new DrawScores(leastDeviation * leastDeviation);
    this.#sampler.forEachRow(this.#encode(data, request), request, ([draws], row) => {
      const weight = targets.weights?.[row];
      if (weight !== 0) scores.add(draws.sort(), targets.values[row], weight);
    });
    return scores.results();
  }

  /**
   * The tree of one step, from 1 to `stepCount`, over the rows that `stepInputs` gives. It predicts
   * the target, its residual or its logit; in the variant `independent`, the standard noise.
   */
  stepModel(step: number, chain = 0): TreeEnsemble {
    this.#checkStep('stepModel', step, chain);
    const { chains, frame, variant } = this.#parts;
    const isNoise = variant === 'independent';
    const forest = {
      start: Float64Array.of(isNoise || frame.offsetByGuide ? 0 : frame.center),
      trees: [scaleTree(chains[chain][step - 1], isNoise ? 1 : frame.scale)],
    };
    const schema = this.#stepSchema();
    const header = { schema, task: 'regression', outputCount: 1, link: 'identity' } as const;
    const { estimator } = this;
    return isTreeEnsemble(estimator)
      ? estimator.withForest(forest, header)
      : new TreeEnsemble(header, forest);
  }

  /**
   * What the tree of one step is handed on the way to each row's first draw: the features, then the
   * estimator's output as `estimate`, then the value so far as `noisy`, in units of the noise.
   */
  stepInputs(
    input: PredictInput,
    step: number,
    options?: SampleOptions & { readonly chain?: number },
  ): Dataset {
    const own = { firstRow: integerOption('', 0, { min: 0 }), chain: integerOption('', 0) };
    const { chain, ...rest } = readOptions('stepInputs', own, options);
    this.#checkStep('stepInputs', step, chain);
    const request = { ...rest, count: 1 };
    const features = this.#encode(input, request);
    const guides = this.#sampler.guides(features, request.threads);
    const { inputs, draws } = this.#sampler.run(features, guides, chain, request, step);
    const schema = this.#stepSchema();
    const width = schema.features.length;
    const cells = new Float64Array(inputs.length * width);
    inputs.forEach((row, index) => {
      row[width - 1] = draws[index][0];
      cells.set(row, index * width);
    });
    const rowCount = inputs.length;
    return assembleDataset({
      rowCount,
      schema,
      features: matrix(cells, rowCount, width),
      targets: [],
    });
  }

  toData(): SavedData {
    const { estimator, frame, variant, chains, baseRate } = this.#parts;
    return { estimator, frame, variant, baseRate, chains: chains.map(packTrees) };
  }

  #encode(input: PredictInput, { unseenCategories }: PredictOptions): Matrix {
    return this.encode(input, { unseenCategories });
  }

  /** `width` numbers for each row and chain, from its draws. */
  #summarise(
    input: PredictInput,
    request: Request,
    width: number,
    summarise: (draws: Float64Array) => ArrayLike<number>,
  ): Float64Array {
    const features = this.#encode(input, request);
    const cellCount = features.rowCount * this.chainCount * width;
    if (cellCount > MOST_CELLS) {
      throw new CoppiceError(
        'UNSUPPORTED',
        `${cellCount} results are more than the limit of ${MOST_CELLS}. Predict in batches.`,
      );
    }
    const results = new Float64Array(cellCount);
    this.#sampler.forEachRow(features, request, (byChain, row) => {
      for (const [chain, draws] of byChain.entries()) {
        results.set(summarise(draws), (row * this.chainCount + chain) * width);
      }
    });
    return results;
  }

  #measureVotes(votes: readonly DiffusionVote[], { values, weights }: Targets) {
    const isRight = values.map((value, row) => Number(votes[row].label === this.classes?.[value]));
    const isDeferred = Float64Array.from(votes, (vote) => Number(vote.defer));
    const deferralRate = meanOfKnown(isDeferred, weights);
    const isRightAndKept = isRight.map((right, row) => right * (1 - isDeferred[row]));
    return {
      voteAccuracy: meanOfKnown(isRight, weights),
      deferralRate,
      confidentAccuracy: meanOfKnown(isRightAndKept, weights) / (1 - deferralRate),
    };
  }

  #checkStep(call: string, step: number, chain: number): void {
    const specs = {
      step: integerOption('', 1, { min: 1, max: this.stepCount }),
      chain: integerOption('', 0, { min: 0, below: this.chainCount }),
    };
    checkArguments(call, specs, { step, chain });
  }

  #stepSchema(): Schema {
    const read = Array.from(this.#parts.frame.columns, (column) => this.schema.features[column]);
    const added = ['estimate', 'noisy'].map(
      (name): ColumnSchema => ({ name: unusedName(name, this.schema.features), type: 'number' }),
    );
    return { features: [...read, ...added], targets: [], positional: false };
  }
}
