import {
  CoppiceError,
  type Dataset,
  givesQuantiles,
  integerOption,
  type Model,
  type PredictOptions,
  resolveOptions,
  type Sample,
} from '@coppice/core';
import { ConformalModel, type Conformity, sortedResiduals, spreadsOf } from './conformal-model.js';
import { heldOutSample } from './held-out.js';

/** No row's spread counts as less than this share of the mean, or a tight row would rule the tails. */
const LEAST_SPREAD_SHARE = 0.05;

/** A model's own spreads, if it knows its quartiles and they differ. */
function findSpreads(model: Model, { data, targets }: Sample, options: PredictOptions) {
  if (!givesQuantiles(model)) return undefined;
  const width = targets.names.length;
  const least = new Float64Array(width);
  let spreads: Float64Array;
  try {
    spreads = spreadsOf(model, data, least, options);
  } catch (error) {
    if (error instanceof CoppiceError && error.code === 'INVALID_OPTION') return undefined;
    throw error;
  }
  spreads.forEach((spread, cell) => {
    least[cell % width] += (LEAST_SPREAD_SHARE * spread) / data.rowCount;
  });
  if (!least.every((value) => value > 0)) return undefined;
  return { least, spreads: spreads.map((spread, cell) => spread + least[cell % width]) };
}

function measureConformity(model: Model, sample: Sample, options: PredictOptions): Conformity {
  const { classes, values } = sample.targets;
  const outputs = model.predictOutputs(sample.data, options);
  if (classes) {
    return { scores: [values.map((label, row) => outputs[row * classes.length + label]).sort()] };
  }
  if (outputs.length !== values.length || model.settings.loss === 'cox') {
    throw new CoppiceError('UNSUPPORTED', 'The outputs of this model do not estimate its targets.');
  }
  const found = findSpreads(model, sample, options);
  const scores = sortedResiduals(outputs, sample.targets, found?.spreads);
  return { scores, leastSpreads: found?.least };
}

/**
 * Adds prediction intervals to a model of numbers, or prediction sets to a classifier. `data` must
 * be rows that the model was not fitted on, and that are like those to come.
 */
export function conformal(
  model: Model,
  data: Dataset,
  given?: Pick<PredictOptions, 'threads'>,
): ConformalModel {
  const specs = { threads: integerOption('', undefined, { min: 1 }) };
  const options = resolveOptions('conformal', specs, given);
  const sample = heldOutSample('conformal', model, data);
  if (!model.classes && model.task !== 'regression') {
    throw new CoppiceError('UNSUPPORTED', `A model for ${model.task} has no intervals or sets.`);
  }
  const inner = model instanceof ConformalModel ? model.model : model;
  const header = { ...model.header, trainingState: undefined };
  return new ConformalModel(header, inner, measureConformity(inner, sample, options));
}
