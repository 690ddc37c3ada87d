// Split conformal prediction, as in "Distribution-Free Predictive Inference for Regression" by Lei,
// G'Sell, Rinaldo, Tibshirani and Wasserman.

import {
  type Codec,
  CoppiceError,
  type Dataset,
  describeValue,
  encodeTargets,
  givesQuantiles,
  type Label,
  type Matrix,
  Model,
  type ModelHeader,
  matchTargets,
  namesOutputs,
  type PredictInput,
  type Prediction,
  type PredictOptions,
  type QuantilePredictor,
  type SavedData,
  type Targets,
} from '@coppice/core';
import { outputWidth, readInner } from './held-out.js';

const KIND = 'conformal';
/** The level that `evaluate` reports on. */
const MEASURED_LEVEL = 0.9;
/** Keeps a level such as 0.9 from missing its rank by a rounding error. */
const ROUNDING = 1e-9;

/** How wrong a model was on held-out rows. */
export type Conformity = {
  /** Ascending: each target's residuals, or for a classifier the true classes' probabilities. */
  readonly scores: readonly Float64Array[];
  /** Set when residuals are in units of the model's own quartile range, plus this for each target. */
  readonly leastSpreads?: Float64Array;
};

/** Each target's known residuals in ascending order, in units of `spreads` if there are any. */
export function sortedResiduals(outputs: Float64Array, targets: Targets, spreads?: Float64Array) {
  const { names, values, rowCount } = targets;
  return names.map((_, target) => {
    const residualOf = (cell: number) => (values[cell] - outputs[cell]) / (spreads?.[cell] ?? 1);
    const residuals = new Float64Array(rowCount);
    for (let row = 0; row < rowCount; row++)
      residuals[row] = residualOf(row * names.length + target);
    return residuals.filter((_, row) => !Number.isNaN(values[row * names.length + target])).sort();
  });
}

/** For each row and target, the distance between a model's own quartiles, plus `least`. */
export function spreadsOf(
  model: QuantilePredictor,
  input: PredictInput,
  least: Float64Array,
  options?: PredictOptions,
): Float64Array {
  const quartiles = model.predictQuantiles(input, [0.25, 0.75], options);
  return Float64Array.from(
    { length: quartiles.length / 2 },
    (_, cell) => quartiles[2 * cell + 1] - quartiles[2 * cell] + least[cell % least.length],
  );
}

/** The score that a new one stays below with this chance, rounded away from the middle. */
function scoreAt(sorted: Float64Array, level: number, isUpper = level >= 0.5): number {
  const exact = (sorted.length + 1) * level;
  const rank = isUpper ? Math.ceil(exact - ROUNDING) : Math.floor(exact + ROUNDING);
  if (rank < 1) return Number.NEGATIVE_INFINITY;
  return rank > sorted.length ? Number.POSITIVE_INFINITY : sorted[rank - 1];
}

function checkLevel(level: unknown): void {
  if (typeof level === 'number' && level > 0 && level < 1) return;
  throw new CoppiceError(
    'INVALID_OPTION',
    `A level must be a number between 0 and 1, but got ${describeValue(level)}.`,
  );
}

/** A model that also gives intervals, or sets of classes, which hold the truth as often as they say. */
export class ConformalModel extends Model implements QuantilePredictor {
  readonly kind = KIND;
  readonly packageName = '@coppice/selection';
  /** The model that makes the predictions. */
  readonly model: Model;
  readonly #conformity: Conformity;

  constructor(header: ModelHeader, model: Model, conformity: Conformity) {
    super({ ...header, link: model.header.link, outputCount: model.outputCount });
    this.model = model;
    this.#conformity = conformity;
  }

  /** As in the model inside. */
  get outputNames(): readonly string[] | undefined {
    return namesOutputs(this.model) ? this.model.outputNames : undefined;
  }

  score(features: Matrix, threads?: number): Float64Array {
    return this.model.score(features, threads);
  }

  override predict<Result extends Prediction>(input: PredictInput, options?: PredictOptions) {
    return this.model.predict<Result>(input, options);
  }

  override predictOne<Result extends Prediction>(row: object, options?: PredictOptions) {
    return this.model.predictOne<Result>(row, options);
  }

  override predictOutputs(input: PredictInput, options?: PredictOptions): Float64Array {
    return this.model.predictOutputs(input, options);
  }

  /** A level too extreme for the number of held-out rows gives an infinite quantile. */
  predictQuantiles(input: PredictInput, levels: readonly number[], options?: PredictOptions) {
    if (this.classes) {
      throw new CoppiceError('UNSUPPORTED', 'A classifier gives sets of classes, not quantiles.');
    }
    for (const level of Array.isArray(levels) ? levels : [undefined]) checkLevel(level);
    const { scores, leastSpreads } = this.#conformity;
    const offsets = scores.map((sorted) => levels.map((level) => scoreAt(sorted, level)));
    const centers = this.predictOutputs(input, options);
    const spreads =
      leastSpreads && spreadsOf(this.model as QuantilePredictor, input, leastSpreads, options);
    const quantiles = new Float64Array(centers.length * levels.length);
    for (let cell = 0; cell < centers.length; cell++) {
      const own = offsets[cell % scores.length];
      for (let index = 0; index < own.length; index++) {
        quantiles[cell * own.length + index] = centers[cell] + own[index] * (spreads?.[cell] ?? 1);
      }
    }
    return quantiles;
  }

  /** Row by row and then target by target, the lower and the upper end of an interval. */
  predictInterval(input: PredictInput, level: number, options?: PredictOptions): Float64Array {
    checkLevel(level);
    return this.predictQuantiles(input, [(1 - level) / 2, (1 + level) / 2], options);
  }

  /** For each row, the classes that cannot be ruled out. A set may be empty where none is likely. */
  predictSets(input: PredictInput, level: number, options?: PredictOptions): Label[][] {
    const { classes } = this;
    if (!classes) throw new CoppiceError('UNSUPPORTED', 'Only a classifier gives sets of classes.');
    checkLevel(level);
    const least = scoreAt(this.#conformity.scores[0], 1 - level, false);
    const probabilities = this.predictOutputs(input, options);
    return Array.from({ length: probabilities.length / classes.length }, (_, row) =>
      classes.filter((_, column) => probabilities[row * classes.length + column] >= least),
    );
  }

  /** How often the 90% intervals or sets hold the truth, and their mean size. Rows with weight count alike. */
  measure(data: Dataset, options?: PredictOptions): Record<string, number> {
    const { classes } = this;
    const { values } = encodeTargets(matchTargets(data, this.schema), this.task, classes, true);
    const width = values.length / data.rowCount;
    const known = [...values.keys()].filter(
      (cell) => !Number.isNaN(values[cell]) && data.weights?.[Math.floor(cell / width)] !== 0,
    );
    const mean = (of: (cell: number) => number | boolean) =>
      known.reduce((sum, cell) => sum + Number(of(cell)), 0) / known.length;
    if (classes) {
      const sets = this.predictSets(data, MEASURED_LEVEL, options);
      const coverage90 = mean((row) => sets[row].includes(classes[values[row]]));
      return { coverage90, setSize90: mean((row) => sets[row].length) };
    }
    const ends = this.predictInterval(data, MEASURED_LEVEL, options);
    return {
      coverage90: mean(
        (cell) => ends[2 * cell] <= values[cell] && values[cell] <= ends[2 * cell + 1],
      ),
      intervalWidth90: mean((cell) => ends[2 * cell + 1] - ends[2 * cell]),
    };
  }

  toData(): SavedData {
    return { model: this.model, ...this.#conformity };
  }
}

/** The codec of models with conformal intervals or sets. The model inside needs its own codec. */
export function conformalCodec(): Codec {
  return {
    kind: KIND,
    decode(header, body) {
      const model = readInner(header, body);
      const wanted = header.classes ? 1 : outputWidth(model.header);
      const scores = body
        .field('scores')
        .items()
        .map((item) => item.finiteArray());
      const isSorted = (values: Float64Array) =>
        values.every((value, index) => index === 0 || values[index - 1] <= value);
      if (scores.length !== wanted || !scores.every(isSorted)) {
        body.field('scores').fail(`must be ${wanted} ascending arrays`);
      }
      const leastSpreads = body.optional('leastSpreads')?.finiteArray(wanted);
      if (leastSpreads && (!givesQuantiles(model) || leastSpreads.some((least) => least <= 0))) {
        body.field('leastSpreads').fail('must be above 0, and for a model with quantiles');
      }
      return new ConformalModel(header, model, { scores, leastSpreads });
    },
  };
}
