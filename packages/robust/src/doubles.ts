const bits = /* @__PURE__ */ new DataView(/* @__PURE__ */ new ArrayBuffer(8));

/** The least double above `value`. Infinity stays. */
export function nextUp(value: number): number {
  if (value === 0) return Number.MIN_VALUE;
  if (value === Infinity) return value;
  bits.setFloat64(0, value);
  const low = bits.getUint32(4) + Math.sign(value);
  bits.setUint32(0, bits.getUint32(0) + Math.floor(low / 4294967296));
  bits.setUint32(4, low);
  return bits.getFloat64(0);
}

/** The greatest double below `value`. -Infinity stays. */
export function nextDown(value: number): number {
  return -nextUp(-value);
}

/** A number from `low` up to, not including, `high`: halfway where there is room. */
export function between(low: number, high: number): number {
  const middle = low / 2 + high / 2;
  return middle >= low && middle < high ? middle : low;
}

/** The first position from `from` up to `to` that passes a test which, once passed, stays so. */
export function firstWhere(from: number, to: number, passes: (position: number) => boolean) {
  let low = from;
  let high = to;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (passes(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}
