// Uniform cubic B-splines. Nothing here sees a feature's values, only positions: knot k is at
// position k, and a missing value at NaN. Over m intervals a curve has m + 3 coefficients, and one
// more, the last, for missing values.

/** The coefficients that a curve has beyond one for each interval. */
export const EXTRA_COEFFICIENTS = 4;

/** The curve of `size` coefficients from `offset` on, at one position. */
export function splineAt(
  coefficients: Float64Array,
  offset: number,
  size: number,
  position: number,
): number {
  if (Number.isNaN(position)) return coefficients[offset + size - 1];
  const interval = Math.min(position | 0, size - EXTRA_COEFFICIENTS - 1);
  const ahead = position - interval;
  const behind = 1 - ahead;
  const first = offset + interval;
  return (
    outerWeight(behind) * coefficients[first] +
    innerWeight(ahead) * coefficients[first + 1] +
    innerWeight(behind) * coefficients[first + 2] +
    outerWeight(ahead) * coefficients[first + 3]
  );
}

/** A B-spline, this far inside an end of its support. */
function outerWeight(distance: number): number {
  return (1 / 6) * distance * distance * distance;
}

/** A B-spline, this far from its peak. */
function innerWeight(distance: number): number {
  return 2 / 3 + distance * distance * (0.5 * distance - 1);
}

/** Writes Zᵀ·`amounts` into `totals`, where Z has a row of basis functions for each position. */
export function projectOnSplines(
  positions: Float64Array,
  amounts: Float64Array,
  totals: Float64Array,
): void {
  const missing = totals.length - 1;
  const lastInterval = missing - EXTRA_COEFFICIENTS;
  totals.fill(0);
  for (let point = 0; point < positions.length; point++) {
    const position = positions[point];
    const amount = amounts[point];
    if (Number.isNaN(position)) {
      totals[missing] += amount;
      continue;
    }
    const interval = Math.min(position | 0, lastInterval);
    const ahead = position - interval;
    const behind = 1 - ahead;
    totals[interval] += amount * outerWeight(behind);
    totals[interval + 1] += amount * innerWeight(ahead);
    totals[interval + 2] += amount * innerWeight(behind);
    totals[interval + 3] += amount * outerWeight(ahead);
  }
}

/** Adds the upper triangle of ZᵀWZ to `gram`. */
export function addSplineGram(
  positions: Float64Array,
  weights: Float64Array,
  size: number,
  gram: Float64Array,
): void {
  const splines = new Float64Array(4);
  for (let point = 0; point < positions.length; point++) {
    const position = positions[point];
    if (Number.isNaN(position)) {
      gram[size * size - 1] += weights[point];
      continue;
    }
    const interval = Math.min(position | 0, size - EXTRA_COEFFICIENTS - 1);
    const ahead = position - interval;
    splines[0] = outerWeight(1 - ahead);
    splines[1] = innerWeight(ahead);
    splines[2] = innerWeight(1 - ahead);
    splines[3] = outerWeight(ahead);
    addOuterProduct(gram, size, interval, splines, weights[point]);
  }
}

const SECOND_DIFFERENCE = [1, -2, 1];

/** The upper triangle of the penalty on second differences. Missing values are not penalised. */
export function differencePenalty(size: number): Float64Array {
  const penalty = new Float64Array(size * size);
  const difference = Float64Array.from(SECOND_DIFFERENCE);
  for (let first = 0; first + difference.length < size; first++) {
    addOuterProduct(penalty, size, first, difference, 1);
  }
  return penalty;
}

function addOuterProduct(
  upper: Float64Array,
  size: number,
  first: number,
  vector: Float64Array,
  weight: number,
): void {
  for (let row = 0; row < vector.length; row++) {
    const start = (first + row) * size + first;
    for (let column = row; column < vector.length; column++) {
      upper[start + column] += weight * vector[row] * vector[column];
    }
  }
}
