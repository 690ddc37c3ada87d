/** The derivatives of a sum of losses at one point, up to a common positive factor. */
export interface Slope {
  readonly gradient: number;
  readonly hessian: number;
  /** The sum of the sizes of the gradient's terms, which says when it is 0 but for rounding. */
  readonly magnitude: number;
}

const TOLERANCE = 1e-11;
const MOST_ITERATIONS = 200;

/**
 * Where a convex function of one number is least. Newton steps are doubled until they cross the
 * minimum and give way to bisection when they stall, so a rough Hessian only costs time.
 */
export function findMinimum(slopeAt: (point: number) => Slope, from: number): number {
  let low = Number.NEGATIVE_INFINITY;
  let high = Number.POSITIVE_INFINITY;
  let point = from;
  let lastStep = 0;
  let lastNewtonSize = Number.POSITIVE_INFINITY;
  for (let iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
    const { gradient, hessian, magnitude } = slopeAt(point);
    if (Number.isFinite(gradient) && Math.abs(gradient) <= TOLERANCE * magnitude) break;
    // NaN means that the last step went far enough to overflow.
    const isAbove = Number.isNaN(gradient) ? point > from : gradient > 0;
    if (isAbove) high = point;
    else low = point;

    let step = -gradient / hessian;
    const isConverging = Math.abs(step) <= lastNewtonSize / 2;
    if (isConverging && Math.abs(step) <= TOLERANCE * Math.abs(point)) break;
    lastNewtonSize = Math.abs(step);
    if (!(isConverging && point + step > low && point + step < high)) {
      const longer = 2 * Math.abs(lastStep) || 1;
      const outward = isAbove ? -longer : longer;
      step = Number.isFinite(high - low) ? low / 2 + high / 2 - point : outward;
    }
    if (point + step === point) break;
    point += step;
    lastStep = step;
  }
  return point;
}
