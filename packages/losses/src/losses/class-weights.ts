import {
  CoppiceError,
  describeList,
  describeValue,
  isRecord,
  type Label,
  type Metric,
  type OptionSpec,
  type Targets,
  valueOption,
} from '@coppice/core';
import { labelLogLoss, logLoss } from '../metrics/classification.js';
import { meanOfKnown, targetColumn } from '../numeric/statistics.js';

/**
 * `balanced` gives every class the same total weight. An object gives a weight by label, and 1 to
 * those that it leaves out. With several labels, its keys are their columns, and a weight applies
 * to the rows that have that label.
 */
export type ClassWeights = 'balanced' | Readonly<Record<string, number>>;

function isClassWeights(value: unknown): boolean {
  const isWeight = (weight: unknown) => Number.isFinite(weight) && (weight as number) > 0;
  if (!isRecord(value) || value instanceof Map) return value === 'balanced';
  return Object.values(value).every(isWeight);
}

/** The options of the losses for classes. */
export const CLASS_OPTIONS: { readonly classWeights: OptionSpec<ClassWeights | undefined> } = {
  classWeights: /* @__PURE__ */ valueOption<ClassWeights>(
    'Multiplies the weight of each row by that of its class.',
    '"balanced" or an object of weights above 0 by label',
    isClassWeights,
  ),
};

/** How class weights are recorded in a model's settings. */
export function classSettings(classWeights?: ClassWeights): Record<string, Label> {
  if (classWeights === undefined) return {};
  return {
    classWeights: classWeights === 'balanced' ? classWeights : JSON.stringify(classWeights),
  };
}

/** The weight of the rows of each class, given their positions in the classes. */
export function classTotals(values: Float64Array, classCount: number, weights?: Float64Array) {
  const totals = new Float64Array(classCount);
  for (let row = 0; row < values.length; row++) totals[values[row]] += weights ? weights[row] : 1;
  return totals;
}

function balance(totals: Float64Array): Float64Array {
  const present = totals.filter((total) => total > 0);
  const share = present.reduce((sum, total) => sum + total, 0) / present.length;
  return totals.map((total) => (total > 0 ? share / total : 1));
}

function lookUp(given: Readonly<Record<string, number>>, labels: readonly Label[]): number[] {
  const keys = labels.map(String);
  const unknown = Object.keys(given).find((key) => !keys.includes(key));
  if (unknown !== undefined) {
    throw new CoppiceError(
      'INVALID_OPTION',
      `Option "classWeights" names ${describeValue(unknown)}, which is none of ` +
        `${describeList(labels)}.`,
    );
  }
  return keys.map((key) => (Object.hasOwn(given, key) ? given[key] : 1));
}

/** For each target column, the factor of each value that it can hold. */
function factorsOf(classWeights: ClassWeights, training: Targets): ArrayLike<number>[] {
  const { classes, names, weights } = training;
  if (classWeights === 'balanced') {
    const classCount = classes?.length ?? 2;
    return names.map((_, at) =>
      balance(classTotals(targetColumn(training, at), classCount, weights)),
    );
  }
  if (classes) return [lookUp(classWeights, classes)];
  return lookUp(classWeights, names).map((factor) => [1, factor]);
}

/** What class weights make of one table. */
export interface Weighting {
  /** Row weight times class weight, laid out as the targets' values; absent when all are 1. */
  readonly weights?: Float64Array;
  /** The log loss under the same weights. */
  readonly metric: Metric;
  /** Whether the weights follow from all training rows together. */
  readonly isBalanced?: boolean;
}

function weighCells(targets: Targets, factors?: ArrayLike<number>[]): Float64Array | undefined {
  const { values, weights } = targets;
  const width = targets.names.length;
  if (!factors && (width === 1 || !weights)) return weights;
  const cellWeights = new Float64Array(values.length);
  for (let cell = 0; cell < values.length; cell++) {
    const weight = weights ? weights[Math.floor(cell / width)] : 1;
    if (weight > 0) cellWeights[cell] = weight * (factors?.[cell % width][values[cell]] ?? 1);
  }
  return cellWeights;
}

/** Applies class weights, which `balanced` takes from the training rows, to `targets`. */
export function weighClasses(
  classWeights: ClassWeights | undefined,
  targets: Targets,
  training: Targets,
): Weighting {
  const factors = classWeights && factorsOf(classWeights, training);
  const weights = weighCells(targets, factors);
  const plain = logLoss();
  if (!factors) return { weights, metric: plain };
  const evaluate = (outputs: Float64Array, measured: Targets) => {
    const cellWeights = measured === targets ? weights : weighCells(measured, factors);
    if (measured.classes) return plain.evaluate(outputs, { ...measured, weights: cellWeights });
    const losses = outputs.map((output, cell) => labelLogLoss(output, measured.values[cell]));
    return meanOfKnown(losses, cellWeights);
  };
  const metric: Metric = { name: 'weightedLogLoss', goal: 'min', evaluate };
  return { weights, metric, isBalanced: classWeights === 'balanced' };
}
