import type { CutScorer, Cuts } from '../splits/cuts.js';
import { ROWS } from '../splits/groups.js';
import { WorstCase } from './worst-case.js';

/** The channels after `ROWS`. Only tables with classes that cannot move have the fixed ones. */
export const POSITIVE = 1;
export const NEGATIVE = 2;
export const HESSIAN = 3;
export const FIXED_GRADIENT = 4;
export const FIXED_HESSIAN = 5;

/** An excess this small beside the gradients' own size is rounding. */
const LEAST_EXCESS = 1e-20;
/** A later cut must be better by this share, so that rounding breaks no tie. */
const LEAST_LEAD = 1 + 1e-10;
/** So many neighbouring cuts are first judged together. */
const BLOCK_CUTS = 8;
/** Levels are ordered as if each had this many more rows of the node's mean. */
const SMOOTHING_ROWS = 10;

/** What one round's trees are grown with. */
export interface Penalties {
  readonly l2: number;
  readonly minLeafRows: number;
  readonly minLeafHessian: number;
}

/** The least and greatest gradient over Hessian among the ambiguous rows of each cut. */
export interface CutRatios {
  readonly least: Float64Array;
  readonly greatest: Float64Array;
}

/** The outcome of the best cut of a node. */
export interface RobustGain {
  /** The rise of Σ G² / (H + l2) that no adversary can prevent. It may be negative. */
  readonly gain: number;
  /** Left and right: the leaf values from the worst-case sums, and the true Hessian sums. */
  readonly values: readonly [number, number];
  readonly covers: readonly [number, number];
  readonly gradients: readonly [number, number];
}

/** Keeps the cut whose second-order gain is greatest in the worst case. */
export class GainScorer implements CutScorer {
  readonly orderCount = 1;
  /** Tighter than the node's own ratios, where the search knows them for the cuts of a scan. */
  cutRatios: CutRatios | undefined;
  readonly #worst = new WorstCase();
  #penalties: Penalties = { l2: 0, minLeafRows: 1, minLeafHessian: 0 };
  readonly #nodeRatios = new Float64Array(2);
  #rowCount = 0;
  #gradient = 0;
  #hessian = 0;
  /** The excess, the worst-case sums on the left, and the true ones. */
  readonly #best = new Float64Array(5);

  constructor(readonly width: number) {}

  /** Turns to a node, whose sums begin at `offset` and whose rows have ratios within the two given. */
  begin(sums: Float64Array, offset: number, ratios: Float64Array, penalties: Penalties): void {
    const worst = this.#worst;
    const fixedGradient = this.width > FIXED_GRADIENT ? sums[offset + FIXED_GRADIENT] : 0;
    const fixedHessian = this.width > FIXED_GRADIENT ? sums[offset + FIXED_HESSIAN] : 0;
    this.#penalties = penalties;
    this.#rowCount = sums[offset + ROWS];
    this.#gradient = sums[offset + POSITIVE] + sums[offset + NEGATIVE] + fixedGradient;
    this.#hessian = sums[offset + HESSIAN] + fixedHessian;
    worst.curvature = this.#hessian + 2 * penalties.l2;
    worst.meanGradient = this.#gradient / worst.curvature;
    this.#nodeRatios.set(ratios);
    const size = sums[offset + POSITIVE] - sums[offset + NEGATIVE] + Math.abs(fixedGradient);
    worst.floor = LEAST_EXCESS * (size / worst.curvature) * (size / worst.curvature);
  }

  scan(sums: Float64Array, base: number, cuts: Cuts): number {
    const { width } = this;
    const { natural, count } = cuts;
    let found = -1;
    for (let from = 0; from < count; from += BLOCK_CUTS) {
      const to = Math.min(from + BLOCK_CUTS, count);
      if (this.#isHopeless(sums, base + natural[from] * width, base + natural[to - 1] * width))
        continue;
      found = Math.max(found, this.#scanBlock(sums, base, cuts, from, to));
    }
    return found;
  }

  /**
   * Whether no cut between two slots can beat the floor even when left alone. Between them, the
   * gradient sum strays by no more than the positive and the negative gradients that lie there.
   */
  #isHopeless(sums: Float64Array, first: number, last: number): boolean {
    if (this.width > FIXED_GRADIENT) return false;
    const { meanGradient, curvature, floor } = this.#worst;
    const least = sums[first + HESSIAN] + this.#penalties.l2;
    const most = sums[last + HESSIAN] + this.#penalties.l2;
    const highest = sums[last + POSITIVE] + sums[first + NEGATIVE];
    const lowest = sums[first + POSITIVE] + sums[last + NEGATIVE];
    const middle = (highest + lowest - meanGradient * (least + most)) / 2;
    const imbalance =
      Math.abs(middle) + (highest - lowest + Math.abs(meanGradient) * (most - least)) / 2;
    const square = imbalance * imbalance;
    return (
      square <= floor * least * (curvature - least) && square <= floor * most * (curvature - most)
    );
  }

  #scanBlock(sums: Float64Array, base: number, cuts: Cuts, from: number, to: number): number {
    const { width, cutRatios } = this;
    const { l2, minLeafRows, minLeafHessian } = this.#penalties;
    const worst = this.#worst;
    const { meanGradient, curvature } = worst;
    const hasFixed = width > FIXED_GRADIENT;
    const mostRows = this.#rowCount - minLeafRows;
    const mostHessian = this.#hessian - minLeafHessian;
    worst.leastRatio = this.#nodeRatios[0];
    worst.greatestRatio = this.#nodeRatios[1];
    let { floor } = worst;
    let found = -1;
    for (let cut = from; cut < to; cut++) {
      const natural = base + cuts.natural[cut] * width;
      const fixedGradient = hasFixed ? sums[natural + FIXED_GRADIENT] : 0;
      const fixedHessian = hasFixed ? sums[natural + FIXED_HESSIAN] : 0;
      const gradient = sums[natural + POSITIVE] + sums[natural + NEGATIVE] + fixedGradient;
      const hessian = sums[natural + HESSIAN] + fixedHessian;
      // The worst case is no better than the plain one, which is far cheaper.
      const imbalance = gradient - meanGradient * (hessian + l2);
      const spread = (hessian + l2) * (curvature - hessian - l2);
      if (imbalance * imbalance <= floor * spread) continue;
      if (sums[natural + ROWS] < minLeafRows || sums[natural + ROWS] > mostRows) continue;
      if (hessian < minLeafHessian || hessian > mostHessian) continue;

      const sure = base + cuts.sure[cut] * width;
      const possible = base + cuts.possible[cut] * width;
      worst.sureGradient = sums[sure + POSITIVE] + sums[sure + NEGATIVE] + fixedGradient;
      worst.sureCurvature = sums[sure + HESSIAN] + fixedHessian + l2;
      worst.positive = sums[possible + POSITIVE] - sums[sure + POSITIVE];
      worst.negative = sums[possible + NEGATIVE] - sums[sure + NEGATIVE];
      worst.hessian = sums[possible + HESSIAN] - sums[sure + HESSIAN];
      if (cutRatios) {
        worst.leastRatio = cutRatios.least[cut];
        worst.greatestRatio = cutRatios.greatest[cut];
      }
      if (!worst.solve()) continue;
      floor = worst.excess * LEAST_LEAD;
      worst.floor = floor;
      this.#best[0] = worst.excess;
      this.#best[1] = worst.leftGradient;
      this.#best[2] = worst.leftCurvature;
      this.#best[3] = gradient;
      this.#best[4] = hessian;
      found = cut;
    }
    return found;
  }

  /** Lowers the floor to just under the best cut so far, so that a later scan finds it again. */
  readmitBest(): void {
    this.#worst.floor /= LEAST_LEAD * LEAST_LEAD;
  }

  orderKey(sums: Float64Array, offset: number): number {
    const hasFixed = this.width > FIXED_GRADIENT;
    const own = sums[offset + POSITIVE] + sums[offset + NEGATIVE];
    const gradient = own + (hasFixed ? sums[offset + FIXED_GRADIENT] : 0);
    const hessian = sums[offset + HESSIAN] + (hasFixed ? sums[offset + FIXED_HESSIAN] : 0);
    const share = SMOOTHING_ROWS / this.#rowCount;
    return (gradient + share * this.#gradient) / (hessian + share * this.#hessian);
  }

  /** For the best cut since `begin`. The values are those of equation 16. */
  outcome(): RobustGain {
    const [excess, worstGradient, worstCurvature, gradient, hessian] = this.#best;
    const { curvature, meanGradient } = this.#worst;
    const { l2 } = this.#penalties;
    // A second leaf brings a second penalty: G² / (H - l2) - G² / H, without the cancellation.
    const cost = (meanGradient * this.#gradient * l2) / (curvature - l2);
    const rightValue = -(this.#gradient - worstGradient) / (curvature - worstCurvature);
    return {
      gain: curvature * excess - cost,
      values: [-worstGradient / worstCurvature, rightValue],
      covers: [hessian, Math.max(this.#hessian - hessian, 0)],
      gradients: [gradient, this.#gradient - gradient],
    };
  }
}
