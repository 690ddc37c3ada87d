const bits = /* @__PURE__ */ new DataView(/* @__PURE__ */ new ArrayBuffer(8));

/** Where the floats would go on, were there one more exponent: 2^128. */
const PAST_LARGEST_FLOAT = 3.402823669209385e38;

/** The double just below a finite one other than 0. */
export function previousDouble(value: number): number {
  bits.setFloat64(0, value);
  bits.setBigUint64(0, bits.getBigUint64(0) + (value > 0 ? -1n : 1n));
  return bits.getFloat64(0);
}

function previousFloat(value: number): number {
  bits.setFloat32(0, value === 0 ? -0 : value);
  bits.setUint32(0, bits.getUint32(0) + (value > 0 ? -1 : 1));
  return bits.getFloat32(0);
}

/**
 * The largest double that is below the float `limit` once rounded to a float itself. With it,
 * `x <= threshold` decides as `float(x) < limit` does for every x. `limit` is above -Infinity.
 */
export function thresholdBelowFloat(limit: number): number {
  const below = Math.max(previousFloat(limit), -PAST_LARGEST_FLOAT);
  const midpoint = (below + Math.min(limit, PAST_LARGEST_FLOAT)) / 2;
  return Math.fround(midpoint) < limit ? midpoint : previousDouble(midpoint);
}
