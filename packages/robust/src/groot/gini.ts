// The adversarial Gini impurity, from section 4 of "Efficient Training of Robust Decision Trees
// Against Adversarial Examples" by Vos and Verwer.

import { ClassScorer, FIRST_CLASS } from '../splits/classes.js';
import type { CutScorer, Cuts } from '../splits/cuts.js';
import { ROWS } from '../splits/groups.js';

/** Of a node's weight. A smaller gain is rounding. */
const LEAST_GAIN = 1e-12;
const MOST_PASSES = 8;

/** The weight of each class that goes left at one cut, and what the adversary makes of it. */
export class GiniAdversary {
  /** By class: its weight in the node, and the least and most that can be on the left. */
  readonly totals: Float64Array;
  readonly least: Float64Array;
  readonly most: Float64Array;
  /** What goes left: set it to the natural weights, and `attack` makes them the worst. */
  readonly left: Float64Array;
  /** The fall in the weight times the impurity, as `measure` last found it. */
  gain = 0;

  /** With `isWhole`, all rows weigh 1 and the adversary moves only whole ones. */
  constructor(
    classCount: number,
    readonly isWhole: boolean,
  ) {
    this.totals = new Float64Array(classCount);
    this.least = new Float64Array(classCount);
    this.most = new Float64Array(classCount);
    this.left = new Float64Array(classCount);
  }

  measure(): void {
    const { totals, left } = this;
    let weight = 0;
    let leftWeight = 0;
    for (let label = 0; label < left.length; label++) {
      weight += totals[label];
      leftWeight += left[label];
    }
    let squares = 0;
    for (let label = 0; label < left.length; label++) {
      const excess = left[label] * weight - totals[label] * leftWeight;
      squares += excess * excess;
    }
    const spread = weight * leftWeight * (weight - leftWeight);
    this.gain = spread > 0 ? squares / spread : 0;
  }

  /** Needs the natural `gain`, and leaves the worst. */
  attack(): void {
    const { least, most, left } = this;
    if (left.length > 2) this.#descend();
    else if (least[0] === most[0]) this.#moveOneClass(1);
    else if (least[1] === most[1]) this.#moveOneClass(0);
    else this.#moveBothClasses();
  }

  #moveBothClasses(): void {
    const { totals, least, most, left } = this;
    const [total0, total1] = [totals[0], totals[1]];
    const [natural0, natural1] = [left[0], left[1]];
    const naturalGain = this.gain;
    // Equation 5 is the line on which the same share of both classes goes left.
    const lowestShare = Math.max(least[0] / total0, least[1] / total1);
    const highestShare = Math.min(most[0] / total0, most[1] / total1);
    if (lowestShare > highestShare) {
      const isFirstLeft = least[0] * total1 > most[1] * total0;
      left[0] = isFirstLeft ? least[0] : most[0];
      left[1] = isFirstLeft ? most[1] : least[1];
    } else {
      const nearest = (natural0 * total0 + natural1 * total1) / (total0 * total0 + total1 * total1);
      // A cut that every row can cross is worth nothing, and rounding must not say otherwise.
      const isFree = lowestShare === 0 && highestShare === 1;
      const share = isFree ? 0 : Math.min(Math.max(nearest, lowestShare), highestShare);
      left[0] = this.isWhole ? Math.round(share * total0) : share * total0;
      left[1] = this.isWhole ? Math.round(share * total1) : share * total1;
    }
    this.measure();
    if (this.gain <= naturalGain) return;
    // Rounding made the split better than it is when left alone.
    left[0] = natural0;
    left[1] = natural1;
    this.gain = naturalGain;
  }

  /** The worst weight of one class while the others stay. The gain is convex in it. */
  #moveOneClass(moved: number): void {
    const { totals, least, most, left } = this;
    let othersLeft = 0;
    let othersRight = 0;
    let leftSquares = 0;
    let rightSquares = 0;
    for (let label = 0; label < left.length; label++) {
      if (label === moved) continue;
      const right = totals[label] - left[label];
      othersLeft += left[label];
      othersRight += right;
      leftSquares += left[label] * left[label];
      rightSquares += right * right;
    }
    // But for a constant, the gain is leftNorm² / leftWeight + rightNorm² / rightWeight.
    const leftNorm = Math.sqrt(leftSquares + othersLeft * othersLeft);
    const rightNorm = Math.sqrt(rightSquares + othersRight * othersRight);
    const weight = othersLeft + othersRight + totals[moved];
    const ideal = (weight * leftNorm) / (leftNorm + rightNorm) - othersLeft;
    const worst = Math.min(Math.max(ideal, least[moved]), most[moved]);
    left[moved] = this.isWhole ? Math.floor(worst) : worst;
    this.measure();
    if (left[moved] === worst) return;
    const gainBelow = this.gain;
    left[moved]++;
    this.measure();
    if (this.gain < gainBelow) return;
    left[moved]--;
    this.gain = gainBelow;
  }

  /** More than two classes, which the paper does not treat: each moves in turn. */
  #descend(): void {
    const { totals, least, most, left } = this;
    let lowestShare = 0;
    let highestShare = 1;
    for (let label = 0; label < left.length; label++) {
      if (totals[label] === 0) continue;
      lowestShare = Math.max(lowestShare, least[label] / totals[label]);
      highestShare = Math.min(highestShare, most[label] / totals[label]);
    }
    if (lowestShare <= highestShare) {
      for (let label = 0; label < left.length; label++) left[label] = lowestShare * totals[label];
      this.gain = 0;
      return;
    }
    for (let pass = 0; pass < MOST_PASSES; pass++) {
      const before = this.gain;
      for (let label = 0; label < left.length; label++) {
        if (least[label] < most[label]) this.#moveOneClass(label);
      }
      if (this.gain > 0.999 * before) return;
    }
  }
}

/** Keeps the cut whose gain is greatest after the adversary's answer. */
export class GiniScorer extends ClassScorer implements CutScorer {
  gain = 0;
  /** By class, the weight that the adversary leaves on the left of the best cut. */
  readonly left: Float64Array;
  readonly #adversary: GiniAdversary;

  constructor(movers: readonly boolean[], minLeafRows: number, isWhole: boolean) {
    super(movers, minLeafRows);
    this.left = new Float64Array(movers.length);
    this.#adversary = new GiniAdversary(movers.length, isWhole);
  }

  override begin(totals: Float64Array): void {
    super.begin(totals);
    this.#adversary.totals.set(totals.subarray(FIRST_CLASS));
    this.gain = 0;
  }

  scan(sums: Float64Array, base: number, cuts: Cuts): number {
    const { width, classCount, movers, minLeafRows } = this;
    const adversary = this.#adversary;
    const { left, least, most } = adversary;
    const rowCount = this.totals[ROWS];
    const rowsPerWeight = rowCount / this.weight;
    const tolerance = LEAST_GAIN * this.weight;
    let found = -1;
    for (let cut = 0; cut < cuts.count; cut++) {
      const natural = base + cuts.natural[cut] * width;
      for (let label = 0; label < classCount; label++) {
        left[label] = sums[natural + FIRST_CLASS + label];
      }
      adversary.measure();
      // An attack never raises the gain.
      if (adversary.gain <= this.gain + tolerance) continue;
      const sure = base + cuts.sure[cut] * width + FIRST_CLASS;
      const possible = base + cuts.possible[cut] * width + FIRST_CLASS;
      for (let label = 0; label < classCount; label++) {
        least[label] = movers[label] ? sums[sure + label] : left[label];
        most[label] = movers[label] ? sums[possible + label] : left[label];
      }
      if (sure !== possible) adversary.attack();
      if (adversary.gain <= this.gain + tolerance) continue;
      let leftRows = sums[natural + ROWS];
      for (let label = 0; label < classCount; label++) {
        leftRows += (left[label] - sums[natural + FIRST_CLASS + label]) * rowsPerWeight;
      }
      if (leftRows < minLeafRows || rowCount - leftRows < minLeafRows) continue;
      this.gain = adversary.gain;
      for (let label = 0; label < classCount; label++) this.left[label] = left[label];
      found = cut;
    }
    return found;
  }
}
