// The robust metrics. Each plain name holds the figure that is proven; its `AtBest` twin holds what
// the witnesses leave possible. The two are equal unless a budget was spent.

import type { Targets } from '@coppice/core';
import type { RobustnessVerdict } from './questions.js';
import type { SmallestChange } from './verifier.js';

/** The ends of a prediction's range, without their witnesses. */
export interface RangeEnds {
  readonly least: { readonly value: number; readonly limit: number };
  readonly greatest: { readonly value: number; readonly limit: number };
}

function meanOver({ rowCount, weights }: Targets, measure: (row: number) => number): number {
  let sum = 0;
  let total = 0;
  for (let row = 0; row < rowCount; row++) {
    const weight = weights ? weights[row] : 1;
    if (weight === 0) continue;
    sum += weight * measure(row);
    total += weight;
  }
  return sum / total;
}

/** How far the farther end of a range is from a number. */
export function farthest({ least, greatest }: RangeEnds, end: 'value' | 'limit', from: number) {
  return Math.max(from - least[end], greatest[end] - from);
}

export function rangeOfTargets({ values, weights }: Targets): number {
  const counted = values.filter((_, row) => weights?.[row] !== 0).sort();
  return counted[counted.length - 1] - counted[0];
}

export function classificationMetrics(
  targets: Targets,
  predictions: Float64Array,
  verdicts: readonly RobustnessVerdict[],
) {
  return {
    accuracy: meanOver(targets, (row) => +(predictions[row] === targets.values[row])),
    adversarialAccuracy: meanOver(targets, (row) => +(verdicts[row] === 'proven')),
    adversarialAccuracyAtBest: meanOver(targets, (row) => +(verdicts[row] !== 'broken')),
  };
}

export function smallestMetrics(
  targets: Targets,
  changes: readonly Omit<SmallestChange, 'witness'>[],
) {
  return {
    meanSmallestScale: meanOver(targets, (row) => changes[row].atLeast),
    meanSmallestScaleAtBest: meanOver(targets, (row) => changes[row].scale),
  };
}

/** Equations 17 to 20 of Sharma, Kouvaros and Lomuscio. */
export function regressionMetrics(
  targets: Targets,
  predictions: Float64Array,
  verdicts: readonly RobustnessVerdict[],
  ranges: readonly RangeEnds[],
) {
  const { values } = targets;
  const meanSquare = (error: (row: number) => number) =>
    meanOver(targets, (row) => error(row) * error(row));
  const mean = meanOver(targets, (row) => values[row]);
  const variance = meanSquare((row) => values[row] - mean);
  const robustR2 = (end: 'value' | 'limit') =>
    1 - meanSquare((row) => farthest(ranges[row], end, values[row])) / variance;
  const mad = (end: 'value' | 'limit') =>
    meanOver(targets, (row) => farthest(ranges[row], end, predictions[row]));
  return {
    r2: 1 - meanSquare((row) => values[row] - predictions[row]) / variance,
    robustR2: robustR2('limit'),
    robustR2AtBest: robustR2('value'),
    mad: mad('limit'),
    madAtBest: mad('value'),
    relativeMad: mad('limit') / rangeOfTargets(targets),
    robustAccuracy: meanOver(targets, (row) => +(verdicts[row] === 'proven')),
    robustAccuracyAtBest: meanOver(targets, (row) => +(verdicts[row] !== 'broken')),
  };
}
