import {
  bareHeader,
  type Codec,
  CoppiceError,
  type Dataset,
  describeValue,
  encodeTargets,
  type Forest,
  type ForestCompiler,
  type Matrix,
  Model,
  type ModelHeader,
  matchTargets,
  type NamedOutputsModel,
  type PredictInput,
  type PredictOptions,
  type QuantilePredictor,
  readForest,
  type SavedData,
  type SelfMeasuringModel,
  TreeEnsemble,
} from '@coppice/core';
import { crossingRate, measureQuantiles } from './quantile-metrics.js';

const KIND = 'joint-quantiles';

/** Sorts each run of `length` values in place. They are nearly in order already. */
function sortRuns(values: Float64Array, length: number): Float64Array {
  for (let index = 0; index < values.length; index++) {
    const value = values[index];
    let place = index;
    for (; place % length > 0 && values[place - 1] > value; place--)
      values[place] = values[place - 1];
    values[place] = value;
  }
  return values;
}

/**
 * Several quantiles of every target, target by target. Each target's are sorted, so they never
 * cross, and sorting never raises the pinball loss.
 */
export class JointQuantileModel
  extends Model
  implements QuantilePredictor, SelfMeasuringModel, NamedOutputsModel
{
  readonly kind = KIND;
  readonly packageName = '@coppice/multioutput';
  /** Ascending. */
  readonly levels: readonly number[];
  /** The trees, whose outputs are not sorted. */
  readonly unsorted: TreeEnsemble;
  readonly #compile?: ForestCompiler;

  constructor(
    header: ModelHeader,
    forest: Forest,
    levels: readonly number[],
    compile?: ForestCompiler,
  ) {
    super(header);
    this.levels = Object.freeze([...levels]);
    this.unsorted = new TreeEnsemble(bareHeader(header), forest, compile);
    this.#compile = compile;
  }

  get outputNames(): string[] {
    return this.schema.targets.flatMap(({ name }) =>
      this.levels.map((level) => `${name}@${level}`),
    );
  }

  override get rounds(): number | undefined {
    return this.unsorted.rounds;
  }

  protected override firstRounds(rounds: number): Model {
    const header = { ...bareHeader(this.header), settings: { ...this.settings, rounds } };
    const forest = this.unsorted.atRound(rounds) as TreeEnsemble;
    return new JointQuantileModel(header, forest, this.levels, this.#compile);
  }

  score(features: Matrix, threads?: number): Float64Array {
    return sortRuns(this.unsorted.score(features, threads), this.levels.length);
  }

  /** Between two of the model's levels, quantiles are interpolated. Beyond them there are none. */
  predictQuantiles(input: PredictInput, levels: readonly number[], options?: PredictOptions) {
    const [lowest, highest] = [this.levels[0], this.levels[this.levels.length - 1]];
    const isKnown = (level: number) =>
      typeof level === 'number' && level >= lowest && level <= highest;
    if (!Array.isArray(levels) || !levels.every(isKnown)) {
      throw new CoppiceError(
        'INVALID_OPTION',
        `The model has quantiles from ${lowest} to ${highest}, but got the levels ` +
          `${Array.isArray(levels) ? levels.join(', ') : describeValue(levels)}.`,
      );
    }
    const own = this.predictRaw(input, options);
    const cellCount = own.length / this.levels.length;
    const quantiles = new Float64Array(cellCount * levels.length);
    levels.forEach((level, index) => {
      const lower = this.levels.findLastIndex((known) => known <= level);
      const upper = Math.min(lower + 1, this.levels.length - 1);
      const gap = this.levels[upper] - this.levels[lower];
      const share = gap > 0 ? (level - this.levels[lower]) / gap : 0;
      for (let cell = 0; cell < cellCount; cell++) {
        const first = cell * this.levels.length;
        const [from, to] = [own[first + lower], own[first + upper]];
        quantiles[cell * levels.length + index] = Math.min(from + share * (to - from), to);
      }
    });
    return quantiles;
  }

  /** For each target the median, or the quantile nearest to it: what rmse and mae measure. */
  override predictOutputs(input: PredictInput, options?: PredictOptions): Float64Array {
    const level = Math.min(Math.max(0.5, this.levels[0]), this.levels[this.levels.length - 1]);
    return this.predictQuantiles(input, [level], options);
  }

  /** Pinball loss, quantile score, reliability and coverage, and how often sorting was needed. */
  measure(data: Dataset, options?: PredictOptions): Record<string, number> {
    const targets = encodeTargets(matchTargets(data, this.schema), 'regression', undefined, true);
    const quantiles = this.unsorted.predictRaw(data, options);
    const crossingRateUnsorted = crossingRate(quantiles, this.levels.length);
    sortRuns(quantiles, this.levels.length);
    return { ...measureQuantiles(quantiles, targets, this.levels), crossingRateUnsorted };
  }

  toData(): SavedData {
    return { levels: Float64Array.from(this.levels), forest: this.unsorted.toData() };
  }
}

/** The codec of `multivariate` with `quantiles`. Its trees predict through `compile` if given. */
export function jointQuantileCodec(compile?: ForestCompiler): Codec {
  return {
    kind: KIND,
    decode(header, body) {
      const levels = Array.from(body.field('levels').finiteArray());
      const ascends = levels.every((level, at) => level > (levels[at - 1] ?? 0) && level < 1);
      if (!ascends || levels.length * header.schema.targets.length !== header.outputCount) {
        body
          .field('levels')
          .fail('must ascend from 0 to 1, with an output for each target and level');
      }
      return new JointQuantileModel(
        header,
        readForest(header, body.field('forest')),
        levels,
        compile,
      );
    },
  };
}
