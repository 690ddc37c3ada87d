import type { Dataset } from '@coppice/core';
import { meanOfKnown } from '@coppice/losses';

/** The weighted variance of the values that are not missing. */
export function varianceOf(values: Float64Array, weights?: Float64Array): number {
  const mean = meanOfKnown(values, weights);
  return meanOfKnown(
    values.map((value) => (value - mean) * (value - mean)),
    weights,
  );
}

/** Variances divided by their mean, with 1 for a constant target, which then needs no care. */
export function relativeVariances(variances: Float64Array): Float64Array {
  const mean = meanOfKnown(variances);
  const isUsable = (variance: number) => variance > 1e-200 * mean && Number.isFinite(mean);
  return variances.map((variance) => (isUsable(variance) ? variance / mean : 1));
}

/** The factors that give every target the same spread. A lone target keeps its own. */
export function evenScales({ targets, weights }: Dataset): Float64Array {
  const variances = Float64Array.from(targets, ({ values }) => varianceOf(values, weights));
  return relativeVariances(variances).map((variance) => 1 / Math.sqrt(variance));
}
