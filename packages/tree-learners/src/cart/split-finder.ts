import { type Steps, uniformAt } from '@coppice/core';
import { CategoryScan } from './category-scan.js';
import type { Criterion } from './criterion.js';
import { Entries } from './entries.js';
import { type NodeColumns, nodeColumns } from './node-columns.js';
import type { RankedTable } from './ranked-table.js';
import { Split } from './split.js';
import { ThresholdScan } from './threshold-scan.js';

/** Values touched between two pauses. */
const WORK_PER_STEP = 32768;

function* pause(): Steps {
  yield;
}

/** The features that the nodes of one tree try. */
export interface ColumnDraw {
  readonly count: number;
  readonly seed: number;
}

/** Finds the best split of a node, and parts its rows by it. */
export class SplitFinder {
  readonly #table: RankedTable;
  readonly #criterion: Criterion;
  readonly #columns: NodeColumns;
  readonly #entries: Entries;
  readonly #thresholds: ThresholdScan;
  readonly #categories: CategoryScan;
  readonly #rightRows: Uint32Array;
  /** All features, shuffled as far as a node needs them. */
  readonly #deck: Uint32Array;
  #draw?: ColumnDraw;
  #drawsMade = 0;
  #work = 0;

  constructor(table: RankedTable, criterion: Criterion, categoryPenalty: number) {
    const { rowCount, columnCount } = table.features;
    this.#table = table;
    this.#criterion = criterion;
    this.#columns = nodeColumns(table);
    this.#entries = new Entries(rowCount);
    this.#thresholds = new ThresholdScan(criterion, this.#entries);
    this.#categories = new CategoryScan(criterion, this.#entries, categoryPenalty);
    this.#rightRows = new Uint32Array(rowCount);
    this.#deck = new Uint32Array(columnCount);
  }

  /** Without a draw, each node tries all features in their order, and the first of equals wins. */
  beginTree(draw?: ColumnDraw): void {
    this.#draw = draw;
    this.#drawsMade = 0;
    for (let feature = 0; feature < this.#deck.length; feature++) this.#deck[feature] = feature;
  }

  /** The best split of the node that the criterion has open. */
  *find(rows: Uint32Array): Steps<Split> {
    if (rows.length > WORK_PER_STEP) yield;
    const best = new Split();
    const draw = this.#draw;
    if (draw) for (let place = 0; place < draw.count; place++) this.#deal(place, draw.seed);
    const drawn = draw && this.#deck.subarray(0, draw.count);
    const opening = this.#columns.open(rows, drawn);
    if (opening) yield* opening;
    const features = drawn ?? this.#columns.present();
    for (let place = 0; place < features.length; place++) {
      const pauses = this.#scan(features[place], rows, best);
      if (pauses) yield* pauses;
    }
    if (!draw || best.score > 0) return best;

    // An unlucky draw must not end a branch, so more features are dealt until one is of use.
    const reopening = this.#columns.open(rows);
    if (reopening) yield* reopening;
    for (let place = draw.count; place < this.#deck.length && !(best.score > 0); place++) {
      const pauses = this.#scan(this.#deal(place, draw.seed), rows, best);
      if (pauses) yield* pauses;
    }
    return best;
  }

  /** Right after `find`: moves the rows that go left to the front, and returns their number. */
  partition(rows: Uint32Array, split: Split): number {
    const entries = this.#entries;
    const { values } = this.#table.columns[split.feature];
    this.#columns.read(split.feature, entries);
    let leftCount = 0;
    let rightCount = 0;
    for (let index = 0, entry = 0; index < rows.length; index++) {
      const row = rows[index];
      const isListed = entry < entries.count && entries.rows[entry] === row;
      if (split.goesLeft(isListed ? values[entries.keys[entry++]] : 0)) rows[leftCount++] = row;
      else this.#rightRows[rightCount++] = row;
    }
    for (let index = 0; index < rightCount; index++)
      rows[leftCount + index] = this.#rightRows[index];
    return leftCount;
  }

  /** One step of a Fisher-Yates shuffle. */
  #deal(place: number, seed: number): number {
    const deck = this.#deck;
    const other = place + Math.floor(uniformAt(seed, this.#drawsMade++) * (deck.length - place));
    const feature = deck[other];
    deck[other] = deck[place];
    deck[place] = feature;
    return feature;
  }

  /** Tries one feature. Where that is much work, or a pause is due, it returns steps to run. */
  #scan(feature: number, rows: Uint32Array, best: Split): Steps | undefined {
    this.#columns.read(feature, this.#entries);
    const { count } = this.#entries;
    const work = count * this.#criterion.width;
    const isConstant = count === 0 || (count === rows.length && this.#entries.isUniform());
    if (!isConstant) {
      const column = this.#table.columns[feature];
      if (column.isPooled) this.#categories.scan(feature, column, rows, best);
      else if (work < WORK_PER_STEP) this.#thresholds.scan(feature, column, best);
      else return this.#thresholds.scanInSteps(feature, column, best);
    }
    const rowsRead = this.#table.features.layout === 'dense' ? rows.length : 1;
    this.#work += rowsRead + work;
    if (this.#work < WORK_PER_STEP) return undefined;
    this.#work = 0;
    return pause();
  }
}
