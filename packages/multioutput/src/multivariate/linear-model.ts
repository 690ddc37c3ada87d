import {
  bareHeader,
  type Codec,
  type Forest,
  type ForestCompiler,
  forEachRow,
  type Matrix,
  Model,
  type ModelHeader,
  type PredictInput,
  type PredictOptions,
  readForest,
  type SavedData,
  TreeEnsemble,
} from '@coppice/core';

const KIND = 'varying-coefficients';

/** The columns of a linear response. It takes each as (value - mean) / spread. */
export type Regressors = {
  readonly columns: Uint32Array;
  readonly means: Float64Array;
  readonly spreads: Float64Array;
};

/** Row-major: a 1, then each regressor standardised, with 0 for one that is missing or infinite. */
export function standardize(
  { columns, means, spreads }: Regressors,
  features: Matrix,
): Float64Array {
  const size = columns.length + 1;
  const design = new Float64Array(features.rowCount * size);
  forEachRow(features, (values, row) => {
    design[row * size] = 1;
    for (let index = 0; index < columns.length; index++) {
      const value = (values[columns[index]] - means[index]) / spreads[index];
      design[row * size + 1 + index] = Number.isFinite(value) ? value : 0;
    }
  });
  return design;
}

/** The header of the trees, whose outputs are the coefficients, regressor by regressor. */
function coefficientHeader(header: ModelHeader, regressorCount: number): ModelHeader {
  return { ...bareHeader(header), outputCount: header.outputCount * (regressorCount + 1) };
}

/** A linear model of some columns, whose coefficients are boosted trees of the other columns. */
export class VaryingCoefficientModel extends Model {
  readonly kind = KIND;
  readonly packageName = '@coppice/multioutput';
  readonly #regressors: Regressors;
  readonly #trees: TreeEnsemble;
  readonly #compile?: ForestCompiler;

  constructor(
    header: ModelHeader,
    forest: Forest,
    regressors: Regressors,
    compile?: ForestCompiler,
  ) {
    super(header);
    const { length } = regressors.columns;
    this.#regressors = regressors;
    this.#trees = new TreeEnsemble(coefficientHeader(header, length), forest, compile);
    this.#compile = compile;
  }

  /** The names of the regressors, in the order of `coefficients`. */
  get regressors(): string[] {
    return Array.from(this.#regressors.columns, (column) => this.schema.features[column].name);
  }

  override get rounds(): number | undefined {
    return this.#trees.rounds;
  }

  protected override firstRounds(rounds: number): Model {
    const header = { ...bareHeader(this.header), settings: { ...this.settings, rounds } };
    const forest = this.#trees.atRound(rounds) as TreeEnsemble;
    return new VaryingCoefficientModel(header, forest, this.#regressors, this.#compile);
  }

  score(features: Matrix, threads?: number): Float64Array {
    const { outputCount } = this;
    const size = this.#regressors.columns.length + 1;
    const design = standardize(this.#regressors, features);
    const factors = this.#trees.score(features, threads);
    const scores = new Float64Array(features.rowCount * outputCount);
    for (let term = 0; term < design.length; term++) {
      const first = Math.floor(term / size) * outputCount;
      for (let output = 0; output < outputCount; output++) {
        scores[first + output] += design[term] * factors[term * outputCount + output];
      }
    }
    return scores;
  }

  /**
   * The linear model that holds at each row, in the units of the data. Row by row and then target
   * by target: the intercept, and the coefficient of each of `regressors`.
   */
  coefficients(input: PredictInput, options?: PredictOptions): Float64Array {
    const { outputCount } = this;
    const { means, spreads } = this.#regressors;
    const size = means.length + 1;
    const factors = this.#trees.score(this.encode(input, options), options?.threads);
    const lines = new Float64Array(factors.length);
    for (let start = 0; start < factors.length; start += size * outputCount) {
      for (let output = 0; output < outputCount; output++) {
        const line = start + output * size;
        lines[line] = factors[start + output];
        for (let index = 1; index < size; index++) {
          lines[line + index] = factors[start + index * outputCount + output] / spreads[index - 1];
          lines[line] -= lines[line + index] * means[index - 1];
        }
      }
    }
    return lines;
  }

  toData(): SavedData {
    return { ...this.#regressors, forest: this.#trees.toData() };
  }
}

/** The codec of `multivariate` with `regressors`. Its trees predict through `compile` if given. */
export function varyingCoefficientCodec(compile?: ForestCompiler): Codec {
  return {
    kind: KIND,
    decode(header, body) {
      const columns = body.field('columns').array(Uint32Array);
      const means = body.field('means').finiteArray(columns.length);
      const spreads = body.field('spreads').finiteArray(columns.length);
      if (columns.some((column) => column >= header.schema.features.length)) {
        body.field('columns').fail('names a feature that does not exist');
      }
      if (!spreads.every((spread) => spread > 0)) body.field('spreads').fail('must be positive');
      const forest = readForest(coefficientHeader(header, columns.length), body.field('forest'));
      return new VaryingCoefficientModel(header, forest, { columns, means, spreads }, compile);
    },
  };
}
