import { inBlocks, type SparseMatrix, type Steps, valuesPerRow } from '@coppice/core';
import type { Entries } from './entries.js';
import type { RankedTable } from './ranked-table.js';

/**
 * Reads the columns of one node at a time. Zeros are left out in both layouts, so the split search
 * does the same sums for either, and a sparse table costs only its entries.
 */
export interface NodeColumns {
  /** Turns to a node, and to these features alone if any are given. */
  open(rows: Uint32Array, wanted?: Uint32Array): Steps | undefined;
  /** The features that may have a cell other than zero in the node, ascending. */
  present(): Uint32Array;
  /** Lists the node's rows that are not zero in a feature, in the node's order, with their ranks. */
  read(feature: number, entries: Entries): void;
}

class DenseColumns implements NodeColumns {
  readonly #table: RankedTable;
  readonly #all: Uint32Array;
  #rows: Uint32Array = new Uint32Array(0);

  constructor(table: RankedTable) {
    this.#table = table;
    this.#all = Uint32Array.from(table.columns.keys());
  }

  open(rows: Uint32Array): undefined {
    this.#rows = rows;
  }

  present(): Uint32Array {
    return this.#all;
  }

  read(feature: number, entries: Entries): void {
    const { ranks, columns, features } = this.#table;
    const { zeroRank } = columns[feature];
    const { rows, keys } = entries;
    const nodeRows = this.#rows;
    const start = feature * features.rowCount;
    let count = 0;
    for (let index = 0; index < nodeRows.length; index++) {
      const row = nodeRows[index];
      const rank = ranks[start + row];
      rows[count] = row;
      keys[count] = rank;
      if (rank !== zeroRank) count++;
    }
    entries.count = count;
  }
}

const NONE = -1;

/** Chains the stored entries of a node's rows by feature, in one pass over them. */
class SparseColumns implements NodeColumns {
  readonly #table: RankedTable;
  readonly #matrix: SparseMatrix;
  /** For each feature, the first link of its chain. */
  readonly #heads: Int32Array;
  /** Three numbers each: a row, its rank, and the next link. */
  readonly #links: Int32Array;
  readonly #present: Uint32Array;
  readonly #isWanted: Uint8Array;
  #presentCount = 0;
  #linkCount = 0;

  constructor(table: RankedTable, matrix: SparseMatrix) {
    this.#table = table;
    this.#matrix = matrix;
    this.#heads = new Int32Array(matrix.columnCount).fill(NONE);
    this.#links = new Int32Array(3 * matrix.values.length);
    this.#present = new Uint32Array(matrix.columnCount);
    this.#isWanted = new Uint8Array(matrix.columnCount);
  }

  *open(rows: Uint32Array, wanted?: Uint32Array): Steps {
    for (let index = 0; index < this.#presentCount; index++)
      this.#heads[this.#present[index]] = NONE;
    this.#presentCount = 0;
    this.#linkCount = 0;
    if (wanted) this.#mark(wanted, 1);
    // Backwards, because each link goes to the front of its chain.
    const chain = (from: number, to: number) => {
      for (let index = from; index < to; index++)
        this.#chain(rows[rows.length - 1 - index], !wanted);
    };
    yield* inBlocks(rows.length, chain, valuesPerRow(this.#matrix));
    if (wanted) this.#mark(wanted, 0);
  }

  present(): Uint32Array {
    return this.#present.subarray(0, this.#presentCount).sort();
  }

  read(feature: number, entries: Entries): void {
    const { zeroRank } = this.#table.columns[feature];
    const links = this.#links;
    let count = 0;
    for (let link = this.#heads[feature]; link !== NONE; link = links[3 * link + 2]) {
      entries.rows[count] = links[3 * link];
      entries.keys[count] = links[3 * link + 1];
      if (links[3 * link + 1] !== zeroRank) count++;
    }
    entries.count = count;
  }

  #mark(features: Uint32Array, mark: number): void {
    for (let index = 0; index < features.length; index++) this.#isWanted[features[index]] = mark;
  }

  #chain(row: number, wantsAll: boolean): void {
    const { rowStarts, columnIndices } = this.#matrix;
    const heads = this.#heads;
    const links = this.#links;
    const isWanted = this.#isWanted;
    const end = rowStarts[row + 1];
    for (let entry = rowStarts[row]; entry < end; entry++) {
      const feature = columnIndices[entry];
      if (!wantsAll && isWanted[feature] === 0) continue;
      if (heads[feature] === NONE) this.#present[this.#presentCount++] = feature;
      const link = this.#linkCount++;
      links[3 * link] = row;
      links[3 * link + 1] = this.#table.ranks[entry];
      links[3 * link + 2] = heads[feature];
      heads[feature] = link;
    }
  }
}

/** The reader for a table's layout. */
export function nodeColumns(table: RankedTable): NodeColumns {
  const { features } = table;
  return features.layout === 'dense' ? new DenseColumns(table) : new SparseColumns(table, features);
}
