// The bound is far more curved than the loss wherever the model is sure, so its steps are safe but
// short. These follow one with longer steps, each kept only if it lowers the objective.

import type { Steps } from '@coppice/core';
import { addScaled, dot, minimizeLbfgs, type SmoothFunction } from '@coppice/linalg';
import { type Metric, scaleInPlace } from '../bound/loss.js';
import type { Solve } from './constraints.js';
import type { Objective, Position } from './objective.js';

const QUASI_NEWTON_STEPS = 40;
const SPECTRAL_STEPS = 20;
const MOST_SHORTENINGS = 4;
/** One quasi-Newton step must gain this much less than a whole round to count as converged. */
const TOLERANCE_SHARE = 0.1;

/** Where acceleration ended, and whether that was for want of progress. */
export interface Advance {
  readonly position: Position;
  readonly isSettled: boolean;
}

/** L-BFGS in the coordinates in which `metric` is round. */
export function* quasiNewtonSteps(
  objective: Objective,
  start: Position,
  metric: Metric | undefined,
  tolerance: number,
): Steps<Advance> {
  const firstSlope = start.gradient.slice();
  if (metric) yield* metric.toRound(firstSlope);
  // L-BFGS first tries a step of length 1, which in this unit is the metric's own Newton step.
  const unit = Math.sqrt(dot(firstSlope, firstSlope));
  const point = start.point.slice();
  const gradient = start.gradient.slice();
  const best = { point: point.slice(), gradient: gradient.slice(), value: start.value };
  let evaluations = 0;
  const inRoundCoordinates: SmoothFunction = function* (offset, slope) {
    let { value } = start;
    if (evaluations++ > 0) {
      point.set(offset);
      if (metric) yield* metric.fromRound(point);
      scaleInPlace(point, unit);
      addScaled(point, start.point, 1);
      ({ value } = yield* objective.at(point, gradient));
    }
    if (value < best.value) {
      best.point.set(point);
      best.gradient.set(gradient);
      best.value = value;
    }
    slope.set(gradient);
    if (metric) yield* metric.toRound(slope);
    scaleInPlace(slope, unit);
    return value;
  };
  yield* minimizeLbfgs(inRoundCoordinates, new Float64Array(point.length), {
    iterations: QUASI_NEWTON_STEPS,
    tolerance: TOLERANCE_SHARE * tolerance,
  });
  return { position: best, isSettled: evaluations <= QUASI_NEWTON_STEPS };
}

/** Under constraints: steps on the same bound, relaxed by the factor of Barzilai and Borwein. */
export function* spectralSteps(
  before: Position,
  start: Position,
  solve: Solve,
  stepFrom: (position: Position, relaxation: number) => Steps<Position>,
): Steps<Advance> {
  let [previous, position] = [before, start];
  for (let step = 0; step < SPECTRAL_STEPS; step++) {
    const change = position.gradient.slice();
    addScaled(change, previous.gradient, -1);
    const solved = change.slice();
    yield* solve(solved);
    const relaxation =
      (dot(position.point, change) - dot(previous.point, change)) / dot(solved, change);
    if (!(relaxation > 0 && relaxation < Infinity)) break;
    let next = position;
    for (let cut = 0; cut < MOST_SHORTENINGS && !(next.value < position.value); cut++) {
      next = yield* stepFrom(position, relaxation / (1 << (2 * cut)));
    }
    if (!(next.value < position.value)) break;
    [previous, position] = [position, next];
  }
  return { position, isSettled: false };
}
