// The bound and its fits for features that the user supplies.

import {
  integerOption,
  numberOption,
  type OptionInput,
  resolveOptions,
  runSteps,
  runStepsSync,
  type Steps,
  valueOption,
} from '@coppice/core';
import { denseCurvature } from '../bound/loss.js';
import { halfSpacesOf, hasLimits } from '../solvers/constraints.js';
import { chooseSolver, minimize } from '../solvers/minimize.js';
import { SOLVER_OPTIONS } from '../solvers/options.js';
import { checkImproved } from '../solvers/semi-stochastic.js';
import {
  checkList,
  type LogLinearJunctionTree,
  type LogLinearOutcomes,
  readExample,
  readNumbers,
  refuseData,
} from './factors.js';
import { type Example, structuredLoss } from './loss.js';

/** log Z(θ + δ) ≤ logZ + mean·δ + δᵀ·curvature·δ / 2, for every δ. */
export interface PartitionBound {
  readonly logZ: number;
  /** The expected features, which are the gradient of log Z. */
  readonly mean: Float64Array;
  /** Symmetric and row-major. */
  readonly curvature: Float64Array;
}

/** The quadratic upper bound on a log-partition function that touches it at `parameters`. */
export function partitionBound(
  model: LogLinearOutcomes | LogLinearJunctionTree,
  parameters: ArrayLike<number>,
): PartitionBound {
  const point = readNumbers(parameters, 'The parameters');
  const size = point.length;
  const loss = structuredLoss([readExample(model, 'model', { size })], size);
  const mean = new Float64Array(size);
  const logZ = runStepsSync(loss.evaluate(point, mean));
  if (!Number.isFinite(logZ)) refuseData(`The model's log-partition function is ${logZ}.`);
  const curvature = runStepsSync(denseCurvature(runStepsSync(loss.curvatureAt(point)), size));
  for (let row = 0; row < size; row++) {
    for (let column = 0; column < row; column++) {
      curvature[row * size + column] = curvature[column * size + row];
    }
  }
  return { logZ, mean, curvature };
}

/** A list of outcomes with the position of the observed one, or a tree with each variable's state. */
export type LogLinearExample =
  | (LogLinearOutcomes & { readonly observed: number })
  | (LogLinearJunctionTree & { readonly observed: readonly number[] });

/** min ≤ factors·θ ≤ max. */
export interface ParameterConstraint {
  readonly factors: ArrayLike<number>;
  readonly min?: number;
  readonly max?: number;
}

/** The result of `fitLogLinearExamples`. */
export interface LogLinearExamplesFit {
  readonly parameters: Float64Array;
  /** At the start and after each step. */
  readonly objectives: readonly number[];
  readonly isConverged: boolean;
}

const OPTIONS = {
  penalty: numberOption('λ of the mean loss + λ‖θ‖²/2. By default, 1 / examples.', undefined, {
    min: 0,
  }),
  constraints: valueOption<readonly ParameterConstraint[]>(
    'Linear limits on the parameters.',
    'an array of { factors, min, max }, each with a finite limit',
    (value) => Array.isArray(value) && value.every((item) => hasLimits(item, ['factors'])),
  ),
  seed: integerOption('The seed of the batches.', 0),
  signal: valueOption<AbortSignal>(
    'Aborts the fit.',
    'an AbortSignal',
    (value) => value instanceof AbortSignal,
  ),
  ...SOLVER_OPTIONS,
};

/** Up to this many parameters, the whole bound is cheap. */
const MOST_SMALL_PARAMETERS = 64;

/** Maximises the penalised conditional likelihood of examples with any features and priors. */
export async function fitLogLinearExamples(
  examples: readonly LogLinearExample[],
  options?: OptionInput<typeof OPTIONS>,
): Promise<LogLinearExamplesFit> {
  const given = resolveOptions('fitLogLinearExamples', OPTIONS, options);
  checkList(examples, 'The examples');
  function* fit(): Steps<LogLinearExamplesFit> {
    const { size } = readExample(examples[0], 'examples[0]');
    const read: Example[] = [];
    for (const [at, example] of examples.entries()) {
      read.push(readExample(example, `examples[${at}]`, { size, isObserved: true }));
      yield;
    }
    const { penalty = 1 / examples.length, constraints = [] } = given;
    const halfSpaces = constraints.flatMap(({ factors, min, max }, at) =>
      halfSpacesOf(readNumbers(factors, `constraints[${at}].factors`, size), min, max),
    );
    const isSmall = size <= MOST_SMALL_PARAMETERS;
    const isConstrained = halfSpaces.length > 0;
    const solver = chooseSolver(given.solver, { size, isSmall, isConstrained });
    const parameters = new Float64Array(size);
    const settings = { ...given, solver, penalty, halfSpaces, compute: {} };
    const outcome = yield* minimize(structuredLoss(read, size), parameters, settings);
    if (solver === 'semi-stochastic') checkImproved(outcome);
    return { parameters, objectives: outcome.objectives, isConverged: outcome.isConverged };
  }
  return runSteps(fit(), given.signal);
}
