import {
  CoppiceError,
  describeList,
  describeValue,
  type Label,
  type Model,
  namesOutputs,
} from '@coppice/core';

export function featureNames({ schema }: Model): string[] {
  return schema.features.map((column) => column.name);
}

/** The names of `count` scores or predictions for each row: classes, targets, or made-up ones. */
export function outputNames(model: Model, count = model.outputCount): readonly string[] {
  const { classes, schema, task } = model;
  if (namesOutputs(model) && model.outputNames.length === count) return model.outputNames;
  if (classes?.length === count) return classes.map(String);
  if (classes?.length === 2 && task === 'classification') return [String(classes[1])];
  if (schema.targets.length === count) return schema.targets.map((target) => target.name);
  return Array.from({ length: count }, (_, output) => (count === 1 ? 'raw' : `raw${output}`));
}

/** The position of a feature or an output among `names`. */
export function findName(
  what: 'feature' | 'output',
  names: readonly string[],
  name: Label,
): number {
  const position = names.indexOf(String(name));
  if (position >= 0) return position;
  throw new CoppiceError(
    'INVALID_OPTION',
    `The model has no ${what} ${describeValue(name)}. It has ${describeList(names)}.`,
  );
}
