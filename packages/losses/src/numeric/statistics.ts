import { pow, type Targets, uniformAt } from '@coppice/core';

/** The sum of the weights of `count` rows, each of which is 1 when there are none. */
export function totalWeight(count: number, weights?: Float64Array): number {
  if (!weights) return count;
  let total = 0;
  for (let row = 0; row < count; row++) total += weights[row];
  return total;
}

/** One column of row-major values. A single column is not copied. */
export function columnOf(values: Float64Array, width: number, column: number): Float64Array {
  if (width === 1) return values;
  const result = new Float64Array(values.length / width);
  for (let row = 0; row < result.length; row++) result[row] = values[row * width + column];
  return result;
}

/** The values of one target column. */
export function targetColumn({ values, names }: Targets, column: number): Float64Array {
  return columnOf(values, names.length, column);
}

/** The weighted arithmetic mean. */
export function weightedMean(values: Float64Array, weights?: Float64Array): number {
  let sum = 0;
  for (let row = 0; row < values.length; row++) sum += values[row] * (weights ? weights[row] : 1);
  return sum / totalWeight(values.length, weights);
}

/** The weighted mean of those values that are not NaN, or 0 if there are none. */
export function meanOfKnown(values: Float64Array, weights?: Float64Array): number {
  let sum = 0;
  let total = 0;
  for (let row = 0; row < values.length; row++) {
    if (Number.isNaN(values[row])) continue;
    sum += values[row] * (weights ? weights[row] : 1);
    total += weights ? weights[row] : 1;
  }
  return total > 0 ? sum / total : 0;
}

/** The row weights for one target column: 0 where that target is missing. */
export function weightsOfKnown(
  targets: Targets,
  column: number,
  weights = targets.weights,
): Float64Array | undefined {
  const values = targets.names.length === 1 ? undefined : targetColumn(targets, column);
  if (!values?.includes(Number.NaN)) return weights;
  return values.map((value, row) => (Number.isNaN(value) ? 0 : (weights?.[row] ?? 1)));
}

/** The weighted root mean square. Dividing by the largest first keeps the squares finite in any units. */
export function rootMeanSquare(values: Float64Array, weights?: Float64Array): number {
  const largest = values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  if (largest === 0) return 0;
  const squares = values.map((value) => (value / largest) * (value / largest));
  return largest * Math.sqrt(meanOfKnown(squares, weights));
}

/** The mean of those values that are not NaN, or NaN if there are none. */
export function meanOfDefined(values: readonly number[]): number {
  const defined = values.filter((value) => !Number.isNaN(value));
  return defined.reduce((sum, value) => sum + value, 0) / defined.length;
}

function swap(values: Float64Array, first: number, second: number): void {
  const kept = values[first];
  values[first] = values[second];
  values[second] = kept;
}

/** Weights that differ by less than this share of the total count as equal. */
const WEIGHT_TOLERANCE = 1e-12;

/**
 * The constant that minimises the pinball loss, or the middle one where several do. It reorders
 * both arrays, and takes linear time on average. Weights must be above 0.
 */
export function selectQuantile(values: Float64Array, weights: Float64Array, level: number): number {
  const total = totalWeight(values.length, weights);
  const slack = total * WEIGHT_TOLERANCE;
  let wanted = level * total;
  let from = 0;
  let to = values.length;
  for (let draw = 0; from < to; draw++) {
    const pivot = values[from + Math.floor(uniformAt(0, draw) * (to - from))];
    let lowEnd = from;
    let highStart = to;
    let lowWeight = 0;
    let pivotWeight = 0;
    for (let index = from; index < highStart; ) {
      if (values[index] < pivot) {
        lowWeight += weights[index];
        swap(values, index, lowEnd);
        swap(weights, index++, lowEnd++);
      } else if (values[index] > pivot) {
        swap(values, index, --highStart);
        swap(weights, index, highStart);
      } else {
        pivotWeight += weights[index++];
      }
    }
    const excess = lowWeight + pivotWeight - wanted;
    if (lowEnd > from && lowWeight >= wanted - slack) {
      to = lowEnd;
    } else if (highStart < to && excess < -slack) {
      wanted = -excess;
      from = highStart;
    } else {
      const isFlat = excess <= slack && highStart < values.length;
      return isFlat ? pivot / 2 + smallestFrom(values, highStart) / 2 : pivot;
    }
  }
  return 0;
}

function smallestFrom(values: Float64Array, start: number): number {
  let smallest = values[start];
  for (let index = start; index < values.length; index++) {
    if (values[index] < smallest) smallest = values[index];
  }
  return smallest;
}

/** `selectQuantile` on a copy, without the rows of weight 0. */
export function weightedQuantile(
  values: Float64Array,
  weights: Float64Array | undefined,
  level: number,
): number {
  if (!weights)
    return selectQuantile(values.slice(), new Float64Array(values.length).fill(1), level);
  if (!weights.includes(0)) return selectQuantile(values.slice(), weights.slice(), level);
  const counts = (_: number, row: number) => weights[row] > 0;
  return selectQuantile(values.filter(counts), weights.filter(counts), level);
}

/** The standard deviation of a normal variable over its median absolute deviation. */
const NORMAL_CONSISTENCY = 1.4826;
const SPREAD_SAMPLE_SIZE = 65536;

/** Evenly spaced rows, so that a scale costs the same on a table of any size. */
function thinOut(values: Float64Array): Float64Array {
  if (values.length <= SPREAD_SAMPLE_SIZE) return values;
  const stride = values.length / SPREAD_SAMPLE_SIZE;
  return new Float64Array(SPREAD_SAMPLE_SIZE).map(
    (_, index) => values[Math.floor((index + uniformAt(0, index)) * stride)],
  );
}

/**
 * A standard deviation that outliers do not move, from the median absolute deviation. Where most
 * values are equal it is the mean absolute deviation, and 1 where all are.
 */
export function robustSpread(allValues: Float64Array, allWeights?: Float64Array): number {
  const values = thinOut(allValues);
  const weights = allWeights && thinOut(allWeights);
  const median = weightedQuantile(values, weights, 0.5);
  const deviation = (value: number) => Math.abs(value - median);
  return (
    NORMAL_CONSISTENCY * weightedQuantile(values.map(deviation), weights, 0.5) ||
    weightedMean(allValues.map(deviation), allWeights) ||
    1
  );
}

/** The largest `|first - second|` over the rows that carry weight. */
export function largestDistance(first: Float64Array, second: Float64Array, weights?: Float64Array) {
  let largest = 0;
  for (let row = 0; row < first.length; row++) {
    if (weights?.[row] !== 0) largest = Math.max(largest, Math.abs(first[row] - second[row]));
  }
  return largest;
}

/** `(mean |first - second|^p)^(1/p)`. Distances are divided by the largest, so none overflows. */
export function lpDistance(
  first: Float64Array,
  second: Float64Array,
  p: number,
  weights?: Float64Array,
): number {
  const unit = largestDistance(first, second, weights);
  if (unit === 0) return 0;
  let sum = 0;
  for (let row = 0; row < first.length; row++) {
    const weight = weights ? weights[row] : 1;
    if (weight > 0) sum += weight * pow(Math.abs(first[row] - second[row]) / unit, p);
  }
  return unit * pow(sum / totalWeight(first.length, weights), 1 / p);
}
