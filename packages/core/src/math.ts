// JavaScript leaves the last bits of Math.exp, Math.log and ** to each engine. These versions use
// only +, -, * and /, which IEEE 754 fixes, so a model has the same bytes wherever it is trained.

const LN2_HIGH = 0.6931471803691238;
const LN2_LOW = 1.9082149292705877e-10;
/** Adding and subtracting 1.5 * 2^52 rounds to the nearest integer. */
const ROUNDER = 6755399441055744;
const LARGEST_HALF_EXPONENT = 540;

const POWERS_OF_TWO = /* @__PURE__ */ tabulatePowersOfTwo();
const floatBits = /* @__PURE__ */ new DataView(/* @__PURE__ */ new ArrayBuffer(8));

function tabulatePowersOfTwo(): Float64Array {
  const powers = new Float64Array(2 * LARGEST_HALF_EXPONENT + 1).fill(1);
  for (let exponent = 1; exponent <= LARGEST_HALF_EXPONENT; exponent++) {
    powers[LARGEST_HALF_EXPONENT + exponent] = powers[LARGEST_HALF_EXPONENT + exponent - 1] * 2;
    powers[LARGEST_HALF_EXPONENT - exponent] = powers[LARGEST_HALF_EXPONENT - exponent + 1] / 2;
  }
  return powers;
}

/** Two factors, because 2^exponent alone may overflow or vanish where the product does not. */
function timesPowerOfTwo(value: number, exponent: number): number {
  const half = exponent >> 1;
  const first = POWERS_OF_TWO[LARGEST_HALF_EXPONENT + half];
  return value * first * POWERS_OF_TWO[LARGEST_HALF_EXPONENT + exponent - half];
}

/** e^x to about an ulp, the same on every platform and in the native kernel. */
export function exp(x: number): number {
  if (!(x < 710)) return x + Number.POSITIVE_INFINITY;
  if (x < -746) return 0;
  const exponent = x * Math.LOG2E + ROUNDER - ROUNDER;
  const rest = x - exponent * LN2_HIGH - exponent * LN2_LOW;
  // Taylor's series of e^rest, for |rest| <= ln(2) / 2.
  let series = 1 / 6227020800;
  series = series * rest + 1 / 479001600;
  series = series * rest + 1 / 39916800;
  series = series * rest + 1 / 3628800;
  series = series * rest + 1 / 362880;
  series = series * rest + 1 / 40320;
  series = series * rest + 1 / 5040;
  series = series * rest + 1 / 720;
  series = series * rest + 1 / 120;
  series = series * rest + 1 / 24;
  series = series * rest + 1 / 6;
  series = series * rest + 1 / 2;
  series = series * rest + 1;
  series = series * rest + 1;
  return timesPowerOfTwo(series, exponent | 0);
}

/** The natural logarithm to a few ulps, the same on every platform. */
export function log(x: number): number {
  if (!(x > 0) || x === Number.POSITIVE_INFINITY) return Math.log(x);
  const subnormalShift = x < 1e-300 ? 64 : 0;
  floatBits.setFloat64(0, timesPowerOfTwo(x, subnormalShift));
  let exponent = (floatBits.getUint16(0) >> 4) - 1023 - subnormalShift;
  let mantissa = timesPowerOfTwo(x, -exponent);
  if (mantissa > Math.SQRT2) {
    mantissa /= 2;
    exponent += 1;
  }
  // ln(m) = 2 atanh(s), with s = (m - 1) / (m + 1).
  const ratio = (mantissa - 1) / (mantissa + 1);
  const square = ratio * ratio;
  let series = 1 / 21;
  series = series * square + 1 / 19;
  series = series * square + 1 / 17;
  series = series * square + 1 / 15;
  series = series * square + 1 / 13;
  series = series * square + 1 / 11;
  series = series * square + 1 / 9;
  series = series * square + 1 / 7;
  series = series * square + 1 / 5;
  series = series * square + 1 / 3;
  series = series * square + 1;
  return exponent * LN2_HIGH + (2 * ratio * series + exponent * LN2_LOW);
}

/** ln(1 + x), accurate for small x too. */
export function log1p(x: number): number {
  const sum = 1 + x;
  if (sum === 1 || x === Number.POSITIVE_INFINITY) return x;
  // The quotient undoes the rounding of 1 + x.
  return log(sum) * (x / (sum - 1));
}

/** base^exponent for a base of at least 0. Small whole exponents are plain products. */
export function pow(base: number, exponent: number): number {
  if (!Number.isInteger(exponent) || exponent < 0 || exponent > 64) {
    return exp(exponent * log(base));
  }
  let result = 1;
  let factor = base;
  for (let remaining = exponent; remaining > 0; remaining >>= 1) {
    if (remaining & 1) result *= factor;
    factor *= factor;
  }
  return result;
}

/** 1 / (1 + e^-x). */
export function sigmoid(x: number): number {
  const small = exp(-Math.abs(x));
  return (x >= 0 ? 1 : small) / (1 + small);
}

/** ln(1 + e^x), without overflow. */
export function softplus(x: number): number {
  return Math.max(x, 0) + log1p(exp(-Math.abs(x)));
}
