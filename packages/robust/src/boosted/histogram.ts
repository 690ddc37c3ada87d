import { CoppiceError, type Dataset, type Steps } from '@coppice/core';
import { type Kernel, SlotHistograms } from '@coppice/core-histogram';
import { isLeftOf, WHOLE_EXTENT } from '../splits/cell.js';
import { visitColumns } from '../splits/cells.js';
import type { ThreatenedTable } from '../splits/columns.js';
import { Cuts } from '../splits/cuts.js';
import { type Found, SplitContest } from '../splits/finder.js';
import { ROWS } from '../splits/groups.js';
import { binRanked, binSampled, type GridColumn, type GridOptions } from './grid.js';
import type { Division, GrowingNode, SplitSearch } from './grower.js';
import {
  FIXED_GRADIENT,
  FIXED_HESSIAN,
  GainScorer,
  HESSIAN,
  NEGATIVE,
  type Penalties,
  POSITIVE,
} from './scorer.js';

/** Two gigabytes of bins. */
const MOST_CELLS = 536870912;
const COLUMNS_BETWEEN_PAUSES = 256;
const COARSE_STRIDE = 32;
const ROWS_PER_COPY = 8192;

function thinCuts(cuts = new Cuts(0)): Cuts {
  const few = new Cuts(Math.ceil(cuts.count / COARSE_STRIDE));
  for (let cut = COARSE_STRIDE / 2; cut < cuts.count; cut += COARSE_STRIDE) {
    few.add(cuts.sure[cut], cuts.natural[cut], cuts.possible[cut]);
  }
  return few;
}

/** Searches the thresholds of a grid, on histograms that the kernel sums. */
export class HistogramSearch implements SplitSearch {
  readonly levelCost: number;
  readonly #columns: readonly GridColumn[];
  readonly #coarseCuts: readonly Cuts[];
  readonly #kernel: SlotHistograms;
  readonly #isFixed?: Uint8Array;
  readonly #scorer: GainScorer;
  readonly #contest: SplitContest<GridColumn>;
  readonly #channels: Float64Array;
  readonly #isLeft: Uint8Array;
  /** Those of the nodes that wait for their search. Growth is depth first, so they are few. */
  readonly #histograms = new Map<GrowingNode, Float64Array>();
  readonly #spares: Float64Array[] = [];

  private constructor(
    columns: readonly GridColumn[],
    kernel: SlotHistograms,
    options: GridOptions,
    isFixed?: Uint8Array,
  ) {
    const { rowCount, width } = kernel;
    this.levelCost = rowCount * (8 + columns.length / 2) + 10 * kernel.size;
    this.#columns = columns;
    this.#coarseCuts = columns.map(({ cuts }) => thinCuts(cuts));
    this.#kernel = kernel;
    this.#isFixed = isFixed;
    this.#scorer = new GainScorer(width);
    this.#contest = new SplitContest(this.#scorer, options);
    this.#channels = new Float64Array(Math.min(rowCount, ROWS_PER_COPY) * width);
    this.#isLeft = new Uint8Array(65536);
  }

  static *create(
    kernel: Kernel,
    data: Dataset,
    table: ThreatenedTable,
    options: GridOptions,
    isFixed?: Uint8Array,
  ) {
    const { rowCount } = table;
    // A column with too few cells besides its zeros can never fill two leaves.
    const useful = table.columns.filter(
      ({ rows, ranks }) => !rows || ranks.length >= options.minLeafRows,
    );
    if (useful.length * rowCount > MOST_CELLS) {
      throw new CoppiceError(
        'OUT_OF_MEMORY',
        `The histogram form stores all ${rowCount} × ${useful.length} cells, which is too many. ` +
          'Set "form" to "exact", which skips zeros.',
      );
    }
    const columns: GridColumn[] = [];
    const byFeature = new Map(useful.map((column) => [column.feature, column]));
    yield* visitColumns(data, function* (feature, cells) {
      const column = byFeature.get(feature);
      if (!column) return;
      const isSampled = column.rowCount < rowCount;
      columns.push(
        isSampled ? yield* binSampled(column, cells, options) : binRanked(column, options),
      );
      yield;
    });
    const binned = columns.map(({ slots, values }) => ({ slots, slotCount: values.length + 2 }));
    const histograms = yield* SlotHistograms.create(kernel, rowCount, binned, isFixed ? 8 : 4);
    return new HistogramSearch(columns, histograms, options, isFixed);
  }

  *start(pairs: Float64Array, _ratios: Float64Array, root: GrowingNode): Steps {
    const { rowCount } = this.#kernel;
    for (let from = 0; from < rowCount; from += ROWS_PER_COPY) {
      this.#copyChannels(pairs, from, Math.min(from + ROWS_PER_COPY, rowCount));
      yield;
    }
    this.#histograms.set(root, yield* this.#sum(root));
  }

  *find(node: GrowingNode, penalties: Penalties): Steps<Division | undefined> {
    const columns = this.#columns;
    const { starts, width } = this.#kernel;
    const contest = this.#contest;
    const sums = this.#histograms.get(node) as Float64Array;
    if (columns.length === 0) return undefined;
    this.#scorer.begin(sums, starts[1] - width, node.ratios, penalties);
    this.#raiseFloor(sums);
    contest.best = undefined;
    for (let from = 0; from < columns.length; from += COLUMNS_BETWEEN_PAUSES) {
      if (from > 0) yield;
      this.#offerColumns(sums, from, Math.min(from + COLUMNS_BETWEEN_PAUSES, columns.length));
    }
    const found = contest.best as Found<GridColumn> | undefined;
    return found && this.#divisionOf(found, sums);
  }

  /** The smaller child is summed, and taken from its parent to leave the larger. */
  *finish(node: GrowingNode, children: GrowingNode[], open: GrowingNode[]): Steps {
    const parent = this.#histograms.get(node) as Float64Array;
    this.#histograms.delete(node);
    if (open.length === 0) {
      this.#spares.push(parent);
      return;
    }
    const smallerSide = +(children[1].rows.length < children[0].rows.length);
    const smaller = children[smallerSide];
    const own = yield* this.#sum(smaller, parent);
    // Only its size keeps a child of an open sibling from being open, so the larger one is.
    this.#histograms.set(children[1 - smallerSide], parent);
    if (open.includes(smaller)) this.#histograms.set(smaller, own);
    else this.#spares.push(own);
  }

  #copyChannels(pairs: Float64Array, from: number, to: number): void {
    const { width } = this.#kernel;
    const channels = this.#channels;
    const isFixed = this.#isFixed;
    if (isFixed) channels.fill(0);
    for (let row = from; row < to; row++) {
      const gradient = pairs[2 * row];
      const at = (row - from) * width;
      channels[at + ROWS] = 1;
      if (isFixed?.[row]) {
        channels[at + FIXED_GRADIENT] = gradient;
        channels[at + FIXED_HESSIAN] = pairs[2 * row + 1];
        continue;
      }
      channels[at + POSITIVE] = (gradient + Math.abs(gradient)) / 2;
      channels[at + NEGATIVE] = (gradient - Math.abs(gradient)) / 2;
      channels[at + HESSIAN] = pairs[2 * row + 1];
    }
    this.#kernel.setChannels(from, channels.subarray(0, (to - from) * width));
  }

  *#sum({ rows }: GrowingNode, parent?: Float64Array): Steps<Float64Array> {
    const sums = this.#spares.pop() ?? new Float64Array(this.#kernel.size);
    yield* this.#kernel.sum(rows, sums, parent);
    return sums;
  }

  /** A look at a few cuts of each column spares the full search most of its worst cases. */
  #raiseFloor(sums: Float64Array): void {
    this.#coarseCuts.forEach((cuts, index) => {
      this.#scorer.scan(sums, this.#kernel.starts[index], cuts);
    });
    this.#scorer.readmitBest();
  }

  #offerColumns(sums: Float64Array, from: number, to: number): void {
    for (let index = from; index < to; index++) {
      const column = this.#columns[index];
      const { values, cuts } = column;
      const groups = { count: values.length, values, sums, base: this.#kernel.starts[index] };
      if (cuts) this.#contest.offerNumbers(column, groups, cuts);
      else this.#contest.offerLevels(column, groups, WHOLE_EXTENT);
    }
  }

  #divisionOf(found: Found<GridColumn>, sums: Float64Array): Division {
    const { column, missingLeft } = found;
    const { values, cuts, slots } = column;
    const isLeft = this.#isLeft;
    const outcome = this.#scorer.outcome();
    isLeft[values.length + 1] = +missingLeft;
    if (!cuts) {
      for (let bin = 0; bin < values.length; bin++) isLeft[bin + 1] = +isLeftOf(found, values[bin]);
      return { split: found, outcome, keys: slots, isLeft };
    }
    // Of the thresholds that treat this node's rows alike, the middle one is the farthest from them.
    const { starts, width } = this.#kernel;
    const base = starts[this.#columns.indexOf(column)];
    const rowsIn = (slot: number) => sums[base + slot * width + ROWS];
    const passed = (cut: number) =>
      rowsIn(cuts.sure[cut]) + rowsIn(cuts.natural[cut]) + rowsIn(cuts.possible[cut]);
    const first = this.#contest.bestCut;
    let last = first;
    while (last + 1 < cuts.count && passed(last + 1) === passed(first)) last++;
    const cut = last === cuts.count - 1 ? last : (first + last) >> 1;
    isLeft.fill(1, 0, cuts.natural[cut] + 1).fill(0, cuts.natural[cut] + 1, values.length + 1);
    return { split: { ...found, threshold: cuts.thresholds[cut] }, outcome, keys: slots, isLeft };
  }
}
