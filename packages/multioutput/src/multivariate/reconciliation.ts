import {
  CoppiceError,
  columnValues,
  type Dataset,
  describeList,
  describeValue,
  isRecord,
  type ModelHeader,
  resolveOptions,
  type Tree,
  TreeEnsemble,
  valueOption,
} from '@coppice/core';
import { meanOfKnown } from '@coppice/losses';
import { summationOf } from './bases.js';
import {
  HIERARCHY_OPTION,
  type Hierarchy,
  isNumberRows,
  type NumberRows,
  refuseOption,
} from './options.js';
import { makeResponse, precisionOf, project } from './response.js';
import { identity } from './small-matrix.js';
import { readMatrix } from './structured.js';

/** The position of the numeric feature that an option names. */
export function findNumberColumn({ schema }: Dataset, name: string, option: string): number {
  const column = schema.features.findIndex((feature) => feature.name === name);
  if (column < 0 || schema.features[column].levels) {
    const problem = column < 0 ? 'is no feature' : 'holds categories';
    refuseOption(`Option "${option}" needs numbers, but ${describeValue(name)} ${problem}.`);
  }
  return column;
}

/** A tree of one linear leaf: `factor` times a feature, or times `fallback` where that is missing. */
function lineTree(output: number, feature: number, factor: number, fallback: number): Tree {
  return {
    feature: new Uint32Array(0),
    threshold: new Float64Array(0),
    flags: new Uint8Array(0),
    left: new Int32Array(0),
    right: new Int32Array(0),
    categoryStarts: new Uint32Array(1),
    categoryBits: new Uint32Array(0),
    gain: new Float64Array(0),
    leafValues: Float64Array.of(factor * fallback),
    leafCover: Float64Array.of(1),
    output,
    round: 0,
    linear: {
      starts: Uint32Array.of(0, 1),
      features: Uint32Array.of(feature),
      coefficients: Float64Array.of(factor),
      intercepts: Float64Array.of(0),
    },
  };
}

/**
 * The sums of the base forecasts as a model of one round, for boosting to go on from (equation 29).
 * A missing forecast counts as its mean, in every sum alike.
 */
export function bottomUpModel(
  data: Dataset,
  hierarchy: Hierarchy,
  baseForecasts: Readonly<Record<string, string>>,
): TreeEnsemble {
  const names = data.targets.map((target) => target.name);
  const { bottoms, basis } = summationOf(hierarchy, names);
  const given = Object.keys(baseForecasts);
  if (given.length !== bottoms.length || !bottoms.every((name) => given.includes(name))) {
    refuseOption(`Option "baseForecasts" must name a column for each of ${describeList(bottoms)}.`);
  }
  const trees = bottoms.flatMap((name, bottom) => {
    const feature = findNumberColumn(data, baseForecasts[name], 'baseForecasts');
    const mean = meanOfKnown(columnValues(data.features, feature), data.weights);
    if (!Number.isFinite(mean)) {
      const message = `The forecasts in ${describeValue(baseForecasts[name])} must be finite.`;
      throw new CoppiceError('INVALID_DATA', message);
    }
    const outputs = [...names.keys()].filter((output) => basis[bottom][output] !== 0);
    return outputs.map((output) => lineTree(output, feature, basis[bottom][output], mean));
  });
  const outputCount = names.length;
  const header: ModelHeader = {
    schema: data.schema,
    task: 'regression',
    outputCount,
    link: 'identity',
  };
  return new TreeEnsemble(header, { start: new Float64Array(outputCount), trees, rounds: 1 });
}

const RECONCILE_OPTIONS = {
  hierarchy: HIERARCHY_OPTION,
  errorCovariance: valueOption<NumberRows>('', 'a matrix', isNumberRows),
};

/** Options of `reconcileForecasts`. */
export interface ReconcileOptions {
  readonly hierarchy: Hierarchy;
  /** Of the forecasts' errors, in the order of the columns. By default all count alike. */
  readonly errorCovariance?: NumberRows;
}

/**
 * Moves forecasts, given as a column for each series, the least that makes them add up: generalised
 * least squares, with no training (equation 26).
 */
export function reconcileForecasts(
  forecasts: Readonly<Record<string, ArrayLike<number>>>,
  options: ReconcileOptions,
): Record<string, Float64Array> {
  const { hierarchy, errorCovariance } = resolveOptions(
    'reconcileForecasts',
    RECONCILE_OPTIONS,
    options,
  );
  if (!hierarchy) refuseOption('reconcileForecasts needs the option "hierarchy".');
  const given = isRecord(forecasts)
    ? Object.values(forecasts).map((cells) => Array.from(cells ?? []))
    : [];
  if (!isNumberRows(given)) {
    const message = 'reconcileForecasts takes an object of equally long columns of finite numbers.';
    throw new CoppiceError('INVALID_DATA', message);
  }
  const names = Object.keys(forecasts);
  const size = names.length;
  const covariance = errorCovariance && readMatrix('errorCovariance', errorCovariance, size, size);
  const precision = covariance ? precisionOf(covariance) : identity(size);
  const response = makeResponse(summationOf(hierarchy, names).basis, precision);
  const columns = given.map((cells) => Float64Array.from(cells));
  const original = new Float64Array(size);
  for (let row = 0; row < columns[0].length; row++) {
    for (let series = 0; series < size; series++) original[series] = columns[series][row];
    const coherent = project(response, original);
    for (let series = 0; series < size; series++) columns[series][row] = coherent[series];
  }
  return Object.fromEntries(names.map((name, series) => [name, columns[series]]));
}
