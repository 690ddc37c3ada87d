import { chooseSubset, inBlocks, type Steps, uniformAt } from '@coppice/core';

/** How the rows of one member are drawn. */
export interface BagOptions {
  /** The number of draws, as a share of the rows. It is rounded down, to no less than one. */
  readonly rowSample: number;
  readonly replace: boolean;
}

/** How many times each row is drawn into a bag. */
export function* drawBag(rowCount: number, options: BagOptions, seed: number): Steps<Uint32Array> {
  // 0.29 × 100 is just below 29 in floating point.
  const size = Math.max(Math.floor(options.rowSample * rowCount + 1e-7), 1);
  const counts = new Uint32Array(rowCount);
  const chosen = options.replace ? undefined : chooseSubset(rowCount, size, seed);
  yield* inBlocks(size, (from, to) => {
    for (let draw = from; draw < to; draw++) {
      counts[chosen ? chosen[draw] : Math.floor(uniformAt(seed, draw) * rowCount)]++;
    }
  });
  return counts;
}

/** The rows of a bag in ascending order, each as often as it was drawn. */
export function repeatRows(counts: Uint32Array): Uint32Array {
  const rows = new Uint32Array(counts.reduce((sum, count) => sum + count, 0));
  let end = 0;
  for (let row = 0; row < counts.length; row++) {
    for (let copy = 0; copy < counts[row]; copy++) rows[end++] = row;
  }
  return rows;
}

/** As many rows as there are weights, each in proportion to its weight, by systematic sampling. */
export function resampleByWeight(weights: Float64Array, seed: number): Uint32Array {
  const stride = weights.reduce((sum, weight) => sum + weight) / weights.length;
  const offset = uniformAt(seed, 0);
  const rows = new Uint32Array(weights.length);
  let row = 0;
  let passed = weights[0];
  for (let draw = 0; draw < rows.length; draw++) {
    while (passed <= (draw + offset) * stride && row + 1 < weights.length) passed += weights[++row];
    rows[draw] = row;
  }
  return rows;
}
