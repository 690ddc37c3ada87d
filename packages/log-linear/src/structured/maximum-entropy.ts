// Section 2.2.1 of the thesis: the multipliers minimise log Z, those of inequalities staying at least 0.

import { checkOptionNames, resolveOptions, runSteps, type Steps } from '@coppice/core';
import { dot } from '@coppice/linalg';
import { halfSpacesOf, hasLimits } from '../solvers/constraints.js';
import { chooseSolver, minimize } from '../solvers/minimize.js';
import { SOLVER_OPTIONS } from '../solvers/options.js';
import { checkList, readExample, readNumbers, refuseData } from './factors.js';
import { scoresOf, structuredLoss } from './loss.js';

/** min ≤ the expectation of `values` ≤ max. Equal limits make an equality. */
export interface MomentConstraint {
  /** One for each outcome. */
  readonly values: ArrayLike<number>;
  readonly min?: number;
  readonly max?: number;
}

/** Options of `maximumEntropy`. */
export interface MaximumEntropyOptions {
  /** The measure to stay close to; uniform by default. */
  readonly priors?: ArrayLike<number>;
  readonly signal?: AbortSignal;
}

/** How far an expectation may miss its limit, as a share of the largest distance of a value from that. */
const MET_WITHIN = 1e-5;
const SEARCH = { tolerance: 1e-15, maxIterations: 300 };

/** The expectation of `feature` must be 0, or at least 0. */
interface Moment {
  readonly feature: Float64Array;
  readonly isEquality: boolean;
}

function readMoments(constraints: readonly MomentConstraint[]): Moment[] {
  checkList(constraints, 'The constraints');
  return constraints.flatMap((constraint, at) => {
    const { min, max, values: given } = constraint ?? {};
    if (!hasLimits(constraint, ['values'])) {
      refuseData(`constraints[${at}] must be { values, min, max }, with a finite limit.`);
    }
    const values = readNumbers(given, `constraints[${at}].values`, constraints[0].values?.length);
    const side = (limit: number | undefined, sign: number): Moment[] => {
      if (limit === undefined) return [];
      const reach = values.reduce((most, value) => Math.max(most, Math.abs(value - limit)), 0);
      const feature = values.map((value) => (sign * (value - limit)) / (reach || 1));
      return [{ feature, isEquality: min === max }];
    };
    return min === max ? side(min, 1) : [...side(min, 1), ...side(max, -1)];
  });
}

function* solve(moments: readonly Moment[], priors?: ArrayLike<number>): Steps<Float64Array> {
  const size = moments.length;
  const features = Array.from(moments[0].feature, (_, outcome) =>
    moments.map(({ feature }) => feature[outcome]),
  );
  const example = readExample({ features, priors }, 'maximumEntropy');
  const point = new Float64Array(size);
  const halfSpaces = moments.flatMap(({ isEquality }, at) => {
    const unit = point.map((_, other) => Number(other === at));
    return isEquality ? [] : halfSpacesOf(unit, 0);
  });
  const solver = chooseSolver('auto', { size, isSmall: true, isConstrained: true });
  const options = resolveOptions('maximumEntropy', SOLVER_OPTIONS, SEARCH);
  const settings = { ...options, solver, penalty: 0, halfSpaces, seed: 0, compute: {} };
  yield* minimize(structuredLoss([example], size), point, settings);
  const probabilities = yield* scoresOf(example, point);
  yield* example.tree.marginalize(probabilities);
  const isMet = ({ feature, isEquality }: Moment) => {
    const mean = dot(feature, probabilities);
    return (isEquality ? Math.abs(mean) : -mean) <= MET_WITHIN;
  };
  if (moments.every(isMet)) return probabilities;
  return refuseData('No distribution was found that meets all the constraints.');
}

/** The distribution of the least relative entropy to the priors that meets limits on expectations. */
export async function maximumEntropy(
  constraints: readonly MomentConstraint[],
  options: MaximumEntropyOptions = {},
): Promise<Float64Array> {
  checkOptionNames('maximumEntropy', options, ['priors', 'signal']);
  return runSteps(solve(readMoments(constraints), options.priors), options.signal);
}
