// Finds the least-squares split of one column's histogram, in which each bin has a weight and a sum.

import type { SplitRule } from '@coppice/tree-learners';
import type { BinnedColumn } from './columns.js';

/** What subtracting histograms may leave in a bin that is empty. Rows weigh 1 on average. */
const EMPTY_WEIGHT = 1e-9;

/** What a scan needs to know of a node. */
export interface ScanLimits {
  readonly weight: number;
  readonly sum: number;
  /** The least weight of either side. */
  readonly leastWeight: number;
  /** The gain that a split must exceed. */
  readonly gainToBeat: number;
}

/** A split, in bins. */
export interface Cut {
  readonly gain: number;
  /** For numbers: the last bin on the left. */
  readonly lastLeft: number;
  /** For categories: the bins on the left. */
  readonly leftBins?: readonly number[];
  readonly missingLeft: boolean;
}

function scanSide(
  histogram: Float64Array,
  binCount: number,
  { weight, sum, leastWeight, gainToBeat }: ScanLimits,
  missingLeft: boolean,
): Cut | undefined {
  const mean = sum / weight;
  let leftWeight = missingLeft ? histogram[2 * binCount] : 0;
  let leftSum = missingLeft ? histogram[2 * binCount + 1] : 0;
  // The gain is weight × excess² / (left weight × right weight); comparing needs no division.
  let best = gainToBeat / weight;
  let bestBin = -1;
  let bestWeight = 0;
  for (let bin = 0; bin < binCount; bin++) {
    leftWeight += histogram[2 * bin];
    leftSum += histogram[2 * bin + 1];
    const rightWeight = weight - leftWeight;
    if (rightWeight < leastWeight) break;
    const excess = leftSum - mean * leftWeight;
    if (excess * excess <= best * leftWeight * rightWeight || leftWeight < leastWeight) continue;
    if (histogram[2 * bin] < EMPTY_WEIGHT) continue;
    best = (excess * excess) / (leftWeight * rightWeight);
    bestBin = bin;
    bestWeight = leftWeight;
  }
  if (bestBin < 0) return undefined;
  let next = bestBin + 1;
  while (next < binCount && histogram[2 * next] < EMPTY_WEIGHT) next++;
  const hasMissing = histogram[2 * binCount] >= EMPTY_WEIGHT;
  return {
    gain: best * weight,
    // The middle of the cuts that divide the node alike.
    lastLeft: next === binCount ? next - 1 : (bestBin + next - 1) >> 1,
    missingLeft: hasMissing ? missingLeft : 2 * bestWeight > weight,
  };
}

/** The best threshold, with missing values, which follow the `binCount` others, on either side. */
export function scanNumbers(
  histogram: Float64Array,
  binCount: number,
  limits: ScanLimits,
): Cut | undefined {
  const onRight = scanSide(histogram, binCount, limits, false);
  if (histogram[2 * binCount] < EMPTY_WEIGHT) return onRight;
  const gainToBeat = onRight?.gain ?? limits.gainToBeat;
  return scanSide(histogram, binCount, { ...limits, gainToBeat }, true) ?? onRight;
}

/** The best set of levels: for least squares, a first part of them in the order of their means. */
export function scanLevels(
  histogram: Float64Array,
  binCount: number,
  limits: ScanLimits,
): Cut | undefined {
  const order: number[] = [];
  for (let bin = 0; bin <= binCount; bin++) if (histogram[2 * bin] >= EMPTY_WEIGHT) order.push(bin);
  const meanOf = (bin: number) => histogram[2 * bin + 1] / histogram[2 * bin];
  order.sort((first, second) => meanOf(first) - meanOf(second));
  const sorted = new Float64Array(2 * order.length + 2);
  order.forEach((bin, place) => {
    sorted[2 * place] = histogram[2 * bin];
    sorted[2 * place + 1] = histogram[2 * bin + 1];
  });
  const cut = scanSide(sorted, order.length, limits, false);
  if (!cut) return undefined;
  // Rare levels share the missing bin but have no bit, so that bin must be on the right.
  const lower = order.slice(0, cut.lastLeft + 1);
  const leftBins = lower.includes(binCount) ? order.slice(lower.length) : lower;
  return { ...cut, leftBins, missingLeft: false };
}

/** A split as a tree stores it. */
export function ruleOf(
  { gain, lastLeft, leftBins, missingLeft }: Cut,
  feature: number,
  { cuts, levels = [], levelCount = 0 }: Partial<BinnedColumn>,
): SplitRule {
  if (cuts) return { feature, threshold: cuts[lastLeft], missingLeft, gain };
  const levelBits = new Uint32Array(Math.ceil(levelCount / 32));
  for (const bin of leftBins ?? []) levelBits[levels[bin] >>> 5] |= 1 << (levels[bin] & 31);
  return { feature, threshold: 0, missingLeft, levelBits, gain };
}
