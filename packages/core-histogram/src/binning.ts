import {
  type ColumnSchema,
  checkAttached,
  type Matrix,
  type Shard,
  type Steps,
  valuesPerRow,
} from '@coppice/core';
import type { KernelResults } from '@coppice/kernel-runtime';
import { type Kernel, matrixArguments } from './kernel.js';
import type { ValueSource } from './value-samples.js';

/** How features are cut into bins. */
export interface BinSettings {
  /** The most bins for the values of a numeric feature, from 2 to 65535. */
  readonly maxBins: number;
  /** The fewest rows in a bin of a feature that is nine tenths zeros. */
  readonly minSparseBinRows?: number;
  /** Levels with fewer rows share one bin. */
  readonly minCategoryRows?: number;
  /** The rows to choose bins from, in place of the table that trees grow on. */
  readonly sample?: Matrix;
  /** Set when other ranks hold the rest of the table that trees grow on. */
  readonly shard?: Shard;
  /** Makes every tree one with linear leaves. All columns are then stored dense. */
  readonly linear?: LinearSettings;
}

/** The ways to fit a child's line, in the order in which the kernel numbers them. */
export const FITTINGS = ['half-additive', 'additive', 'fully-corrective', 'all-features'] as const;

/** How linear leaves are fitted. `linearTree` in @coppice/tree-learners explains each setting. */
export interface LinearSettings {
  readonly fitting: (typeof FITTINGS)[number];
  readonly maxRegressors: number;
}

/** A few milliseconds of binning. A sparse value costs several times a dense one. */
const VALUES_PER_CHUNK = { dense: 1 << 19, sparse: 1 << 17 };
const FEWEST_CHUNK_ROWS = 16;

/** The user's matrix is read on the calling thread, in chunks, where nothing can take it away. */
export function* feed(
  kernel: Kernel,
  table: Matrix,
  operation: string,
  ...leading: number[]
): Steps {
  const rowsThatFit = VALUES_PER_CHUNK[table.layout] / Math.max(valuesPerRow(table), 1);
  const chunkRows = Math.max(Math.floor(rowsThatFit), FEWEST_CHUNK_ROWS);
  for (let from = 0; from < table.rowCount; from += chunkRows) {
    checkAttached(table);
    const to = Math.min(from + chunkRows, table.rowCount);
    kernel.session.call(operation, ...leading, ...matrixArguments(table, from, to));
    yield;
  }
}

/** Samples a few columns at a time, to bound the memory. Returns the last results. */
export function* chooseBins(
  kernel: Kernel,
  columns: readonly ColumnSchema[],
  source: ValueSource,
  settings: BinSettings,
): Steps<KernelResults> {
  const { maxBins, minSparseBinRows = 1, minCategoryRows = 1, linear } = settings;
  const { rowCount, share, valueCount, passes } = source;
  const width = Math.ceil(columns.length / passes);
  let results: KernelResults;
  for (let first = 0; first < columns.length; first += width) {
    const levelCounts = Int32Array.from(
      columns.slice(first, first + width),
      (column) => column.levels?.length ?? -1,
    );
    kernel.session.call('beginSample', rowCount, columns.length, levelCounts.length);
    for (const rows of yield* source.read(first, first + levelCounts.length)) {
      yield* feed(kernel, rows, 'sampleRows');
    }
    const args = [maxBins, minSparseBinRows, minCategoryRows, linear ? 1 : 0, share, levelCounts];
    results = yield* kernel.run((15 * valueCount) / passes + 500 * width, 'chooseBins', ...args);
  }
  return results;
}
