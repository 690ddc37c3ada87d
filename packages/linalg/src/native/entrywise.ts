import type { Steps } from '@coppice/core';
import type { HeldMatrix } from './held-matrix.js';
import { distances } from './products.js';

/** Overwrites each distance d with exp(−rate · d), or with 0 where that is below e⁻⁵⁰. */
export function decayDistances(matrix: HeldMatrix, rate: number): Steps {
  return matrix.forBands((band, work) => matrix.workspace.run(work, 'decay', ...band.view, rate));
}

/**
 * Σ min / Σ max over the positive and negative parts of each row of `first` and each of `second`.
 * Two rows of zeros give 1.
 */
export function* minMaxSimilarities(first: HeldMatrix, second: HeldMatrix): Steps<HeldMatrix> {
  const { workspace } = first;
  const origin = yield* workspace.zeros(1, first.columnCount);
  const firstNorms = yield* distances(origin, first, 'manhattan');
  const secondNorms = yield* distances(origin, second, 'manhattan');
  const result = yield* distances(first, second, 'manhattan');
  yield* result.forBands((band, work, from) => {
    const norms = firstNorms.columns(from, from + band.rowCount);
    return workspace.run(work, 'overlap', ...band.view, ...norms.view, ...secondNorms.view);
  });
  for (const held of [origin, firstNorms, secondNorms]) held.release();
  return result;
}
