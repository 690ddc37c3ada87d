import {
  deriveSeed,
  inBlocks,
  permutation,
  rowsWhere,
  type Sample,
  type Steps,
  type Targets,
  type Training,
  type Tree,
} from '@coppice/core';
import type { Grower } from './grower.js';
import { NodeValues, removalAlphas } from './pruning.js';
import { childOf, USUAL_DEPTH } from './walk.js';

/** The held-out error of every tree on a pruning path. */
export class PathErrors {
  /** Each step of the path is tried at the geometric middle of its range of alphas. */
  readonly #probes: Float64Array;
  /** Entry k is what the splits that last until step k, and no longer, add to the error. */
  readonly #changes: Float64Array;
  #weight = 0;

  constructor(alphas: Float64Array) {
    this.#probes = alphas.map((alpha, step) =>
      step + 1 < alphas.length
        ? Math.sqrt(alpha) * Math.sqrt(alphas[step + 1])
        : Number.POSITIVE_INFINITY,
    );
    this.#changes = new Float64Array(alphas.length);
  }

  /** Measures all prunings of `tree` at once, on rows that it was not grown on. */
  *add(tree: Tree, splitAlphas: Float64Array, { data, targets }: Sample, rows: Uint32Array): Steps {
    const values = yield* NodeValues.of(tree);
    const changes = this.#changes;
    const lastSteps = splitAlphas.map((alpha) => this.#lastStepBelow(alpha));
    const visit = (from: number, to: number) => {
      for (let index = from; index < to; index++) {
        const row = rows[index];
        const weight = targets.weights ? targets.weights[row] : 1;
        let node = splitAlphas.length > 0 ? 0 : ~0;
        let error = errorAt(values, node, targets, row);
        changes[changes.length - 1] += weight * error;
        this.#weight += weight;
        while (node >= 0 && lastSteps[node] >= 0) {
          const child = childOf(tree, node, data.features, row);
          const childError = errorAt(values, child, targets, row);
          changes[lastSteps[node]] += weight * (childError - error);
          node = child;
          error = childError;
        }
      }
    };
    yield* inBlocks(rows.length, visit, USUAL_DEPTH * values.width);
  }

  /** The mean error at each step of the path. */
  curve(): Float64Array {
    const sums = this.#changes.slice();
    for (let step = sums.length - 2; step >= 0; step--) sums[step] += sums[step + 1];
    return sums.map((sum) => Math.max(sum / this.#weight, 0));
  }

  #lastStepBelow(alpha: number): number {
    let low = 0;
    let high = this.#probes.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.#probes[middle] < alpha) low = middle + 1;
      else high = middle;
    }
    return low - 1;
  }
}

/**
 * The mean squared error over the targets. For classes it is the mean of the error rate, which alone
 * would prune away all that is known of a rare class, and half the Brier score, which alone would
 * give up right answers for softer shares.
 */
function errorAt(nodes: NodeValues, node: number, { classes, values }: Targets, row: number) {
  const { means, width } = nodes;
  const start = nodes.placeOf(node) * width;
  let squares = 0;
  let likeliest = 0;
  for (let output = 0; output < width; output++) {
    const isOwnClass = values[row] === output ? 1 : 0;
    const error = means[start + output] - (classes ? isOwnClass : values[row * width + output]);
    squares += error * error;
    if (means[start + output] > means[start + likeliest]) likeliest = output;
  }
  if (!classes) return squares / width;
  return ((likeliest === values[row] ? 0 : 1) + squares / 2) / 2;
}

/** Adds the errors of trees that are each grown without one fold of the rows. */
export function* crossValidate(
  errors: PathErrors,
  grower: Grower,
  training: Training,
  weights: Float64Array,
  folds: number,
): Steps {
  const { rowCount } = training.data;
  const rounds = Math.min(folds, rowCount);
  const turns = permutation(rowCount, deriveSeed(training.seed, 'folds'));
  for (let fold = 0; fold < rounds; fold++) {
    const held = rowsWhere(rowCount, (row) => turns[row] % rounds === fold);
    const fitted = weights.slice();
    for (const row of held) fitted[row] = 0;
    yield;
    const tree = yield* grower.grow(fitted);
    yield* errors.add(tree, yield* removalAlphas(tree), training, held);
    training.report({ stage: 'search', round: fold + 1, rounds, metrics: {} });
    yield;
  }
}
