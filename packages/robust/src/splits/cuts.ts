import { between } from '../doubles.js';
import type { Reach } from '../threat/reach.js';
import type { Extent } from './cell.js';

/** Candidate splits. Each names three slots of running sums, which hold three sets of rows. */
export class Cuts {
  count = 0;
  /** The rows that go left whatever the adversary does. */
  readonly sure: Int32Array;
  /** Those that go left when left alone. */
  readonly natural: Int32Array;
  /** Those that can be sent left. Those among them that are not sure are ambiguous. */
  readonly possible: Int32Array;
  readonly thresholds: Float64Array;

  constructor(readonly capacity: number) {
    this.sure = new Int32Array(capacity);
    this.natural = new Int32Array(capacity);
    this.possible = new Int32Array(capacity);
    this.thresholds = new Float64Array(capacity);
  }

  /** Returns the position of the new cut. */
  add(sure: number, natural: number, possible: number): number {
    this.sure[this.count] = sure;
    this.natural[this.count] = natural;
    this.possible[this.count] = possible;
    return this.count++;
  }
}

/** What a method wants of a split. It keeps the best one of the current node. */
export interface CutScorer {
  /** The channels of a slot. */
  readonly width: number;
  /** The last cut that is better than all before it in this node, or -1. */
  scan(sums: Float64Array, base: number, cuts: Cuts): number;
  /** In how many ways the levels of a category are put in order. */
  readonly orderCount: number;
  /** What the sums of a level are ordered by. */
  orderKey(sums: Float64Array, offset: number, order: number): number;
}

/** Lists the cuts between the values x - down, x and x + up of a column, by merging the three. */
export class Sweep {
  readonly cuts: Cuts;
  readonly #lowers: Float64Array;
  readonly #uppers: Float64Array;

  constructor(mostValues: number) {
    this.cuts = new Cuts(3 * mostValues + 1);
    this.#lowers = new Float64Array(mostValues);
    this.#uppers = new Float64Array(mostValues);
  }

  /** The cuts lie inside the extent. The last, at Infinity, parts numbers from missing values. */
  list(values: Float64Array, count: number, reach: Reach, { low, high }: Extent): Cuts {
    const { cuts } = this;
    const lowers = this.#lowers;
    const uppers = this.#uppers;
    for (let group = 0; group < count; group++) {
      lowers[group] = reach.lower(values[group]);
      uppers[group] = reach.upper(values[group]);
    }
    cuts.count = 0;
    let sure = 0;
    let natural = 0;
    let possible = 0;
    for (let event = lowers[0]; count > 0; ) {
      while (possible < count && lowers[possible] <= event) possible++;
      while (natural < count && values[natural] <= event) natural++;
      while (sure < count && uppers[sure] <= event) sure++;
      if (sure === count) break;
      const from = low > event ? low : event;
      event = uppers[sure];
      if (natural < count && values[natural] < event) event = values[natural];
      if (possible < count && lowers[possible] < event) event = lowers[possible];
      const to = high < event ? high : event;
      if (from >= to) continue;
      const middle = between(from, to);
      const threshold = reach.isWhole ? Math.max(Math.floor(middle), from) : middle;
      if (!(threshold <= low)) cuts.thresholds[cuts.add(sure, natural, possible)] = threshold;
    }
    cuts.thresholds[cuts.add(count, count, count)] = Infinity;
    return cuts;
  }
}
