import {
  booleanOption,
  CoppiceError,
  choiceOption,
  integerOption,
  isRecord,
  labelsOption,
  numberOption,
  numbersOption,
  type OptionValues,
  valueOption,
} from '@coppice/core';
import { JOINT_TREE_OPTIONS, PLAIN_LOOP_OPTIONS } from '@coppice/tree-learners';

/** A small matrix, row by row. */
export type NumberRows = readonly (readonly number[])[];

/** For each target that is a sum, the targets that it is the sum of. */
export type Hierarchy = Readonly<Record<string, readonly string[]>>;

/** How errors in different targets are weighed: estimated from the data, or as given. */
export type ErrorCovariance = 'equal' | 'diagonal' | 'full' | NumberRows;

/** Whether `value` is a rectangular array of arrays of finite numbers. */
export function isNumberRows(value: unknown): value is NumberRows {
  if (!Array.isArray(value) || !Array.isArray(value[0]) || value[0].length === 0) return false;
  const isRow = (row: unknown) =>
    Array.isArray(row) && row.length === value[0].length && row.every(Number.isFinite);
  return value.every(isRow);
}

function isHierarchy(value: unknown): boolean {
  const isParts = (parts: unknown) =>
    Array.isArray(parts) && parts.length > 0 && parts.every((part) => typeof part === 'string');
  return isRecord(value) && Object.values(value).every(isParts);
}

const MATRIX = 'an array of equally long arrays of numbers';

/** The option that names the sums among the targets. */
export const HIERARCHY_OPTION = /* @__PURE__ */ valueOption<Hierarchy>(
  'The targets that are sums of others. Predictions then add up exactly.',
  'an object such as {"total": ["north", "south"]}',
  isHierarchy,
);

const RESPONSE_OPTIONS = {
  smoothing: numberOption(
    "The penalty on the second differences of a leaf's curve, in rows. Targets are its points, in order.",
    undefined,
    { min: 0 },
  ),
  wavenumbers: numbersOption(
    integerOption('Makes each leaf a sum of these harmonics. Include 0 for the level.', 0, {
      min: 0,
    }),
  ),
  hierarchy: HIERARCHY_OPTION,
  baseForecasts: valueOption<Readonly<Record<string, string>>>(
    'With "hierarchy": the column that holds a forecast of each target that is no sum. Trees correct these.',
    'an object such as {"north": "northForecast"}',
    (value) => isRecord(value) && Object.values(value).every((name) => typeof name === 'string'),
  ),
  basis: valueOption<NumberRows>(
    'Makes each leaf this matrix, with a row for each target, times a vector of parameters.',
    MATRIX,
    isNumberRows,
  ),
  penalty: valueOption<NumberRows>(
    "The matrix of a quadratic penalty on a leaf's parameters, in addition to l2.",
    MATRIX,
    isNumberRows,
  ),
  errorCovariance: valueOption<ErrorCovariance>(
    'Errors are weighed by the inverse of this. By default it is diagonal for plain leaves, and else equal.',
    'equal, diagonal, full or a matrix',
    (value) => ['equal', 'diagonal', 'full'].includes(value as string) || isNumberRows(value),
  ),
};

/** The options of `multivariate`. */
export const MULTIVARIATE_OPTIONS = {
  ...PLAIN_LOOP_OPTIONS,
  ...JOINT_TREE_OPTIONS,
  leafPrice: numberOption(
    'Ends training when a round lowers the mean training loss by no more than this for each leaf.',
    undefined,
    { min: 0 },
  ),
  ...RESPONSE_OPTIONS,
  quantiles: numbersOption(
    numberOption('Predicts these quantiles of every target.', 0.5, { above: 0, below: 1 }),
  ),
  quantileLoss: choiceOption('What stands in for the pinball loss.', 'linear-quadratic', [
    'linear-quadratic',
    'smoothed',
  ]),
  quantileWidth: numberOption(
    "The width of the smoothed loss, as a share of its output's mean absolute residual.",
    0.02,
    { above: 0 },
  ),
  refit: booleanOption("Sets each leaf to the quantiles of its rows' residuals.", true),
  regressors: labelsOption(
    'Makes each leaf a linear model of these numeric columns, on which trees then do not split.',
  ),
};

/** The checked options of `multivariate`. */
export type MultivariateOptions = OptionValues<typeof MULTIVARIATE_OPTIONS>;

/** Throws the error for a bad option. */
export function refuseOption(message: string): never {
  throw new CoppiceError('INVALID_OPTION', message);
}

/** Refuses options that belong to different kinds of leaf. */
export function checkResponse(options: MultivariateOptions): void {
  const given = (...names: string[]) =>
    names.filter((name) => options[name as keyof MultivariateOptions] !== undefined);
  const kinds = [
    ...given(...Object.keys(RESPONSE_OPTIONS)).slice(0, 1),
    ...given('quantiles', 'regressors'),
  ];
  for (const names of [given('wavenumbers', 'hierarchy', 'basis'), kinds]) {
    if (names.length > 1)
      refuseOption(`multivariate takes "${names[0]}" or "${names[1]}", not both.`);
  }
  if (options.baseForecasts && !options.hierarchy) {
    refuseOption('Option "baseForecasts" needs "hierarchy".');
  }
  const isStructured = given(
    'wavenumbers',
    'hierarchy',
    'basis',
    'smoothing',
    'penalty',
    'regressors',
  );
  if (options.maxStep !== undefined && isStructured.length > 0) {
    refuseOption(
      `Option "maxStep" would undo "${isStructured[0]}". Lower the learning rate instead.`,
    );
  }
  if (options.quantiles && options.metric !== undefined) {
    refuseOption('With "quantiles", validation measures the pinball loss, so leave "metric" out.');
  }
}
