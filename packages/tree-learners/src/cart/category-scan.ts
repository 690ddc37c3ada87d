import type { Criterion } from './criterion.js';
import type { Entries } from './entries.js';
import type { RankedColumn } from './ranked-table.js';
import type { Split } from './split.js';

const POWER_ITERATIONS = 6;

/** The rows of one level in a node, or those of all levels that count as missing. */
interface Group {
  readonly rank: number;
  /** Where its sums begin. */
  readonly offset: number;
  rowCount: number;
  weight: number;
  /** Its place along the direction that the groups are ordered in. */
  position: number;
}

/**
 * Finds a set of levels to split by. It orders the levels by their mean and tries each cut, which
 * is exact for one target or two classes. With more, it orders them along their first principal
 * component (Coppersmith, Hong and Hosking, "Partitioning Nominal Attributes in Decision Trees").
 */
export class CategoryScan {
  readonly #criterion: Criterion;
  readonly #entries: Entries;
  readonly #penalty: number;
  readonly #direction: Float64Array;
  readonly #groupOfRank: (Group | undefined)[] = [];
  #groups: Group[] = [];
  #sums = new Float64Array(0);

  constructor(criterion: Criterion, entries: Entries, penalty: number) {
    this.#criterion = criterion;
    this.#entries = entries;
    this.#penalty = penalty;
    this.#direction = new Float64Array(criterion.width);
  }

  /** Improves `best`, if it can, from the entries that were just read for the node of `rows`. */
  scan(feature: number, column: RankedColumn, rows: Uint32Array, best: Split): void {
    const criterion = this.#criterion;
    this.#collect(column);
    const groups = this.#groups;
    if (groups.length < 2) return;
    if (groups.length > 2) this.#order();

    let gain = Number.NEGATIVE_INFINITY;
    let cut = 0;
    let isSideHeavier = false;
    criterion.clearSide();
    for (let index = 0; index + 1 < groups.length; index++) {
      this.#move(groups[index]);
      const found = criterion.gain();
      if (!(found > gain)) continue;
      gain = found;
      cut = index + 1;
      isSideHeavier = 2 * criterion.sideWeight > criterion.weight;
    }
    if (!(gain > best.score)) return;
    const score = gain - this.#chanceGain(rows);
    if (!(score > best.score)) return;

    // Levels outside the set go right, so missing values do too, or else the greater weight.
    const pool = groups.findIndex((group) => Number.isNaN(column.values[group.rank]));
    const isSideRight = pool >= 0 ? pool < cut : isSideHeavier;
    const left = isSideRight ? groups.slice(cut) : groups.slice(0, cut);
    best.score = score;
    best.gain = gain;
    best.feature = feature;
    best.threshold = 0;
    best.missingLeft = false;
    best.levelBits = levelBitsOf(left.map((group) => column.values[group.rank]));
  }

  #groupOf(rank: number, { values, isPooled }: RankedColumn): Group {
    const slot = isPooled?.[rank] ? values.length - 1 : rank;
    const known = this.#groupOfRank[slot];
    if (known) return known;
    const { width } = this.#criterion;
    const offset = this.#groups.length * width;
    if (offset + width > this.#sums.length) {
      const larger = new Float64Array(2 * (offset + width));
      larger.set(this.#sums);
      this.#sums = larger;
    }
    for (let output = 0; output < width; output++) this.#sums[offset + output] = 0;
    const group = { rank: slot, offset, rowCount: 0, weight: 0, position: 0 };
    this.#groups.push(group);
    this.#groupOfRank[slot] = group;
    return group;
  }

  #collect(column: RankedColumn): void {
    const criterion = this.#criterion;
    const { rows, keys, count } = this.#entries;
    for (const { rank } of this.#groups) this.#groupOfRank[rank] = undefined;
    while (this.#groupOfRank.length < column.values.length) this.#groupOfRank.push(undefined);
    this.#groups = [];
    for (let index = 0; index < count; index++) {
      const group = this.#groupOf(keys[index], column);
      criterion.addRow(rows[index], this.#sums, group.offset);
      group.rowCount++;
      group.weight += criterion.weights[rows[index]];
    }
    if (count === criterion.rowCount) return;

    // The first level is stored as zero and has no entries: it is what the others leave over.
    criterion.clearSide();
    for (const group of this.#groups) this.#move(group);
    const first = this.#groupOf(column.zeroRank, column);
    first.rowCount += criterion.rowCount - count;
    first.weight += criterion.weight - criterion.sideWeight;
    for (let output = 0; output < criterion.width; output++) {
      this.#sums[first.offset + output] += criterion.totals[output] - criterion.sideSums[output];
    }
  }

  #move({ offset, rowCount, weight }: Group): void {
    const criterion = this.#criterion;
    for (let output = 0; output < criterion.width; output++) {
      criterion.sideSums[output] += this.#sums[offset + output];
    }
    criterion.sideRows += rowCount;
    criterion.sideWeight += weight;
  }

  /** How far a group's mean of one output is from the node's. */
  #deviation({ offset, weight }: Group, output: number): number {
    if (!(weight > 0)) return 0;
    return this.#criterion.excess(this.#sums[offset + output], weight, output) / weight;
  }

  /** Power iteration, from the output in which the groups differ most. */
  #order(): void {
    const direction = this.#direction;
    const groups = this.#groups;
    let widest = 0;
    for (let output = 0; output < direction.length; output++) {
      direction[output] = 0;
      for (const group of groups) {
        direction[output] += group.weight * Math.abs(this.#deviation(group, output));
      }
      if (direction[output] > direction[widest]) widest = output;
    }
    for (const group of groups) group.position = this.#deviation(group, widest);
    const iterations = this.#criterion.dimensions() > 1 ? POWER_ITERATIONS : 0;
    for (let iteration = 0; iteration < iterations; iteration++) this.#turnDirection();
    groups.sort((first, second) => first.position - second.position || first.rank - second.rank);
  }

  #turnDirection(): void {
    const direction = this.#direction;
    let largest = 0;
    for (let output = 0; output < direction.length; output++) {
      direction[output] = 0;
      for (const group of this.#groups) {
        direction[output] += group.weight * group.position * this.#deviation(group, output);
      }
      largest = Math.max(largest, Math.abs(direction[output]));
    }
    if (largest === 0) return;
    for (const group of this.#groups) {
      group.position = 0;
      for (let output = 0; output < direction.length; output++) {
        group.position += (direction[output] / largest) * this.#deviation(group, output);
      }
    }
  }

  /**
   * The penalty for choosing among many levels. By chance, each further level explains about one
   * row's share of the impurity, so a level for every row explains all of it. Where rows differ in
   * several directions, one split can take only a part of that.
   */
  #chanceGain(rows: Uint32Array): number {
    const criterion = this.#criterion;
    const extraLevels = this.#groups.length - 2;
    if (extraLevels === 0 || this.#penalty === 0) return 0;
    // The reciprocal of the number of equally weighted rows that these are worth.
    let rowShare = 0;
    for (let index = 0; index < rows.length; index++) {
      const share = criterion.weights[rows[index]] / criterion.weight;
      rowShare += share * share;
    }
    const explained = Math.min(extraLevels * rowShare, 1) / Math.sqrt(criterion.dimensions());
    return this.#penalty * explained * criterion.impurity(rows);
  }
}

function levelBitsOf(levels: readonly number[]): Uint32Array {
  const last = levels.reduce((largest, level) => Math.max(largest, level));
  const words = new Uint32Array((last >>> 5) + 1);
  for (const level of levels) words[level >>> 5] |= 1 << (level & 31);
  return words;
}
