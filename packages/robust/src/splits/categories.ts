// Splits of a categorical column. Its levels are sorted into units that go left or right together.
// Unit 0 has the missing values, and every level that is too rare in the node to stand alone.

import type { Reach } from '../threat/reach.js';
import type { Extent } from './cell.js';
import { type CutScorer, Cuts } from './cuts.js';
import { type Groups, ROWS } from './groups.js';

/** Where levels can change, no order is sure to hold the best split, so few units try all sets. */
const MOST_UNITS_ENUMERATED = 10;
/** Up to here, comparing all pairs is faster than a sort. */
const MOST_UNITS_COMPARED = 48;

/** A categorical column. */
export interface Categories {
  readonly levelCount: number | undefined;
  readonly reach: Reach;
}

/** The rows of a level that can be sent to other units. */
interface Mover {
  /** Where the running sums have its group. */
  readonly offset: number;
  readonly home: number;
  readonly units: readonly number[];
}

/** The set of levels that goes left. */
export interface LevelSplit {
  readonly levelBits: Uint32Array;
  readonly missingLeft: boolean;
}

/** Writes the place of each key in ascending order. Equal keys keep theirs. */
function placeInOrder(keys: Float64Array, count: number, places: Int32Array): void {
  if (count > MOST_UNITS_COMPARED) {
    const units = Array.from({ length: count }, (_, unit) => unit);
    units.sort((first, second) => keys[first] - keys[second]);
    for (let place = 0; place < count; place++) places[units[place]] = place;
    return;
  }
  for (let unit = 0; unit < count; unit++) {
    let place = 0;
    for (let other = 0; other < unit; other++) place += +(keys[other] <= keys[unit]);
    for (let other = unit + 1; other < count; other++) place += +(keys[other] < keys[unit]);
    places[unit] = place;
  }
}

/** Searches the categorical columns of one node after another. */
export class CategoryScan {
  #cuts = new Cuts(0);
  /** By unit: its level, its sums when nothing changes, its key and its place in the order. */
  #levels = new Int32Array(0);
  #unitSums = new Float64Array(0);
  #keys = new Float64Array(0);
  #places = new Int32Array(0);
  #bestPlaces = new Int32Array(0);
  /** Three runs of running sums by place: natural, sure and possible. */
  #sums = new Float64Array(0);
  #unitCount = 0;
  #movers: Mover[] = [];
  /** The units whose best place is at most this go left; -1 while no split has won. */
  #bestCut = -1;

  constructor(
    readonly scorer: CutScorer,
    readonly minCategoryRows: number,
  ) {}

  /** The split of this column that beats the scorer's best, if there is one. */
  search({ levelCount = 0, reach }: Categories, groups: Groups, extent: Extent) {
    this.#reserve(levelCount + 1);
    if (reach.changesLevels) this.#findChangingUnits(groups, reach, extent);
    else this.#findUnits(groups);
    this.#bestCut = -1;
    if (this.#movers.length > 0 && this.#unitCount <= MOST_UNITS_ENUMERATED) {
      this.#trySets(groups);
    } else if (this.#unitCount > 1) {
      for (let order = 0; order < this.scorer.orderCount; order++) this.#tryOrder(groups, order);
    }
    return this.#bestCut < 0 ? undefined : this.#bestSplit(levelCount);
  }

  #reserve(unitCount: number): void {
    if (this.#levels.length >= unitCount) return;
    const { width } = this.scorer;
    this.#cuts = new Cuts(unitCount);
    this.#levels = new Int32Array(unitCount);
    this.#unitSums = new Float64Array(unitCount * width);
    this.#keys = new Float64Array(unitCount);
    this.#places = new Int32Array(unitCount);
    this.#bestPlaces = new Int32Array(unitCount);
    this.#sums = new Float64Array(3 * unitCount * width);
  }

  #addUnit(level: number): number {
    const { width } = this.scorer;
    const unit = this.#unitCount++;
    this.#levels[unit] = level;
    for (let at = unit * width; at < (unit + 1) * width; at++) this.#unitSums[at] = 0;
    return unit;
  }

  /** Adds `sign` times the group that follows `offset` to a slot. */
  #addGroup(groups: Groups, offset: number, sums: Float64Array, slot: number, sign: number): void {
    const { width } = this.scorer;
    for (let channel = 0; channel < width; channel++) {
      const own = groups.sums[offset + width + channel] - groups.sums[offset + channel];
      sums[slot * width + channel] += sign * own;
    }
  }

  #rowsOf({ sums }: Groups, offset: number): number {
    return sums[offset + this.scorer.width + ROWS] - sums[offset + ROWS];
  }

  #findUnits(groups: Groups): void {
    this.#unitCount = 0;
    this.#movers.length = 0;
    this.#addUnit(-1);
    for (let group = 0; group <= groups.count; group++) {
      const offset = groups.base + group * this.scorer.width;
      const rowCount = this.#rowsOf(groups, offset);
      if (rowCount === 0) continue;
      const standsAlone = group < groups.count && rowCount >= this.minCategoryRows;
      const unit = standsAlone ? this.#addUnit(groups.values[group]) : 0;
      this.#addGroup(groups, offset, this.#unitSums, unit, 1);
    }
  }

  #findChangingUnits(groups: Groups, reach: Reach, extent: Extent): void {
    const { width } = this.scorer;
    this.#unitCount = 0;
    this.#movers.length = 0;
    this.#addUnit(-1);
    this.#addGroup(groups, groups.base + groups.count * width, this.#unitSums, 0, 1);
    const present = Array.from({ length: groups.count }, (_, group) => ({
      level: groups.values[group],
      offset: groups.base + group * width,
    })).filter(({ offset }) => this.#rowsOf(groups, offset) > 0);
    const unitOfLevel = new Map<number, number>();
    for (const { level, offset } of present) {
      const isFrequent = this.#rowsOf(groups, offset) >= this.minCategoryRows;
      for (const other of reach.parts.changes?.get(level) ?? (isFrequent ? [level] : [])) {
        if (!unitOfLevel.has(other) && extent.hasLevel(other)) {
          unitOfLevel.set(other, this.#addUnit(other));
        }
      }
    }
    const unitOf = (level: number) => unitOfLevel.get(level) ?? 0;
    const unitsOfLevels = new Map<readonly number[], number[]>();
    for (const { level, offset } of present) {
      const home = unitOf(extent.levelHere(reach, level));
      this.#addGroup(groups, offset, this.#unitSums, home, 1);
      const levels = reach.levels(level);
      if (!levels) continue;
      const units = unitsOfLevels.get(levels) ?? [
        ...new Set(levels.filter((other) => extent.hasLevel(other)).map(unitOf)),
      ];
      unitsOfLevels.set(levels, units);
      if (units.length > 1) this.#movers.push({ offset, home, units });
    }
  }

  #trySets(groups: Groups): void {
    for (let set = 2; set < 1 << this.#unitCount; set += 2) {
      for (let unit = 0; unit < this.#unitCount; unit++)
        this.#places[unit] = 1 - ((set >> unit) & 1);
      this.#scanPlaces(groups, 2);
    }
  }

  #tryOrder(groups: Groups, order: number): void {
    const keys = this.#keys;
    const count = this.#unitCount;
    for (let unit = 0; unit < count; unit++) {
      keys[unit] = this.scorer.orderKey(this.#unitSums, unit * this.scorer.width, order) || 0;
    }
    placeInOrder(keys, count, this.#places);
    this.#scanPlaces(groups, count);
  }

  /** Offers the scorer each cut between two places. */
  #scanPlaces(groups: Groups, placeCount: number): void {
    const { width } = this.scorer;
    const sums = this.#sums;
    const places = this.#places;
    const run = placeCount * width;
    sums.fill(0, 0, run);
    for (let unit = 0; unit < this.#unitCount; unit++) {
      for (let channel = 0; channel < width; channel++) {
        sums[places[unit] * width + channel] += this.#unitSums[unit * width + channel];
      }
    }
    const shift = this.#movers.length > 0 ? placeCount : 0;
    if (shift > 0) this.#placeMovers(groups, placeCount);
    for (let start = 0; start <= 2 * shift * width; start += run) {
      for (let at = start + width; at < start + run; at++) sums[at] += sums[at - width];
    }
    const cuts = this.#cuts;
    cuts.count = 0;
    for (let place = 0; place < placeCount - 1; place++) {
      cuts.add(shift + place, place, 2 * shift + place);
    }
    const cut = this.scorer.scan(sums, 0, cuts);
    if (cut < 0) return;
    this.#bestCut = cut;
    for (let unit = 0; unit < this.#unitCount; unit++) this.#bestPlaces[unit] = places[unit];
  }

  /** A level is sure to go left from the last place that it can take, and may from the first. */
  #placeMovers(groups: Groups, placeCount: number): void {
    const sums = this.#sums;
    const places = this.#places;
    const run = placeCount * this.scorer.width;
    sums.copyWithin(run, 0, run);
    sums.copyWithin(2 * run, 0, run);
    let known: readonly number[] | undefined;
    let first = 0;
    let last = 0;
    for (const { offset, home, units } of this.#movers) {
      if (units !== known) {
        known = units;
        first = units.reduce((least, unit) => Math.min(least, places[unit]), placeCount);
        last = units.reduce((most, unit) => Math.max(most, places[unit]), 0);
      }
      this.#addGroup(groups, offset, sums, placeCount + places[home], -1);
      this.#addGroup(groups, offset, sums, placeCount + last, 1);
      this.#addGroup(groups, offset, sums, 2 * placeCount + places[home], -1);
      this.#addGroup(groups, offset, sums, 2 * placeCount + first, 1);
    }
  }

  #bestSplit(levelCount: number): LevelSplit {
    const missingLeft = this.#bestPlaces[0] <= this.#bestCut;
    const levelBits = new Uint32Array(Math.ceil(levelCount / 32)).fill(missingLeft ? ~0 : 0);
    for (let unit = 1; unit < this.#unitCount; unit++) {
      const level = this.#levels[unit];
      const isLeft = this.#bestPlaces[unit] <= this.#bestCut;
      if (isLeft !== missingLeft) levelBits[level >>> 5] ^= 1 << (level & 31);
    }
    return { levelBits, missingLeft };
  }
}
