/** The weighted sums of 1, x, x², r and x r over some rows, with x measured from an origin. */
export interface Side {
  readonly weight: number;
  readonly x: number;
  readonly xx: number;
  readonly r: number;
  readonly xr: number;
}

/** A line by its slope and its value at one point. */
export interface Line {
  readonly value: number;
  readonly slope: number;
}

/** The line that adds nothing. */
export const FLAT: Line = { value: 0, slope: 0 };

/** The best line of a side, with its value at the origin. */
export function leastSquaresLine({ weight, x, xx, r, xr }: Side): Line {
  const slope = (xr - (x * r) / weight) / (xx - (x * x) / weight);
  return { value: (r - slope * x) / weight, slope };
}

/** The best lines of two sides that meet at their common origin, with their values at two ends. */
export function meetingLines(left: Side, right: Side, leftEnd: number, rightEnd: number): Line[] {
  const rest = (side: Side) => side.r - (side.x * side.xr) / side.xx;
  const restWeight = (side: Side) => side.weight - (side.x * side.x) / side.xx;
  const atKnot = (rest(left) + rest(right)) / (restWeight(left) + restWeight(right));
  const lineOf = (side: Side, end: number) => {
    const slope = (side.xr - atKnot * side.x) / side.xx;
    return { value: atKnot + slope * end, slope };
  };
  return [lineOf(left, leftEnd), lineOf(right, rightEnd)];
}
