import { inBlocks, type Steps } from '@coppice/core';
import type { Criterion } from './criterion.js';
import type { Entries } from './entries.js';
import type { RankedColumn } from './ranked-table.js';
import type { Split } from './split.js';

/** Moves the negative values upwards (`step` 1) or the positive ones downwards (`step` -1). */
interface Sweep {
  readonly step: 1 | -1;
  /** Whether the side starts with the missing values on it. */
  readonly takesMissing: boolean;
}

const PLAIN_SWEEPS: readonly Sweep[] = [
  { step: 1, takesMissing: false },
  { step: -1, takesMissing: false },
];
const ALL_SWEEPS: readonly Sweep[] = [
  { step: 1, takesMissing: false },
  { step: -1, takesMissing: false },
  { step: 1, takesMissing: true },
  { step: -1, takesMissing: true },
];

/** A threshold that `below` does not pass and `above` does: halfway, where there is such a number. */
export function between(below: number, above: number): number {
  const middle = below / 2 + above / 2;
  if (middle >= below && middle < above) return middle;
  return Number.isNaN(middle) ? 0 : below;
}

/**
 * Finds the best threshold of a numeric feature. The rows that are zero are never visited: negative
 * values are moved to the side from below, and positive ones from above.
 */
export class ThresholdScan {
  readonly #criterion: Criterion;
  readonly #entries: Entries;
  /** The sorted entries are negative up to `#negativeEnd`, positive up to `#end`, then missing. */
  #negativeEnd = 0;
  #end = 0;
  #feature = 0;

  constructor(criterion: Criterion, entries: Entries) {
    this.#criterion = criterion;
    this.#entries = entries;
  }

  /** Improves `best`, if it can, from the entries that were just read. */
  scan(feature: number, column: RankedColumn, best: Split): void {
    for (const sweep of this.#open(feature, column)) {
      this.#sweep(sweep, column, best, 0, this.#entries.count);
    }
    this.#partMissing(best);
  }

  /** `scan` with pauses, which cost too much for the many small nodes. */
  *scanInSteps(feature: number, column: RankedColumn, best: Split): Steps {
    yield;
    const sweeps = this.#open(feature, column);
    yield;
    for (const sweep of sweeps) {
      const visit = (from: number, to: number) => this.#sweep(sweep, column, best, from, to);
      yield* inBlocks(this.#entries.count, visit, this.#criterion.width);
    }
    this.#partMissing(best);
  }

  /** Sorts the entries, and returns the sweeps that they need. */
  #open(feature: number, column: RankedColumn): readonly Sweep[] {
    const entries = this.#entries;
    entries.sort();
    const { keys, count } = entries;
    const missingRank = column.values.length - 1;
    let end = count;
    while (end > 0 && keys[end - 1] === missingRank) end--;
    let negativeEnd = 0;
    while (negativeEnd < end && keys[negativeEnd] < column.zeroRank) negativeEnd++;
    this.#negativeEnd = negativeEnd;
    this.#end = end;
    this.#feature = feature;
    return end < count ? ALL_SWEEPS : PLAIN_SWEEPS;
  }

  /** Tries the missing values against all others. */
  #partMissing(best: Split): void {
    if (this.#end === this.#entries.count) return;
    this.#beginSide(true);
    const gain = this.#criterion.gain();
    if (gain > best.score) this.#keep(best, gain, Number.POSITIVE_INFINITY, false);
  }

  #beginSide(takesMissing: boolean): void {
    const { rows, count } = this.#entries;
    this.#criterion.clearSide();
    for (let index = this.#end; takesMissing && index < count; index++)
      this.#criterion.move(rows[index]);
  }

  /** Makes the moves of a sweep from number `from` up to `to`, or to its end. */
  #sweep(sweep: Sweep, column: RankedColumn, best: Split, from: number, to: number): void {
    const { step, takesMissing } = sweep;
    const criterion = this.#criterion;
    const { rows, keys, count } = this.#entries;
    const first = step > 0 ? 0 : this.#end - 1;
    const stop = step > 0 ? this.#negativeEnd : this.#negativeEnd - 1;
    const end = Math.min(to, (stop - first) * step);
    if (from >= end) return;
    // What follows the last value: zero, else the nearest value of the other sign, else nothing.
    const hasOtherSign = stop >= 0 && stop < this.#end;
    const otherRank = hasOtherSign ? keys[stop] : -1;
    const lastNeighbour = count < criterion.rowCount ? column.zeroRank : otherRank;

    if (from === 0) this.#beginSide(takesMissing);
    for (let move = from; move < end; move++) {
      const index = first + move * step;
      criterion.move(rows[index]);
      const rank = keys[index];
      const neighbour = index + step === stop ? lastNeighbour : keys[index + step];
      if (neighbour === rank || neighbour < 0) continue;
      const gain = criterion.gain();
      if (!(gain > best.score)) continue;
      const { values } = column;
      const threshold = between(
        values[Math.min(rank, neighbour)],
        values[Math.max(rank, neighbour)],
      );
      // Where training saw no missing value, it goes with the greater weight.
      const isSideHeavier = 2 * criterion.sideWeight > criterion.weight;
      const joinsSide = this.#end < count ? takesMissing : isSideHeavier;
      this.#keep(best, gain, threshold, joinsSide === step > 0);
    }
  }

  #keep(best: Split, gain: number, threshold: number, missingLeft: boolean): void {
    best.score = gain;
    best.gain = gain;
    best.feature = this.#feature;
    best.threshold = threshold;
    best.missingLeft = missingLeft;
    best.levelBits = undefined;
  }
}
