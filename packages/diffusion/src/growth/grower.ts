// Grows one step's tree on the noisy copies without laying them out as a table. The copies of a row
// agree in every column but the noisy one, so those columns cost one update for each row of a node.

import type { Steps, Tree } from '@coppice/core';
import { addScaled } from '@coppice/linalg';
import { type Hook, ROOT, TreeBuilder } from '@coppice/tree-learners';
import { type BinnedColumn, MOST_BINS } from './columns.js';
import type { Copies } from './copies.js';
import { type Cut, ruleOf, scanLevels, scanNumbers } from './scan.js';
import { Shares, type Span } from './shares.js';

/** How a step's tree is grown. The options of `diffusion` explain each. */
export interface GrowthLimits {
  readonly maxLeaves: number;
  readonly minLeafCopies: number;
  readonly minLeafRows: number;
  readonly splitPenalty: number;
}

/** Gains below this, for each unit of weight, are rounding. Targets have a variance of about 1. */
const LEAST_GAIN = 1e-14;
/** About a millisecond of histogram updates. */
const UPDATES_BETWEEN_PAUSES = 1 << 19;

/** All bins of all columns, and a view of those of each. The noisy column is the last. */
interface Histogram {
  readonly slots: Float64Array;
  readonly byColumn: readonly Float64Array[];
}

interface Totals {
  readonly weight: number;
  readonly sum: number;
  /** What a split between rows gains by chance, on average: copies are no independent evidence. */
  readonly chanceGain: number;
  /** The weight of a typical row's copies in the node. */
  readonly rowWeight: number;
}

interface Node extends Totals {
  readonly span: Span;
  readonly hook: Hook;
  readonly histogram: Histogram;
  readonly best?: { readonly cut: Cut; readonly feature: number; readonly merit: number };
}

/** Grows least-squares trees, best leaf first, on whatever `copies` holds at the time. */
export class CopyGrower {
  readonly #shares: Shares;
  readonly #histograms: Histogram[] = [];
  /** For each share of the node at hand. */
  readonly #shareWeights: Float64Array;
  readonly #shareSums: Float64Array;
  #updates = 0;

  /** `weights` has one for each row, with a mean of 1. */
  constructor(
    readonly columns: readonly BinnedColumn[],
    readonly weights: Float64Array,
    readonly copies: Copies,
    readonly limits: GrowthLimits,
  ) {
    this.#shares = new Shares(copies);
    this.#shareWeights = new Float64Array(copies.rowCount);
    this.#shareSums = new Float64Array(copies.rowCount);
  }

  *grow(): Steps<Tree> {
    const builder = new TreeBuilder();
    const span = this.#shares.reset();
    const totals = this.#weigh(span);
    const leaves = [this.#open(span, ROOT, totals, yield* this.#fill(span, 0))];
    while (leaves.length < this.limits.maxLeaves) {
      const parent = leaves.reduce((kept, next) =>
        (next.best?.merit ?? 0) > (kept.best?.merit ?? 0) ? next : kept,
      );
      if (!parent.best) break;
      const { cut, feature } = parent.best;
      const column = this.columns.at(feature);
      const hook = builder.addSplit(
        parent.hook,
        ruleOf(cut, feature, column ?? { cuts: this.copies.cuts }),
      );
      const sides = this.#shares.divide(parent.span, cut, column);
      const children = yield* this.#openChildren(parent, sides, hook, leaves.length);
      leaves.splice(leaves.indexOf(parent), 1, ...children);
    }
    for (const { hook, sum, weight } of leaves) {
      builder.addLeaf(hook, Float64Array.of(sum / weight), weight);
    }
    return builder.finish();
  }

  /** Sums the side of fewer shares, and leaves the rest in the parent's histogram for the other. */
  *#openChildren(parent: Node, sides: [Span, Span], hook: Hook, spare: number): Steps<Node[]> {
    const sizes = sides.map(({ start, end }) => end - start);
    const small = Number(sizes[1] < sizes[0]);
    const large = 1 - small;
    const smallTotals = this.#weigh(sides[small]);
    const histogram = yield* this.#fill(sides[small], spare);
    addScaled(parent.histogram.slots, histogram.slots, -1);
    const children = [
      this.#open(sides[small], hook + small, smallTotals, histogram),
      this.#open(sides[large], hook + large, this.#weigh(sides[large]), parent.histogram),
    ];
    return small === 0 ? children : children.reverse();
  }

  /** Works out the weight and the sum of each share of a node, and their totals. */
  #weigh({ start, end }: Span): Totals {
    const { rows, firsts, ends } = this.#shares;
    const { sumsBefore } = this.copies;
    const shareWeights = this.#shareWeights;
    const shareSums = this.#shareSums;
    let weight = 0;
    let sum = 0;
    for (let share = start; share < end; share++) {
      const rowWeight = this.weights[rows[share]];
      const shareWeight = rowWeight * (ends[share] - firsts[share]);
      const shareSum = rowWeight * (sumsBefore[ends[share]] - sumsBefore[firsts[share]]);
      shareWeights[share - start] = shareWeight;
      shareSums[share - start] = shareSum;
      weight += shareWeight;
      sum += shareSum;
    }
    const mean = sum / weight;
    let excessSquares = 0;
    let weightSquares = 0;
    for (let at = 0; at < end - start; at++) {
      const excess = shareSums[at] - mean * shareWeights[at];
      excessSquares += excess * excess;
      weightSquares += shareWeights[at] * shareWeights[at];
    }
    return { weight, sum, chanceGain: excessSquares / weight, rowWeight: weightSquares / weight };
  }

  /** The histogram of the node that was weighed last, in the tree's histogram number `index`. */
  *#fill(span: Span, index: number): Steps<Histogram> {
    this.#histograms[index] ??= this.#makeHistogram();
    const histogram = this.#histograms[index];
    histogram.slots.fill(0);
    for (let feature = 0; feature < this.columns.length; feature++) {
      this.#addShares(span, this.columns[feature].bins, histogram.byColumn[feature]);
      // Each bin is also scanned, for both children.
      this.#updates += span.end - span.start + 2 * MOST_BINS;
      if (this.#updates < UPDATES_BETWEEN_PAUSES) continue;
      this.#updates = 0;
      yield;
    }
    this.#addCopies(span, histogram.byColumn[this.columns.length]);
    return histogram;
  }

  #addShares({ start, end }: Span, bins: Uint8Array, slots: Float64Array): void {
    const { rows } = this.#shares;
    const shareWeights = this.#shareWeights;
    const shareSums = this.#shareSums;
    for (let at = 0; at < end - start; at++) {
      const slot = 2 * bins[rows[start + at]];
      slots[slot] += shareWeights[at];
      slots[slot + 1] += shareSums[at];
    }
  }

  #addCopies({ start, end }: Span, slots: Float64Array): void {
    const { rows, firsts, ends } = this.#shares;
    const { bins, sortedTargets } = this.copies;
    for (let share = start; share < end; share++) {
      const weight = this.weights[rows[share]];
      for (let copy = firsts[share], last = ends[share]; copy < last; copy++) {
        const slot = 2 * bins[copy];
        slots[slot] += weight;
        slots[slot + 1] += weight * sortedTargets[copy];
      }
    }
  }

  #makeHistogram(): Histogram {
    const binCounts = [...this.columns.map((column) => column.valueBinCount), MOST_BINS];
    const slots = new Float64Array(binCounts.reduce((total, count) => total + 2 * count + 2, 0));
    let start = 0;
    const byColumn = binCounts.map((count) => {
      start += 2 * count + 2;
      return slots.subarray(start - 2 * count - 2, start);
    });
    return { slots, byColumn };
  }

  /** Finds a node's best split. Of equal ones, that of the noisy column wins, and then the first. */
  #open(span: Span, hook: Hook, totals: Totals, histogram: Histogram): Node {
    const { minLeafCopies, minLeafRows, splitPenalty } = this.limits;
    const { weight, sum, chanceGain, rowWeight } = totals;
    const { columns } = this;
    const leastGain = LEAST_GAIN * weight;
    const noisyLimits = { weight, sum, leastWeight: minLeafCopies, gainToBeat: leastGain };
    const noisyCut = scanNumbers(histogram.byColumn[columns.length], MOST_BINS, noisyLimits);
    let best = noisyCut && { cut: noisyCut, feature: columns.length, merit: noisyCut.gain };
    const leastWeight = Math.max(minLeafCopies, minLeafRows * rowWeight);
    const penalty = splitPenalty * chanceGain;
    for (let feature = 0; feature < columns.length && weight >= 2 * leastWeight; feature++) {
      const { valueBinCount, levels } = columns[feature];
      // Levels are put in their best order first, so chance gains more the more there are.
      const handicap = penalty + (levels && splitPenalty > 0 ? valueBinCount * chanceGain : 0);
      const limits = {
        weight,
        sum,
        leastWeight,
        gainToBeat: (best?.merit ?? 0) + handicap + leastGain,
      };
      const scan = levels ? scanLevels : scanNumbers;
      const cut = scan(histogram.byColumn[feature], valueBinCount, limits);
      if (cut) best = { cut, feature, merit: cut.gain - handicap };
    }
    return { weight, sum, chanceGain, rowWeight, span, hook, histogram, best };
  }
}
