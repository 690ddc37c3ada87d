/** The inner product of the first `length` entries of two vectors. */
export function dot(first: Float64Array, second: Float64Array, length = first.length): number {
  let sum = 0;
  for (let index = 0; index < length; index++) sum += first[index] * second[index];
  return sum;
}

/** Adds `factor` times `source` to `target`. */
export function addScaled(target: Float64Array, source: Float64Array, factor: number): void {
  for (let index = 0; index < target.length; index++) target[index] += factor * source[index];
}

/** The squared Euclidean distance, over the length of the first vector. */
export function squaredDistance(first: Float64Array, second: Float64Array): number {
  let sum = 0;
  for (let index = 0; index < first.length; index++) {
    const gap = first[index] - second[index];
    sum += gap * gap;
  }
  return sum;
}
