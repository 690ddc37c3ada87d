import type { BinnedColumn } from './columns.js';
import type { Copies } from './copies.js';
import type { Cut } from './scan.js';

/** The shares of one node. The place after them has room for a share for each of its copies. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

/** Which copies are in which node. A share is one row's range of copies in one node. */
export class Shares {
  readonly rows: Uint32Array;
  readonly firsts: Uint32Array;
  readonly ends: Uint32Array;
  /** The shares that go right while a node is divided: a row, a first and an end for each. */
  readonly #spare: Uint32Array;

  constructor(readonly copies: Copies) {
    const capacity = copies.bins.length;
    this.rows = new Uint32Array(capacity);
    this.firsts = new Uint32Array(capacity);
    this.ends = new Uint32Array(capacity);
    this.#spare = new Uint32Array(3 * copies.rowCount);
  }

  /** Puts every copy into the root. */
  reset(): Span {
    const { rowCount, perRow } = this.copies;
    for (let row = 0; row < rowCount; row++) this.#put(row, row, row * perRow, (row + 1) * perRow);
    return { start: 0, end: rowCount };
  }

  /** Divides a node by a column of the rows, or without one by the noisy values of their copies. */
  divide({ start, end }: Span, cut: Cut, column?: BinnedColumn): [Span, Span] {
    const spare = this.#spare;
    const isLeft = column && sidesOf(cut, column);
    let leftEnd = start;
    let leftCopies = 0;
    let spareEnd = 0;
    for (let share = start; share < end; share++) {
      const row = this.rows[share];
      const first = this.firsts[share];
      const last = this.ends[share];
      const middle = isLeft
        ? first + isLeft[column.bins[row]] * (last - first)
        : this.#firstAbove(first, last, cut.lastLeft);
      // Both sides are written, and an empty one is overwritten by the next share.
      this.#put(leftEnd, row, first, middle);
      leftEnd += Number(middle > first);
      leftCopies += middle - first;
      spare[spareEnd] = row;
      spare[spareEnd + 1] = middle;
      spare[spareEnd + 2] = last;
      spareEnd += 3 * Number(middle < last);
    }
    const rightStart = start + leftCopies;
    let rightEnd = rightStart;
    for (let at = 0; at < spareEnd; at += 3) {
      this.#put(rightEnd++, spare[at], spare[at + 1], spare[at + 2]);
    }
    return [
      { start, end: leftEnd },
      { start: rightStart, end: rightEnd },
    ];
  }

  #put(share: number, row: number, first: number, end: number): void {
    this.rows[share] = row;
    this.firsts[share] = first;
    this.ends[share] = end;
  }

  #firstAbove(first: number, end: number, bin: number): number {
    const { bins } = this.copies;
    let place = first;
    for (let span = end - first; span > 1; ) {
      const half = span >> 1;
      place += half & -(bins[place + half - 1] <= bin);
      span -= half;
    }
    return place + Number(bins[place] <= bin);
  }
}

/** 1 for each bin that goes left. */
function sidesOf({ lastLeft, leftBins, missingLeft }: Cut, column: BinnedColumn): Uint8Array {
  const isLeft = new Uint8Array(column.valueBinCount + 1);
  if (leftBins) for (const bin of leftBins) isLeft[bin] = 1;
  else isLeft.fill(1, 0, lastLeft + 1);
  isLeft[column.valueBinCount] = Number(missingLeft);
  return isLeft;
}
