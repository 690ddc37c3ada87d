import { inBlocks, type Steps, uniformAt } from '@coppice/core';
import { MOST_BINS } from './columns.js';

const SAMPLED_VALUES = 2048;
/** Evenly spaced cuts resolve tails and gaps, where the other cuts, at quantiles, are far apart. */
const EVEN_CUTS = 62;
const QUANTILE_CUTS = MOST_BINS - 1 - EVEN_CUTS;

function chooseCuts(values: Float64Array, seed: number): Float64Array {
  const sample = new Float64Array(Math.min(SAMPLED_VALUES, values.length));
  const stride = values.length / sample.length;
  for (let index = 0; index < sample.length; index++) {
    sample[index] = values[Math.floor((index + uniformAt(seed, index)) * stride)];
  }
  sample.sort();
  const range = sample[sample.length - 1] - sample[0];
  const cuts = new Float64Array(MOST_BINS).fill(Number.POSITIVE_INFINITY);
  for (let cut = 0; cut < QUANTILE_CUTS; cut++) {
    cuts[cut] = sample[Math.floor(((cut + 1) * sample.length) / (QUANTILE_CUTS + 1))];
  }
  for (let cut = 0; cut < EVEN_CUTS; cut++) {
    cuts[QUANTILE_CUTS + cut] = sample[0] + ((cut + 1) * range) / (EVEN_CUTS + 1);
  }
  return cuts.sort();
}

const GRID_CELLS = 4096;

/** Finds bins faster than a binary search: an even grid gives the first bin that a value can be in. */
class BinFinder {
  readonly #firstBins = new Uint8Array(GRID_CELLS + 1);
  readonly #origin: number;
  readonly #cellsPerUnit: number;

  constructor(readonly cuts: Float64Array) {
    this.#origin = cuts[0];
    this.#cellsPerUnit = GRID_CELLS / (cuts[MOST_BINS - 2] - cuts[0] || 1);
    // A cut in an earlier cell than a value's lies below that value.
    for (let bin = 0; bin < MOST_BINS - 1; bin++) {
      this.#firstBins.fill(bin + 1, this.#cellOf(cuts[bin]) + 1);
    }
  }

  binOf(value: number): number {
    const { cuts } = this;
    let bin = this.#firstBins[this.#cellOf(value)];
    while (cuts[bin] < value) bin++;
    return bin;
  }

  #cellOf(value: number): number {
    const position = (value - this.#origin) * this.#cellsPerUnit;
    if (position >= GRID_CELLS) return GRID_CELLS;
    return position > 0 ? position | 0 : 0;
  }
}

/**
 * The noisy copies of every row: row r owns the positions from r × `perRow` on. They are kept in the
 * order of their bins, so whatever part of them is in a node is one range.
 */
export class Copies {
  /** What a step writes before `arrange`: each copy's noisy value, and what the tree must predict. */
  readonly noisy: Float64Array;
  readonly targets: Float64Array;
  /** What `arrange` makes of them: the bins and their cuts, and in the same order the targets. */
  cuts: Float64Array = new Float64Array(0);
  readonly bins: Uint8Array;
  readonly sortedTargets: Float64Array;
  /** The sum of the sorted targets before each position. */
  readonly sumsBefore: Float64Array;
  readonly #unsortedBins: Uint8Array;

  constructor(
    readonly rowCount: number,
    readonly perRow: number,
  ) {
    const count = rowCount * perRow;
    this.noisy = new Float64Array(count);
    this.targets = new Float64Array(count);
    this.bins = new Uint8Array(count);
    this.sortedTargets = new Float64Array(count);
    this.sumsBefore = new Float64Array(count + 1);
    this.#unsortedBins = new Uint8Array(perRow);
  }

  /** Bins the noisy values and sorts each row's copies. */
  *arrange(seed: number): Steps {
    this.cuts = chooseCuts(this.noisy, seed);
    const finder = new BinFinder(this.cuts);
    const starts = new Uint32Array(MOST_BINS + 1);
    const isFew = this.perRow * this.perRow < 2 * MOST_BINS;
    const arrangeRows = (from: number, to: number) => {
      for (let row = from; row < to; row++) {
        if (isFew) this.#sortByInsertion(row * this.perRow, finder);
        else this.#sortByCounting(row * this.perRow, finder, starts);
      }
      const { sumsBefore, sortedTargets } = this;
      for (let copy = from * this.perRow; copy < to * this.perRow; copy++) {
        sumsBefore[copy + 1] = sumsBefore[copy] + sortedTargets[copy];
      }
    };
    yield* inBlocks(this.rowCount, arrangeRows, this.perRow);
  }

  #sortByInsertion(first: number, finder: BinFinder): void {
    const { bins, sortedTargets } = this;
    for (let copy = first; copy < first + this.perRow; copy++) {
      const bin = finder.binOf(this.noisy[copy]);
      let place = copy;
      for (; place > first && bins[place - 1] > bin; place--) {
        bins[place] = bins[place - 1];
        sortedTargets[place] = sortedTargets[place - 1];
      }
      bins[place] = bin;
      sortedTargets[place] = this.targets[copy];
    }
  }

  #sortByCounting(first: number, finder: BinFinder, starts: Uint32Array): void {
    const { noisy, targets, bins, sortedTargets, perRow } = this;
    const unsorted = this.#unsortedBins;
    starts.fill(0);
    for (let copy = 0; copy < perRow; copy++) {
      const bin = finder.binOf(noisy[first + copy]);
      unsorted[copy] = bin;
      starts[bin + 1]++;
    }
    for (let bin = 1, total = 0; bin < MOST_BINS; bin++) {
      total += starts[bin];
      starts[bin] = total;
    }
    for (let copy = 0; copy < perRow; copy++) {
      const place = first + starts[unsorted[copy]]++;
      bins[place] = unsorted[copy];
      sortedTargets[place] = targets[first + copy];
    }
  }
}
