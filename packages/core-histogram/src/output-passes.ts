// Passes over the rows of a problem with many outputs. G is its rows × outputs matrix of gradients.

import type { KernelFormula, Steps } from '@coppice/core';
import type { KernelArgument } from '@coppice/kernel-runtime';
import type { Kernel } from './kernel.js';

/** In the order in which the kernel numbers them. */
export const FORMULAS: readonly KernelFormula['name'][] = ['squaredError', 'logistic', 'softmax'];

/** The derivatives of a table: by `formula` at `scores` where there is one, and else `pairs`. */
export interface DerivativeSource {
  readonly rowCount: number;
  readonly scores: Float64Array;
  readonly formula?: KernelFormula;
  readonly pairs?: Float64Array;
}

/** A source as the kernel's `readSource` takes it. */
export function sourceArguments(source: DerivativeSource): KernelArgument[] {
  const { rowCount, scores, formula, pairs } = source;
  const shape = [rowCount, scores.length / rowCount];
  if (!formula) return [...shape, pairs, 0, undefined, undefined, undefined];
  const { name, targets, weights } = formula;
  return [...shape, undefined, FORMULAS.indexOf(name), targets, weights, scores];
}

function* runPass(
  kernel: Kernel,
  operation: string,
  source: DerivativeSource,
  ...rest: KernelArgument[]
): Steps<Float64Array> {
  const args = [...sourceArguments(source), ...rest];
  const results = yield* kernel.run(4 * source.scores.length, operation, ...args);
  return results?.[0] as Float64Array;
}

/** Writes the derivatives of a formula as `Derivatives` lays them out. */
export function* storePairs(kernel: Kernel, source: DerivativeSource, pairs: Float64Array): Steps {
  yield* runPass(kernel, 'storePairs', source, pairs);
}

/** The squared length of each column of G. */
export function sumGradientSquares(kernel: Kernel, source: DerivativeSource): Steps<Float64Array> {
  return runPass(kernel, 'sumSquares', source);
}

/** GᵀG v for each vector v. The vectors lie one after another, and so do the results. */
export function* multiplyByGram(
  kernel: Kernel,
  source: DerivativeSource,
  vectors: Float64Array,
): Steps<Float64Array> {
  const cost = source.rowCount * vectors.length + 4 * source.scores.length;
  const results = yield* kernel.run(cost, 'multiplyByGram', ...sourceArguments(source), vectors);
  return results?.[0] as Float64Array;
}

/** The group of a row that `sumByGroup` leaves out. */
export const NO_GROUP = 0xffffffff;

/**
 * Group by group: the sum of each output's gradients, and then of its Hessians. `withBounds` is for
 * the logistic formula, and appends the sums of the curvatures tanh(score / 2) / (2 score) of the
 * tightest parabolas above the loss.
 */
export function sumByGroup(
  kernel: Kernel,
  source: DerivativeSource,
  groupOfRow: Uint32Array,
  groupCount: number,
  withBounds = false,
): Steps<Float64Array> {
  return runPass(kernel, 'sumByGroup', source, groupOfRow, groupCount, Number(withBounds));
}

/** For the logistic formula: writes each row's gradients and bounds, summed over its outputs. */
export function* sumOverOutputs(
  kernel: Kernel,
  source: DerivativeSource,
  pairs: Float64Array,
): Steps {
  yield* runPass(kernel, 'sumOverOutputs', source, pairs);
}

/** Writes the probabilities of row-major scores. */
export function* linkScores(
  kernel: Kernel,
  link: 'logistic' | 'softmax',
  outputCount: number,
  scores: Float64Array,
  probabilities: Float64Array,
): Steps {
  const args = [FORMULAS.indexOf(link), outputCount, scores, probabilities];
  yield* kernel.run(3 * scores.length, 'linkScores', ...args);
}
