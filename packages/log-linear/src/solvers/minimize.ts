// Bound majorization: Algorithm 2 of the thesis, for every form of the bound.

import { CoppiceError, log, type Steps } from '@coppice/core';
import { addScaled } from '@coppice/linalg';
import { type BoundedLoss, type Curvature, denseCurvature, type Metric } from '../bound/loss.js';
import { LowRankBound } from '../bound/low-rank.js';
import { type Advance, quasiNewtonSteps, spectralSteps } from './acceleration.js';
import { checkFeasible, projector, type Solve } from './constraints.js';
import { choleskyMetric, dampingOf } from './factor.js';
import { conjugateGradients, solveInMetric } from './krylov.js';
import { checkFinite, Objective, type Outcome, type Position, type Settings } from './objective.js';
import type { SolverName, SolverOptions } from './options.js';
import { minimizeInBatches } from './semi-stochastic.js';

/** The matrix of the whole bound then takes 128 MiB. */
const MOST_DENSE_PARAMETERS = 4096;

/** The solver that `auto` stands for, or else the given one if it can do the job. */
export function chooseSolver(
  asked: SolverOptions['solver'],
  { size, isSmall, isConstrained }: { size: number; isSmall: boolean; isConstrained: boolean },
): SolverName {
  const fitsDense = size <= MOST_DENSE_PARAMETERS;
  if (asked === 'auto' && isConstrained) return fitsDense ? 'cholesky' : 'low-rank';
  if (asked === 'auto') return isSmall ? 'cholesky' : 'cg';
  if (asked === 'cholesky' && !fitsDense) {
    throw new CoppiceError(
      'UNSUPPORTED',
      `The solver "cholesky" takes at most ${MOST_DENSE_PARAMETERS} parameters, and this fit has ` +
        `${size}. Use "cg".`,
    );
  }
  if (isConstrained && asked !== 'cholesky' && asked !== 'low-rank') {
    throw new CoppiceError(
      'INVALID_OPTION',
      `Constraints need the solver "cholesky" or "low-rank", but got "${asked}".`,
    );
  }
  return asked;
}

function* lowRankSolve(loss: BoundedLoss, curvature: Curvature, settings: Settings): Steps<Solve> {
  const bound = new LowRankBound(loss.size, settings.rank ?? Math.ceil(log(loss.size + 1)));
  yield* curvature.forEachTerm((weight, vector) => bound.add(weight, vector));
  for (let at = 0; at < loss.size; at++) {
    if (at < loss.penalizedCount) bound.diagonal[at] += settings.penalty;
    bound.diagonal[at] += dampingOf(bound.diagonalEntry(at));
  }
  const invert = bound.inverse();
  return function* (vector) {
    invert(vector);
    yield;
  };
}

function takesQuasiNewtonSteps({ accelerate, halfSpaces = [] }: Settings): boolean {
  return accelerate && halfSpaces.length === 0;
}

/** The bound at a point, as a way to divide by it, and the best metric that comes with that. */
function* invertBound(
  objective: Objective,
  point: Float64Array,
  settings: Settings,
): Steps<{ solve: Solve; metric?: Metric }> {
  const { loss, penalty } = objective;
  const curvature = yield* objective.curvatureAt(point);
  const usesMetric = settings.solver === 'cg' || takesQuasiNewtonSteps(settings);
  const metric =
    usesMetric && curvature.preconditioner ? yield* curvature.preconditioner(penalty) : undefined;
  if (settings.solver === 'cholesky') {
    const dense = yield* denseCurvature(curvature, loss.size);
    const own = yield* choleskyMetric(dense, loss, penalty, settings.compute);
    return { metric: metric ?? own, solve: (vector) => solveInMetric(own, vector) };
  }
  if (settings.solver === 'low-rank') {
    return { metric, solve: yield* lowRankSolve(loss, curvature, settings) };
  }
  const multiply = objective.productWith(curvature);
  return {
    metric,
    *solve(vector) {
      vector.set(yield* conjugateGradients(multiply, vector, settings.solverIterations, metric));
    },
  };
}

/** One step on the bound at `start`, and its acceleration. */
function* advance(objective: Objective, start: Position, settings: Settings): Steps<Advance> {
  const { halfSpaces = [], relaxation, tolerance } = settings;
  const { solve, metric } = yield* invertBound(objective, start.point, settings);
  const project = yield* projector(halfSpaces, solve);
  function* stepFrom(position: Position, factor: number): Steps<Position> {
    const direction = position.gradient.slice();
    yield* solve(direction);
    const point = position.point.slice();
    addScaled(point, direction, -factor);
    yield* project(point);
    return yield* objective.at(point, direction);
  }
  const position = yield* stepFrom(start, relaxation);
  checkFinite(position);
  checkFeasible(halfSpaces, position.point);
  if (!settings.accelerate) return { position, isSettled: false };
  if (halfSpaces.length > 0) return yield* spectralSteps(start, position, solve, stepFrom);
  return yield* quasiNewtonSteps(objective, position, metric, tolerance);
}

/**
 * Minimises the penalised loss from `point` and in place. Only the first step can raise the
 * objective, and only if `point` breaks a constraint.
 */
export function* minimize(
  loss: BoundedLoss,
  point: Float64Array,
  settings: Settings,
): Steps<Outcome> {
  if (settings.solver === 'semi-stochastic') return yield* minimizeInBatches(loss, point, settings);
  const { maxIterations = takesQuasiNewtonSteps(settings) ? 50 : 1000, tolerance } = settings;
  const objective = new Objective(loss, settings.penalty);
  let current = yield* objective.at(point);
  checkFinite(current);
  const objectives = [current.value];
  let isConverged = false;
  for (let step = 1; step <= maxIterations && !isConverged; step++) {
    const { position, isSettled } = yield* advance(objective, current, settings);
    const gain = current.value - position.value;
    const isSmall = gain <= tolerance * Math.abs(current.value) + Number.EPSILON;
    isConverged = isSettled || (isSmall && step > 1);
    current = position;
    objectives.push(current.value);
    settings.onStep?.(step, current.value);
  }
  point.set(current.point);
  return { objectives, passes: objective.passes, isConverged };
}

/** What a model should say about how its fit ended. */
export function notesOn({ isConverged, objectives }: Outcome): string[] {
  if (isConverged) return [];
  return [
    `The objective was still falling after ${objectives.length - 1} steps. Raise "maxIterations" ` +
      'or "penalty": without a penalty, classes that can be separated have no optimum.',
  ];
}
