import { Entries } from '@coppice/tree-learners';
import { placeOfRow, type Ranks, type ThreatenedTable } from './columns.js';

/** Channel 0 of any sums counts the rows. */
export const ROWS = 0;

/** What each row adds to the sums of its node, besides 1 to `ROWS`: two amounts, each to a channel. */
export class RowAmounts {
  readonly channels: Int32Array;
  readonly amounts: Float64Array;

  constructor(
    rowCount: number,
    readonly width: number,
  ) {
    this.channels = new Int32Array(2 * rowCount);
    this.amounts = new Float64Array(2 * rowCount);
  }

  /** Adds a row to the sums that begin at `offset`. */
  add(row: number, sums: Float64Array, offset: number): void {
    sums[offset + ROWS]++;
    sums[offset + this.channels[2 * row]] += this.amounts[2 * row];
    sums[offset + this.channels[2 * row + 1]] += this.amounts[2 * row + 1];
  }
}

/**
 * The rows of one node in one column, as running sums over groups of ascending values. Slot s
 * begins at `base + s × width` and sums the first s groups. After slot `count` comes one that has
 * the missing values too.
 */
export interface Groups {
  readonly count: number;
  readonly values: Float64Array;
  readonly sums: Float64Array;
  readonly base: number;
}

/** Groups the rows of a node by their exact values, for one column after another. */
export class ExactGroups implements Groups {
  count = 0;
  readonly values: Float64Array;
  readonly sums: Float64Array;
  readonly base = 0;
  /** The sums of the whole node. */
  readonly totals: Float64Array;
  /** The rows of the column last loaded, with their ranks. A listed column leaves out its zeros. */
  readonly entries: Entries;
  /** For each rank that the node has, its group. */
  readonly groupOfRank: Uint32Array;
  readonly #amounts: RowAmounts;
  readonly #buckets: Float64Array;
  readonly #rankOfBucket: Uint32Array;
  /** How often the node has each row. */
  readonly #copies: Uint32Array;
  #rows: Uint32Array = new Uint32Array(0);

  constructor({ columns, rowCount }: ThreatenedTable, amounts: RowAmounts) {
    const capacity = columns.reduce((most, { values }) => Math.max(most, values.length), 0) + 2;
    this.values = new Float64Array(capacity);
    this.sums = new Float64Array(capacity * amounts.width);
    this.totals = new Float64Array(amounts.width);
    this.entries = new Entries(rowCount + 1);
    this.groupOfRank = new Uint32Array(capacity);
    this.#amounts = amounts;
    this.#buckets = new Float64Array(capacity * amounts.width);
    this.#rankOfBucket = new Uint32Array(capacity);
    this.#copies = new Uint32Array(rowCount);
  }

  /** Turns to a node. Its rows ascend, may repeat, and stay as they are until `leave`. */
  enter(rows: Uint32Array): void {
    this.#rows = rows;
    this.totals.fill(0);
    for (let index = 0; index < rows.length; index++) {
      this.#copies[rows[index]]++;
      this.#amounts.add(rows[index], this.totals, 0);
    }
  }

  leave(): void {
    const rows = this.#rows;
    for (let index = 0; index < rows.length; index++) this.#copies[rows[index]] = 0;
  }

  /** Returns false, at little cost, if all the node's cells are the same. */
  load(column: Ranks): boolean {
    const { entries } = this;
    this.#gather(column);
    const zeroCount = this.#rows.length - entries.count;
    if (entries.count === 0 || (zeroCount === 0 && entries.isUniform())) return false;
    const isCompact = column.values.length <= 4 * entries.count;
    const bucketCount = isCompact ? this.#fillByRank(column) : this.#fillSorted(column);
    if (zeroCount > 0) this.#fillZeros(column, bucketCount);
    this.#accumulate(column, bucketCount);
    return true;
  }

  #gather({ rows: listed, ranks }: Ranks): void {
    const { rows: found, keys } = this.entries;
    const rows = this.#rows;
    let count = 0;
    if (!listed) {
      found.set(rows);
      for (; count < rows.length; count++) keys[count] = ranks[rows[count]];
    } else if (listed.length < 16 * rows.length) {
      for (let place = 0; place < listed.length; place++) {
        const row = listed[place];
        for (let copy = this.#copies[row]; copy > 0; copy--) {
          found[count] = row;
          keys[count++] = ranks[place];
        }
      }
    } else {
      for (let index = 0; index < rows.length; index++) {
        const place = placeOfRow(listed, rows[index]);
        if (place < 0) continue;
        found[count] = rows[index];
        keys[count++] = ranks[place];
      }
    }
    this.entries.count = count;
  }

  #fillByRank({ values }: Ranks): number {
    const { rows, keys, count } = this.entries;
    const amounts = this.#amounts;
    const buckets = this.#buckets;
    const { width } = amounts;
    for (let index = 0; index < count; index++)
      amounts.add(rows[index], buckets, keys[index] * width);
    for (let rank = 0; rank < values.length; rank++) this.#rankOfBucket[rank] = rank;
    return values.length;
  }

  /** A bucket for each rank that occurs, and always one for 0. */
  #fillSorted({ zeroRank }: Ranks): number {
    this.entries.sort();
    const { rows, keys, count } = this.entries;
    const amounts = this.#amounts;
    const rankOfBucket = this.#rankOfBucket;
    let bucket = -1;
    let last = -1;
    for (let index = 0; index < count; index++) {
      const rank = keys[index];
      if (last < zeroRank && rank > zeroRank) rankOfBucket[++bucket] = zeroRank;
      if (rank !== last) rankOfBucket[++bucket] = rank;
      last = rank;
      amounts.add(rows[index], this.#buckets, bucket * amounts.width);
    }
    if (last < zeroRank) rankOfBucket[++bucket] = zeroRank;
    return bucket + 1;
  }

  /** The zeros of a listed column are what its other cells leave of the node. */
  #fillZeros({ zeroRank }: Ranks, bucketCount: number): void {
    const buckets = this.#buckets;
    const { width } = this.#amounts;
    const zeros = this.#rankOfBucket.indexOf(zeroRank) * width;
    for (let channel = 0; channel < width; channel++) {
      let others = 0;
      for (let bucket = 0; bucket < bucketCount; bucket++)
        others += buckets[bucket * width + channel];
      buckets[zeros + channel] = this.totals[channel] - others;
    }
  }

  /** Sums up the buckets that have rows, and empties them for the next column. */
  #accumulate(column: Ranks, bucketCount: number): void {
    const { sums } = this;
    const buckets = this.#buckets;
    const { width } = this.#amounts;
    let count = 0;
    for (let bucket = 0; bucket < bucketCount; bucket++) {
      const from = bucket * width;
      if (buckets[from + ROWS] === 0) continue;
      const to = (count + 1) * width;
      for (let channel = 0; channel < width; channel++) {
        sums[to + channel] = sums[to - width + channel] + buckets[from + channel];
        buckets[from + channel] = 0;
      }
      const rank = this.#rankOfBucket[bucket];
      this.groupOfRank[rank] = count;
      this.values[count++] = column.values[rank];
    }
    const hasMissing = Number.isNaN(this.values[count - 1]);
    this.count = hasMissing ? count - 1 : count;
    for (let at = count * width; !hasMissing && at < (count + 1) * width; at++) {
      sums[at + width] = sums[at];
    }
  }
}
