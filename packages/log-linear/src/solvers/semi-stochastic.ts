// Semi-stochastic quadratic bound majorization: Algorithm 5 and section 3.3 of the thesis.

import { CoppiceError, deriveSeed, type Steps, uniformAt } from '@coppice/core';
import { addScaled } from '@coppice/linalg';
import type { BoundedLoss } from '../bound/loss.js';
import { conjugateGradients, leastSquares } from './krylov.js';
import { Objective, type Outcome, type Settings } from './objective.js';

/** Draws without replacement at a cost that follows `size`, by shuffling the front of `order`. */
function* drawBatch(loss: BoundedLoss, order: Uint32Array, size: number, seed: number) {
  if (size === order.length) return loss;
  for (let at = 0; at < size; at++) {
    const other = at + Math.floor(uniformAt(seed, at) * (order.length - at));
    const example = order[other];
    order[other] = order[at];
    order[at] = example;
  }
  return yield* loss.subset(order.slice(0, size));
}

/** The sizes of the gradient batch and of the curvature batch in a step, counted from 0. */
export function batchSizes(settings: Settings, exampleCount: number, step: number): number[] {
  const unit = settings.growthUnit === 'share' ? exampleCount : 1;
  const grown = (growth: number, cap = exampleCount) =>
    Math.min(settings.firstBatch + Math.round(step * growth * unit), cap, exampleCount);
  return [
    grown(settings.gradientGrowth, settings.maxGradientBatch),
    grown(settings.curvatureGrowth, settings.maxCurvatureBatch),
  ];
}

/**
 * Minimises from `point` and in place. A bound from a few rows is almost flat in all the directions
 * that they lack, so it is the truncation of the linear solver that keeps the steps stable.
 */
export function* minimizeInBatches(
  loss: BoundedLoss,
  point: Float64Array,
  settings: Settings,
): Steps<Outcome> {
  const { penalty, stepSize, stepDecay, maxIterations = Infinity } = settings;
  const { exampleCount } = loss;
  const solve = settings.batchSolver === 'cg' ? conjugateGradients : leastSquares;
  const whole = new Objective(loss, penalty);
  const { value: first, gradient } = yield* whole.at(point);
  const order = new Uint32Array(exampleCount).map((_, example) => example);
  let passes = 0;
  for (let step = 0; step < maxIterations && passes < settings.passes; step++) {
    const sizes = batchSizes(settings, exampleCount, step);
    const batches: Objective[] = [];
    for (const [role, size] of sizes.entries()) {
      const seed = deriveSeed(settings.seed, 'batches', step, role);
      batches.push(new Objective(yield* drawBatch(loss, order, size, seed), penalty));
    }
    const [forGradient, forCurvature] = batches;
    const { value } = yield* forGradient.at(point, gradient);
    const multiply = forCurvature.productWith(yield* forCurvature.curvatureAt(point));
    const direction = yield* solve(multiply, gradient, settings.solverIterations);
    addScaled(point, direction, -stepSize / (1 + step * stepDecay));
    // As in the thesis, passes count the rows that were drawn.
    passes += (sizes[0] + sizes[1]) / exampleCount;
    settings.onStep?.(step + 1, value);
  }
  const { value: last } = yield* whole.at(point, gradient);
  return { objectives: [first, last], passes, isConverged: true };
}

/** Batches promise no improvement, so a final fit that made things worse is refused. */
export function checkImproved({ objectives }: Outcome): void {
  const [first, last] = [objectives[0], objectives[objectives.length - 1]];
  if (last <= first + 1e-3 * Math.abs(first)) return;
  throw new CoppiceError(
    'DIVERGED',
    `The solver "semi-stochastic" raised the objective from ${first} to ${last}. Lower "stepSize" ` +
      'or "solverIterations", or let the batches grow faster.',
  );
}
