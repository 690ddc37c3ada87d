import type { Steps } from '@coppice/core';
import { dot } from '@coppice/linalg';
import { type Basis, effectAt } from '../basis.js';
import type { ColumnOptions } from '../options.js';
import { addByPoint, type RowAmounts, sumByPoint } from './histograms.js';
import type { Points } from './points.js';
import {
  perLevelSmoother,
  ridgeSmoother,
  type Smoother,
  type Solution,
  splineSmoother,
} from './smoothers.js';

/** A feature, and how it is to be fitted. */
export interface ColumnPlan {
  readonly feature: number;
  readonly basis: Basis;
  readonly options: ColumnOptions;
}

/** The paper's degrees of freedom. */
export const USUAL_FREEDOM = 5;

/** One feature's learner, set up for the training rows. */
export class Component {
  readonly #room: Float64Array;
  readonly #totalWeight: number;
  readonly #imputesMean: boolean;

  constructor(
    readonly plan: ColumnPlan,
    readonly points: Points,
    /** The weight of each point. */
    readonly weights: Float64Array,
    readonly smoother: Smoother,
  ) {
    this.#room = roomFor(points);
    this.#totalWeight = weights.reduce((sum, weight) => sum + weight, 0);
    const isMissing = (position: number, point: number) =>
      Number.isNaN(position) && weights[point] > 0;
    this.#imputesMean = plan.basis.kind === 'curve' && !points.positions.some(isMissing);
  }

  /** The amounts summed by point, valid until the next call. */
  sumByPoint(amounts: RowAmounts): Float64Array {
    return sumByPoint(this.points, amounts, this.#room);
  }

  /** Fits summed residuals. A curve that saw no missing value gives one its mean. */
  solve(sums: Float64Array): Solution {
    const solution = this.smoother.solve(sums);
    const { coefficients } = solution;
    if (this.#imputesMean) {
      coefficients[coefficients.length - 1] = this.mean(this.effects(coefficients));
    }
    return solution;
  }

  /** The effect at each point, times `scale`. */
  effects(coefficients: Float64Array, scale = 1): Float64Array {
    const { basis } = this.plan;
    const { positions } = this.points;
    const effects = new Float64Array(positions.length);
    for (let point = 0; point < effects.length; point++) {
      effects[point] = scale * effectAt(basis, coefficients, 0, positions[point]);
    }
    return effects;
  }

  /** The weighted mean over the rows of a value at each point. */
  mean(ofPoints: Float64Array): number {
    return dot(ofPoints, this.weights) / this.#totalWeight;
  }

  /** Adds the scaled effect to one of the `outputCount` columns of the row-major `target`. */
  addTo(
    target: Float64Array,
    coefficients: Float64Array,
    scale: number,
    output = 0,
    outputCount = 1,
  ): void {
    addByPoint(this.points, this.effects(coefficients, scale), target, output, outputCount);
  }
}

function roomFor({ layout, positions }: Points): Float64Array {
  return new Float64Array(layout === 'unbinned' ? 0 : positions.length);
}

function* makeSmoother(
  { basis, options }: ColumnPlan,
  { positions }: Points,
  weights: Float64Array,
): Steps<Smoother> {
  const { freedomMeasure: measure, degreesOfFreedom = USUAL_FREEDOM } = options;
  if (basis.kind === 'curve') {
    const degrees = options.numberLearner === 'linear' ? 0 : degreesOfFreedom;
    return yield* splineSmoother(positions, weights, basis.size, { degrees, measure });
  }
  if (options.categoryLearner === 'perLevel') return perLevelSmoother(weights);
  const degrees = options.categoryDegreesOfFreedom ?? degreesOfFreedom;
  return ridgeSmoother(weights, { degrees, measure });
}

function isConstant({ positions }: Points, weights: Float64Array): boolean {
  const first = positions[weights.findIndex((weight) => weight > 0)];
  return positions.every((position, point) => weights[point] === 0 || Object.is(position, first));
}

/** The learner of a column, or undefined if the column is constant. */
export function* makeComponent(
  plan: ColumnPlan,
  points: Points,
  rowWeights: RowAmounts,
): Steps<Component | undefined> {
  const weights = sumByPoint(points, rowWeights, roomFor(points));
  if (isConstant(points, weights)) return undefined;
  return new Component(plan, points, weights, yield* makeSmoother(plan, points, weights));
}
