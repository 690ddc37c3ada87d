import type { SplitRule } from '@coppice/tree-learners';
import { LEFT, type Reach, RIGHT } from '../threat/reach.js';

/** The side that a value takes by itself, by the rule of the predictor. */
export function isLeftOf({ levelBits, threshold, missingLeft }: SplitRule, value: number): boolean {
  if (Number.isNaN(value)) return missingLeft;
  if (!levelBits) return value <= threshold;
  return value < 32 * levelBits.length && ((levelBits[value >>> 5] >>> (value & 31)) & 1) === 1;
}

/** The values of one column that can arrive at a node. */
export class Extent {
  /** Numbers are above `low` and at most `high`. NaN is no limit. */
  constructor(
    readonly low = Number.NaN,
    readonly high = Number.NaN,
    readonly turns: readonly (readonly [split: SplitRule, isLeft: boolean])[] = [],
  ) {}

  after(split: SplitRule, isLeft: boolean): Extent {
    const { low, high, turns } = this;
    if (split.levelBits) return new Extent(low, high, [...turns, [split, isLeft]]);
    if (!isLeft) return new Extent(split.threshold, high);
    return split.threshold > high ? this : new Extent(low, split.threshold);
  }

  hasLevel(code: number): boolean {
    return this.turns.every(([split, isLeft]) => isLeftOf(split, code) === isLeft);
  }

  /** The level that a row has here: its own, unless it got here only by a change. */
  levelHere(reach: Reach, code: number): number {
    if (!reach.changesLevels || this.hasLevel(code)) return code;
    return reach.levels(code)?.find((other) => this.hasLevel(other)) ?? code;
  }
}

export const WHOLE_EXTENT = /* @__PURE__ */ new Extent();

/** The extents of a node, by feature, where its ancestors have limited them. */
export type Cell = ReadonlyMap<number, Extent>;

export function cellAfter(cell: Cell, split: SplitRule, isLeft: boolean): Cell {
  const extent = cell.get(split.feature) ?? WHOLE_EXTENT;
  return new Map(cell).set(split.feature, extent.after(split, isLeft));
}

/** Says where the values of a node go at its split, left alone and under attack. */
export class Router {
  readonly #extent: Extent;
  readonly #sidesOfLevels = new Map<readonly number[], number>();

  constructor(
    readonly split: SplitRule,
    readonly reach: Reach,
    cell: Cell,
  ) {
    this.#extent = cell.get(split.feature) ?? WHOLE_EXTENT;
  }

  side(value: number): number {
    return isLeftOf(this.split, this.#extent.levelHere(this.reach, value)) ? LEFT : RIGHT;
  }

  /** Every side that the adversary can send a value to. */
  sides(value: number): number {
    const { split, reach } = this;
    const levels = reach.levels(value);
    if (levels) return this.#sidesOf(levels);
    if (split.levelBits || Number.isNaN(value)) return this.side(value);
    const { threshold } = split;
    return (
      (reach.lower(value) <= threshold ? LEFT : 0) | (reach.upper(value) > threshold ? RIGHT : 0)
    );
  }

  #sidesOf(levels: readonly number[]): number {
    let sides = this.#sidesOfLevels.get(levels);
    if (sides !== undefined) return sides;
    sides = 0;
    for (const code of levels) {
      if (this.#extent.hasLevel(code)) sides |= isLeftOf(this.split, code) ? LEFT : RIGHT;
    }
    this.#sidesOfLevels.set(levels, sides);
    return sides;
  }
}
