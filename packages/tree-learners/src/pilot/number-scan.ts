// All fits of one numeric feature in one node, from running sums. The left side is summed upwards
// from the least value and the right side downwards from the greatest, each in its own origin, so
// that no sum is the difference of larger ones: offsets, outliers and uneven weights cost no digits.

import { clamp } from '@coppice/core';
import { between } from '../cart/threshold-scan.js';
import type { Contest, NodeSample } from './contest.js';
import { FLAT, leastSquaresLine, meetingLines, type Side } from './lines.js';
import type { SortedColumn } from './sorted-table.js';
import { BROKEN_LINE, EMPTY_FIT, LINE, type NodeFit, STEP, TWO_LINES } from './tree.js';

/** A line needs this many distinct values (section 2.2 of the paper). */
const LINE_VALUES = 5;
/** Lines are fitted over ranges from the reciprocal of this up to this. */
const WIDEST_RANGE = 1e150;
/** A variance below this share of the sums that it came from is rounding. */
const LEAST_VARIANCE = 1e-9;

/** The weighted sums of one side, as offsets: of 1, x, x², r and x r. */
const WEIGHT = 0;
const X = 1;
const XX = 2;
const R = 3;
const XR = 4;
const SUM_COUNT = 5;

/** Scans numeric features. */
export class NumberScan {
  readonly #contest: Contest;
  readonly #minLeafRows: number;
  /** The node's rows in the order of the feature, with missing values at `#fill`. */
  readonly #values: Float64Array;
  readonly #weights: Float64Array;
  readonly #deviations: Float64Array;
  /** At each position, the sums of the rows from there on. */
  readonly #rightSums: Float64Array;
  /** By kind of fit: the greatest gain, and how many rows are left of its cut. */
  readonly #gains = new Float64Array(TWO_LINES + 1);
  readonly #cuts = new Uint32Array(TWO_LINES + 1);
  #count = 0;
  #distinctCount = 0;
  #fill = 0;
  /** The reciprocal of the range, or 0 where the range allows no line. */
  #unit = 0;

  constructor(contest: Contest, rowCount: number, minLeafRows: number) {
    this.#contest = contest;
    this.#minLeafRows = minLeafRows;
    this.#values = new Float64Array(rowCount);
    this.#weights = new Float64Array(rowCount);
    this.#deviations = new Float64Array(rowCount);
    this.#rightSums = new Float64Array(SUM_COUNT * rowCount);
  }

  /** Enters the feature's best fits. `order` has the node's rows by value, missing ones last. */
  scan({ feature, cells }: SortedColumn, order: Uint32Array, node: NodeSample): void {
    let known = order.length;
    while (known > 0 && Number.isNaN(cells[order[known - 1]])) known--;
    if (known === 0) return;
    if (known < order.length) this.#partMissing(feature, order.subarray(known), node);
    if (cells[order[0]] === cells[order[known - 1]]) return;

    this.#gather(cells, order, known, node);
    this.#sumRightSides();
    this.#gains.set(this.#contest.bars);
    this.#cuts.fill(0);
    if (this.#unit > 0 && this.#distinctCount >= LINE_VALUES) this.#tryLine();
    else this.#gains[BROKEN_LINE] = this.#gains[TWO_LINES] = Number.POSITIVE_INFINITY;
    this.#tryCuts();
    for (let fit = LINE; fit <= TWO_LINES; fit++) {
      if (this.#cuts[fit] > 0) this.#contest.enter(this.#describe(fit, feature, node.mean));
    }
  }

  /** Filling in the mean can never set the missing rows apart, so that step is tried by itself. */
  #partMissing(feature: number, missing: Uint32Array, node: NodeSample): void {
    if (Math.min(missing.length, node.rows.length - missing.length) < this.#minLeafRows) return;
    let weight = 0;
    let sum = 0;
    for (let index = 0; index < missing.length; index++) {
      weight += node.weights[missing[index]];
      sum += node.deviations[missing[index]];
    }
    const knownWeight = node.weight - weight;
    if (knownWeight <= LEAST_VARIANCE * node.weight) return;
    this.#contest.enter({
      ...EMPTY_FIT,
      fit: STEP,
      feature,
      missingLeft: 0,
      leftValue: node.mean - sum / knownWeight,
      rightValue: node.mean + sum / weight,
      gain: (sum * sum) / weight + (sum * sum) / knownWeight,
    });
  }

  #gather(cells: Float64Array, order: Uint32Array, known: number, node: NodeSample): void {
    const values = this.#values;
    const weights = this.#weights;
    const deviations = this.#deviations;
    const { weights: rowWeights, deviations: rowDeviations } = node;
    const low = cells[order[0]];
    const high = cells[order[known - 1]];
    let weight = 0;
    let sum = 0;
    for (let index = 0; index < known; index++) {
      const row = order[index];
      values[index] = cells[row];
      weights[index] = rowWeights[row];
      deviations[index] = rowDeviations[row];
      weight += weights[index];
      sum += weights[index] * (values[index] - low);
    }
    const isTame = high - low < WIDEST_RANGE && high - low > 1 / WIDEST_RANGE;
    this.#unit = isTame ? 1 / (high - low) : 0;
    this.#fill = isTame ? clamp(low + sum / weight, low, high) : values[known >> 1];
    this.#count = order.length;
    if (known < order.length) this.#insertMissing(order.subarray(known), known, node);
  }

  #insertMissing(missing: Uint32Array, known: number, node: NodeSample): void {
    let place = known;
    while (this.#values[place - 1] > this.#fill) place--;
    for (const list of [this.#values, this.#weights, this.#deviations]) {
      list.copyWithin(place + missing.length, place, known);
    }
    for (let index = 0; index < missing.length; index++) {
      this.#values[place + index] = this.#fill;
      this.#weights[place + index] = node.weights[missing[index]];
      this.#deviations[place + index] = node.deviations[missing[index]];
    }
  }

  /** With an infinite value the sums of x are NaN, and only those of steps are read. */
  #sumRightSides(): void {
    const values = this.#values;
    const weights = this.#weights;
    const deviations = this.#deviations;
    const sums = this.#rightSums;
    const unit = this.#unit;
    const high = values[this.#count - 1];
    let weight = 0;
    let sumX = 0;
    let sumXX = 0;
    let sumR = 0;
    let sumXR = 0;
    let distinctCount = 1;
    let previous = high;
    for (let index = this.#count - 1; index >= 0; index--) {
      if (values[index] !== previous) distinctCount++;
      previous = values[index];
      const x = (previous - high) * unit;
      weight += weights[index];
      sumX += weights[index] * x;
      sumXX += weights[index] * x * x;
      sumR += deviations[index];
      sumXR += deviations[index] * x;
      const at = SUM_COUNT * index;
      sums[at + WEIGHT] = weight;
      sums[at + X] = sumX;
      sums[at + XX] = sumXX;
      sums[at + R] = sumR;
      sums[at + XR] = sumXR;
    }
    this.#distinctCount = distinctCount;
  }

  #tryLine(): void {
    const sums = this.#rightSums;
    const variance = sums[XX] - (sums[X] * sums[X]) / sums[WEIGHT];
    const covariance = sums[XR] - (sums[X] * sums[R]) / sums[WEIGHT];
    const gain = (covariance * covariance) / variance;
    if (!(variance > LEAST_VARIANCE * sums[XX] && gain > this.#gains[LINE])) return;
    this.#gains[LINE] = gain;
    this.#cuts[LINE] = this.#count;
  }

  /** The hot loop: the gain of a step, of a broken line and of two lines at every cut. */
  #tryCuts(): void {
    const values = this.#values;
    const weights = this.#weights;
    const deviations = this.#deviations;
    const sums = this.#rightSums;
    const gains = this.#gains;
    const cuts = this.#cuts;
    const unit = this.#unit;
    const fewest = this.#minLeafRows;
    const { margin } = this.#contest;
    const low = values[0];
    const high = values[this.#count - 1];
    const lastCut = this.#count - fewest;
    const mostLeftValues = this.#distinctCount - LINE_VALUES;
    const triesLines = Math.min(gains[BROKEN_LINE], gains[TWO_LINES]) < Number.POSITIVE_INFINITY;
    let weight = 0;
    let sumX = 0;
    let sumXX = 0;
    let sumR = 0;
    let sumXR = 0;
    let leftValues = 0;
    for (let cut = 1; cut <= lastCut; cut++) {
      const value = values[cut - 1];
      const x = (value - low) * unit;
      weight += weights[cut - 1];
      sumX += weights[cut - 1] * x;
      sumXX += weights[cut - 1] * x * x;
      sumR += deviations[cut - 1];
      sumXR += deviations[cut - 1] * x;
      if (values[cut] === value) continue;
      leftValues++;
      if (cut < fewest) continue;

      const at = SUM_COUNT * cut;
      const rightWeight = sums[at + WEIGHT];
      const rightR = sums[at + R];
      const perLeft = 1 / weight;
      const perRight = 1 / rightWeight;
      const stepGain = sumR * sumR * perLeft + rightR * rightR * perRight;
      if (stepGain > gains[STEP] + margin) {
        gains[STEP] = stepGain;
        cuts[STEP] = cut;
      }
      if (!triesLines || leftValues < 2) continue;

      const rightX = sums[at + X];
      const leftVariance = sumXX - sumX * sumX * perLeft;
      const rightVariance = sums[at + XX] - rightX * rightX * perRight;
      const leftCovariance = sumXR - sumX * sumR * perLeft;
      const rightCovariance = sums[at + XR] - rightX * rightR * perRight;
      if (!(leftVariance > LEAST_VARIANCE * sumXX)) continue;
      if (rightVariance > LEAST_VARIANCE * sums[at + XX]) {
        const freeGain =
          stepGain +
          (leftCovariance * leftCovariance) / leftVariance +
          (rightCovariance * rightCovariance) / rightVariance;
        const hasValues = leftValues >= LINE_VALUES && leftValues <= mostLeftValues;
        if (freeGain > gains[TWO_LINES] + margin && hasValues) {
          gains[TWO_LINES] = freeGain;
          cuts[TWO_LINES] = cut;
        }
        // Lines that must meet gain no more than free ones.
        if (freeGain <= gains[BROKEN_LINE]) continue;
      }

      // The two arms, x - knot on either side, are orthogonal. The constant is fitted after them.
      const leftArm = sumX * perLeft - x;
      const rightArm = rightX * perRight - (value - high) * unit;
      const perLeftSquares = 1 / (leftVariance + weight * leftArm * leftArm);
      const perRightSquares = 1 / (rightVariance + rightWeight * rightArm * rightArm);
      const leftProduct = leftCovariance + leftArm * sumR;
      const rightProduct = rightCovariance + rightArm * rightR;
      const leftSlope = leftProduct * perLeftSquares;
      const rightSlope = rightProduct * perRightSquares;
      const rest =
        sumR - leftSlope * weight * leftArm + (rightR - rightSlope * rightWeight * rightArm);
      const restWeight =
        weight * leftVariance * perLeftSquares + rightWeight * rightVariance * perRightSquares;
      const brokenGain =
        leftSlope * leftProduct + rightSlope * rightProduct + (rest * rest) / restWeight;
      const isStable = restWeight > LEAST_VARIANCE * (weight + rightWeight);
      if (brokenGain > gains[BROKEN_LINE] + margin && isStable) {
        gains[BROKEN_LINE] = brokenGain;
        cuts[BROKEN_LINE] = cut;
      }
    }
  }

  #sumSide(from: number, to: number, origin: number): Side {
    let weight = 0;
    let x = 0;
    let xx = 0;
    let r = 0;
    let xr = 0;
    for (let index = from; index < to; index++) {
      const distance = (this.#values[index] - origin) * this.#unit;
      weight += this.#weights[index];
      x += this.#weights[index] * distance;
      xx += this.#weights[index] * distance * distance;
      r += this.#deviations[index];
      xr += this.#deviations[index] * distance;
    }
    return { weight, x, xx, r, xr };
  }

  /** The coefficients of the feature's best fit of one kind. */
  #describe(fit: number, feature: number, mean: number): NodeFit {
    const [values, count, unit, fill] = [this.#values, this.#count, this.#unit, this.#fill];
    const cut = this.#cuts[fit];
    const [low, high, knot] = [values[0], values[count - 1], values[cut - 1]];
    const isJump = fit === STEP || fit === TWO_LINES;
    const threshold = isJump ? between(knot, values[cut]) : knot;
    const missingLeft = Number(fill <= threshold);
    const split = { ...EMPTY_FIT, fit, feature, threshold, missingLeft, gain: this.#gains[fit] };
    const left = this.#sumSide(0, cut, fit === BROKEN_LINE ? knot : low);
    const right = this.#sumSide(cut, count, fit === BROKEN_LINE ? knot : high);
    if (fit === STEP) {
      const leftValue = mean + left.r / left.weight;
      return { ...split, leftValue, rightValue: mean + right.r / right.weight };
    }
    const [first, second] =
      fit === BROKEN_LINE
        ? meetingLines(left, right, (low - knot) * unit, (high - knot) * unit)
        : [leastSquaresLine(left), fit === LINE ? FLAT : leastSquaresLine(right)];
    return {
      ...split,
      fill,
      low,
      high,
      leftValue: mean + first.value,
      leftSlope: first.slope * unit,
      rightValue: mean + second.value,
      rightSlope: second.slope * unit,
    };
  }
}
