import { goesLeft, NEAR_ZERO, type Tree, ZERO_IS_MISSING } from '@coppice/core';
import { nextDown, nextUp } from '../doubles.js';
import { LEFT, type Reach, RIGHT } from '../threat/reach.js';

/** The thresholds that enclose the values which LightGBM may read as missing. */
const ZERO_BAND = [/* @__PURE__ */ nextDown(-NEAR_ZERO), NEAR_ZERO];

/** All the rows that an adversary can make of one encoded row. */
export class Box {
  readonly #lower: Float64Array;
  readonly #upper: Float64Array;
  readonly #levels: (readonly number[] | undefined)[];

  constructor(
    readonly row: Float64Array,
    readonly reaches: readonly Reach[],
  ) {
    this.#lower = row.map((value, feature) => reaches[feature].lower(value));
    this.#upper = row.map((value, feature) => reaches[feature].upper(value));
    this.#levels = reaches.map((reach, feature) => reach.levels(row[feature]));
  }

  /** Whether the side of a split changes at its threshold and nowhere else. */
  isOrdered(tree: Tree, split: number): boolean {
    return !this.#levels[tree.feature[split]] && !(tree.flags[split] & ZERO_IS_MISSING);
  }

  /** The sides of a split that some row of the box takes. */
  sides(tree: Tree, split: number): number {
    const feature = tree.feature[split];
    const lower = this.#lower[feature];
    const upper = this.#upper[feature];
    if (lower < upper && this.isOrdered(tree, split)) {
      const threshold = tree.threshold[split];
      return (lower <= threshold ? LEFT : 0) | (upper > threshold ? RIGHT : 0);
    }
    let sides = goesLeft(tree, split, this.row[feature]) ? LEFT : RIGHT;
    if (lower < upper || this.#levels[feature]) {
      for (const value of this.probes(tree, split)) {
        sides |= goesLeft(tree, split, value) ? LEFT : RIGHT;
      }
    }
    return sides;
  }

  /** The value nearest to the row's own that is on the other side of a threshold. */
  across(feature: number, threshold: number): number {
    const { isWhole } = this.reaches[feature];
    if (this.row[feature] > threshold) return isWhole ? Math.floor(threshold) : threshold;
    const above = nextUp(threshold);
    return isWhole ? Math.ceil(above) : above;
  }

  /** With the row's own, a value in each stretch of the box that a split treats alike. */
  probes(tree: Tree, split: number): readonly number[] {
    const feature = tree.feature[split];
    const levels = this.#levels[feature];
    if (levels) return levels;
    return [tree.threshold[split], ...ZERO_BAND]
      .map((threshold) => this.across(feature, threshold))
      .filter((value) => value >= this.#lower[feature] && value <= this.#upper[feature]);
  }
}
