// Measures of quantiles that are laid out row by row, then target by target, then level by level
// (equations 45 to 48 of the paper). Missing targets are left out.

import type { Targets } from '@coppice/core';

/** For each level, the weighted mean of a function of the target and the level's position. */
function meanByLevel(
  { names, values, weights }: Targets,
  levelCount: number,
  measure: (target: number, at: number, level: number) => number,
): Float64Array {
  const sums = new Float64Array(levelCount);
  let total = 0;
  for (let cell = 0; cell < values.length; cell++) {
    const weight = weights ? weights[Math.floor(cell / names.length)] : 1;
    if (weight === 0 || Number.isNaN(values[cell])) continue;
    total += weight;
    for (let level = 0; level < levelCount; level++) {
      sums[level] += weight * measure(values[cell], cell * levelCount + level, level);
    }
  }
  return sums.map((sum) => sum / total);
}

function meanOf(values: Float64Array): number {
  return values.reduce((sum, value) => sum + value, 0) / values.length;
}

function pinballByLevel(quantiles: Float64Array, targets: Targets, levels: readonly number[]) {
  return meanByLevel(targets, levels.length, (target, at, level) => {
    const residual = target - quantiles[at];
    return (levels[level] - Number(residual < 0)) * residual;
  });
}

/** The pinball loss, averaged over targets and levels. */
export function meanPinball(quantiles: Float64Array, targets: Targets, levels: readonly number[]) {
  return meanOf(pinballByLevel(quantiles, targets, levels));
}

/** The share of pairs of neighbouring levels whose quantiles are in the wrong order. */
export function crossingRate(quantiles: Float64Array, levelCount: number): number {
  let crossings = 0;
  for (let at = 0; at < quantiles.length; at++) {
    if (at % levelCount > 0 && quantiles[at] < quantiles[at - 1]) crossings++;
  }
  return crossings / ((quantiles.length / levelCount) * (levelCount - 1));
}

/**
 * `pinball` is the mean over the levels, and `quantileScore` its integral over them. `reliability`
 * is the mean distance of a level from the share of targets at or below its quantile. `coverage` is
 * the share of targets from the lowest quantile to the highest.
 */
export function measureQuantiles(
  quantiles: Float64Array,
  targets: Targets,
  levels: readonly number[],
): Record<string, number> {
  const losses = pinballByLevel(quantiles, targets, levels);
  const below = meanByLevel(targets, levels.length, (target, at) =>
    Number(target <= quantiles[at]),
  );
  const reliability = meanOf(below.map((share, level) => Math.abs(share - levels[level])));
  const last = levels.length - 1;
  if (last === 0) return { pinball: losses[0], reliability };
  const [coverage] = meanByLevel(targets, levels.length, (target, at, level) =>
    Number(level === 0 && target >= quantiles[at] && target <= quantiles[at + last]),
  );
  let quantileScore = 0;
  for (let level = 0; level < last; level++) {
    quantileScore +=
      ((levels[level + 1] - levels[level]) * (losses[level] + losses[level + 1])) / 2;
  }
  return { pinball: meanOf(losses), quantileScore, reliability, coverage };
}
