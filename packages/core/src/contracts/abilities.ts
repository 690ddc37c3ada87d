// What some kinds of model can do beyond `Model`. Tools ask for each by its test, so a plugin's
// model is served like ours.

import type { Dataset } from '../data/dataset.js';
import type { PredictInput } from '../data/encoder.js';
import { hasMethod } from '../options.js';
import type { Model, PredictOptions } from './model.js';

/** A model of the spread of its targets. */
export interface QuantilePredictor extends Model {
  /** Row by row and then target by target, the quantile at each of `levels`. */
  predictQuantiles(
    input: PredictInput,
    levels: readonly number[],
    options?: PredictOptions,
  ): Float64Array;
}

/** Whether a model has `predictQuantiles`. */
export function givesQuantiles(model: Model): model is QuantilePredictor {
  return hasMethod(model, 'predictQuantiles');
}

/** A model with measures that need more than `predictOutputs`. `evaluate` adds them to the usual ones. */
export interface SelfMeasuringModel extends Model {
  measure(data: Dataset, options?: PredictOptions): Record<string, number>;
}

/** Whether a model has `measure`. */
export function measuresItself(model: Model): model is SelfMeasuringModel {
  return hasMethod(model, 'measure');
}

/** A model whose outputs are neither its classes nor its targets. */
export interface NamedOutputsModel extends Model {
  /** One for each raw score, such as `load@0.9`. */
  readonly outputNames: readonly string[];
}

/** Whether a model has `outputNames`. */
export function namesOutputs(model: Model): model is NamedOutputsModel {
  return 'outputNames' in model && Array.isArray(model.outputNames);
}

/** Options of a prediction that is drawn at random. */
export interface SampleOptions extends PredictOptions {
  /** 0 by default. */
  readonly seed?: number;
  /** The position of the first row in a larger table, so that batches draw what the whole would. */
  readonly firstRow?: number;
}

/** A model that draws from the distribution of its targets. Its quantiles, if any, take `seed` too. */
export interface SamplingModel extends Model {
  /** Row by row and then output by output, `count` draws. */
  predictSamples(input: PredictInput, count: number, options?: SampleOptions): Float64Array;
}

/** Whether a model has `predictSamples`. */
export function givesSamples(model: Model): model is SamplingModel {
  return hasMethod(model, 'predictSamples');
}
