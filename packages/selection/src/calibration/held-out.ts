import {
  CoppiceError,
  type DataReader,
  type Dataset,
  describeValue,
  encodeTargets,
  isModel,
  type Model,
  type ModelHeader,
  matchTargets,
  runStepsSync,
  type Sample,
  withoutZeroWeights,
} from '@coppice/core';
import { checkDataset } from '../splits/splits.js';

/** The rows to calibrate a model on, with their targets in the model's terms. */
export function heldOutSample(caller: string, model: Model, given: Dataset): Sample {
  if (!isModel(model)) {
    throw new CoppiceError(
      'INVALID_MODEL',
      `${caller} takes a fitted model, but got ${describeValue(model)}.`,
    );
  }
  checkDataset(caller, given);
  const matched = matchTargets(given, model.schema);
  const encode = (rows: Dataset) =>
    encodeTargets(rows, model.task, model.classes, model.task === 'regression');
  // Before rows are dropped, so that an error gives the user's row number.
  encode(matched);
  const data = runStepsSync(withoutZeroWeights(matched));
  if (data.rowCount === 0) throw new CoppiceError('INVALID_DATA', 'The data has no rows.');
  return { data, targets: encode(data) };
}

/** How many values `predictOutputs` gives for a row. */
export function outputWidth({ classes, schema, outputCount }: ModelHeader): number {
  return classes?.length ?? (schema.targets.length || outputCount);
}

/** Reads the model inside another, which must be of the same table. */
export function readInner(header: ModelHeader, body: DataReader): Model {
  const model = body.field('model').model();
  const describe = ({ task, classes, schema }: ModelHeader) =>
    JSON.stringify([task, classes, schema.features.map(({ name }) => name), schema.targets.length]);
  if (describe(model.header) !== describe(header)) {
    body.field('model').fail('is a model of another table');
  }
  return model;
}
