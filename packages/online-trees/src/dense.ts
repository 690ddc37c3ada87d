// Sums over floats in several lanes, since a single sum waits for each of its additions.

export function denseProduct(first: Float32Array, second: Float32Array, count: number): number {
  let lane0 = 0;
  let lane1 = 0;
  let lane2 = 0;
  let lane3 = 0;
  let at = 0;
  for (; at < count - 3; at += 4) {
    lane0 += first[at] * second[at];
    lane1 += first[at + 1] * second[at + 1];
    lane2 += first[at + 2] * second[at + 2];
    lane3 += first[at + 3] * second[at + 3];
  }
  for (; at < count; at++) lane0 += first[at] * second[at];
  return lane0 + lane1 + (lane2 + lane3);
}

export function denseSquaredDistance(
  first: Float32Array,
  second: Float32Array,
  count: number,
): number {
  let even = 0;
  let odd = 0;
  let at = 0;
  for (; at < count - 1; at += 2) {
    const evenGap = first[at] - second[at];
    const oddGap = first[at + 1] - second[at + 1];
    even += evenGap * evenGap;
    odd += oddGap * oddGap;
  }
  if (at < count) even += (first[at] - second[at]) * (first[at] - second[at]);
  return even + odd;
}

export function addDense(
  target: Float32Array,
  source: Float32Array,
  factor: number,
  count: number,
) {
  let at = 0;
  for (; at < count - 3; at += 4) {
    target[at] += factor * source[at];
    target[at + 1] += factor * source[at + 1];
    target[at + 2] += factor * source[at + 2];
    target[at + 3] += factor * source[at + 3];
  }
  for (; at < count; at++) target[at] += factor * source[at];
}
