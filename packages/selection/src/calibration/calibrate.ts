import {
  CoppiceError,
  choiceOption,
  type Dataset,
  integerOption,
  type Model,
  resolveOptions,
  runStepsSync,
  type Targets,
} from '@coppice/core';
import { CalibratedModel, type Calibration } from './calibrated-model.js';
import { fitIsotonic, fitSigmoid, type Outcomes } from './curves.js';
import { heldOutSample } from './held-out.js';
import { fitTemperature } from './temperature.js';

/** The ways to correct probabilities. */
const CALIBRATION_FORMS = ['temperature', 'sigmoid', 'isotonic'] as const;

/** A way to correct probabilities. */
export type CalibrationForm = (typeof CALIBRATION_FORMS)[number];

/** Options of `calibrate`. */
export interface CalibrateOptions {
  /** By default `temperature` for three classes or more, and else `sigmoid`. */
  readonly form?: CalibrationForm;
  readonly threads?: number;
}

function outcomesOf(outputs: Float64Array, targets: Targets, column: number): Outcomes {
  const { rowCount, values, classes } = targets;
  const width = outputs.length / rowCount;
  const byRow = (read: (row: number) => number) =>
    Float64Array.from({ length: rowCount }, (_, row) => read(row));
  return {
    probabilities: byRow((row) => outputs[row * width + column]),
    hits: byRow((row) => (classes ? Number(values[row] === column) : values[row * width + column])),
    weights: targets.weights ?? byRow(() => 1),
  };
}

function fitCalibration(
  form: CalibrationForm,
  outputs: Float64Array,
  targets: Targets,
): Calibration {
  if (form === 'temperature') return { power: runStepsSync(fitTemperature(outputs, targets)) };
  const { classes, names } = targets;
  const columns = classes?.length === 2 ? [1] : [...(classes ?? names).keys()];
  const fit = form === 'sigmoid' ? fitSigmoid : fitIsotonic;
  return { curves: columns.map((column) => fit(outcomesOf(outputs, targets, column))) };
}

function refuse(message: string): never {
  throw new CoppiceError('UNSUPPORTED', message);
}

/** Corrects a classifier's probabilities by how it does on `data`, which it must not have been fitted on. */
export function calibrate(model: Model, data: Dataset, given?: CalibrateOptions): CalibratedModel {
  const specs = {
    form: choiceOption('', undefined, CALIBRATION_FORMS),
    threads: integerOption('', undefined, { min: 1 }),
  };
  const options = resolveOptions('calibrate', specs, given);
  const sample = heldOutSample('calibrate', model, data);
  const { classes, task, schema } = model;
  if (!classes && task !== 'multilabel') refuse(`A model for ${task} gives no probabilities.`);
  if (schema.baseScore) refuse('calibrate does not take a model that was fitted on base scores.');
  const form = options.form ?? (classes && classes.length > 2 ? 'temperature' : 'sigmoid');
  if (form === 'temperature' && !classes) refuse('Labels take "sigmoid" or "isotonic".');
  const { values } = sample.targets;
  if (classes && values.every((value) => value === values[0])) {
    throw new CoppiceError('INVALID_TARGET', 'The rows to calibrate on have only one class.');
  }
  const outputs = model.predictOutputs(sample.data, { threads: options.threads });
  const settings = { ...model.settings, calibration: form };
  const header = { ...model.header, settings, trainingState: undefined };
  return new CalibratedModel(header, model, fitCalibration(form, outputs, sample.targets));
}
