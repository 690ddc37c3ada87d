import {
  type ColumnSchema,
  checkAttached,
  type Matrix,
  packTrees,
  type Steps,
  type Tree,
  valuesPerRow,
} from '@coppice/core';
import type { KernelArray, KernelResults } from '@coppice/kernel-runtime';
import {
  drawArguments,
  type GrowSettings,
  settingArguments,
  startsOf,
  type TreeDraw,
} from './grow-settings.js';
import { type Kernel, matrixArguments, treeArguments } from './kernel.js';

/** How features are cut into bins. */
export interface BinSettings {
  /** The most bins for the values of a numeric feature, from 2 to 65535. */
  readonly maxBins: number;
  /** The fewest rows in a bin of a feature that is nine tenths zeros. */
  readonly minSparseBinRows?: number;
  /** Levels with fewer rows share one bin. */
  readonly minCategoryRows?: number;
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

/**
 * By feature: linear leaves take (value - lower) / (upper - lower) as their regressor, and `mean` for
 * a missing value. A feature whose `lower` equals its `upper` is in no leaf.
 */
export type RegressorScales = Readonly<Record<'lower' | 'upper' | 'mean', Float64Array>>;

/** What the work of growing a tree follows from. */
interface TableSize {
  readonly rowCount: number;
  readonly binCount: number;
  /** In dense histogram updates. */
  readonly updatesPerRow: number;
}

/** Names the arrays in the order in which the kernel's `giveTree` gives them. */
function readNextTree(
  arrays: Iterator<KernelArray>,
  hasLinearLeaves: boolean,
  output: number,
): Tree {
  const next = <Values>() => arrays.next().value as Values;
  const tree: Tree = {
    feature: next(),
    threshold: next(),
    flags: next(),
    left: next(),
    right: next(),
    categoryStarts: next(),
    categoryBits: next(),
    gain: next(),
    leafValues: next(),
    leafCover: next(),
    output,
    round: 0,
  };
  if (!hasLinearLeaves) return tree;
  return {
    ...tree,
    linear: { starts: next(), features: next(), coefficients: next(), intercepts: tree.leafValues },
  };
}

/** A few milliseconds of binning. A sparse value costs several times a dense one. */
const VALUES_PER_CHUNK = { dense: 1 << 19, sparse: 1 << 17 };
const FEWEST_CHUNK_ROWS = 16;
/** As in the kernel's `ValueSample`. */
const MOST_SAMPLED_ROWS = 200000;
const SAMPLE_BYTES = 64 * 1024 * 1024;
/** Trees of fewer nanoseconds get a thread each. An abort must wait for those that have begun. */
const SMALL_TREE_COST = 6e7;

/** The user's matrix is read on the calling thread, in chunks, where nothing can take it away. */
function* feed(kernel: Kernel, table: Matrix, operation: string, ...leading: number[]): Steps {
  const rowsThatFit = VALUES_PER_CHUNK[table.layout] / Math.max(valuesPerRow(table), 1);
  const chunkRows = Math.max(Math.floor(rowsThatFit), FEWEST_CHUNK_ROWS);
  for (let from = 0; from < table.rowCount; from += chunkRows) {
    checkAttached(table);
    const to = Math.min(from + chunkRows, table.rowCount);
    kernel.session.call(operation, ...leading, ...matrixArguments(table, from, to));
    yield;
  }
}

/** Samples a dense table a few columns at a time, to bound the memory. Returns the last results. */
function* chooseBins(
  kernel: Kernel,
  columns: readonly ColumnSchema[],
  train: Matrix,
  settings: BinSettings,
): Steps<KernelResults> {
  const { maxBins, minSparseBinRows = 1, minCategoryRows = 1, linear } = settings;
  const { rowCount, columnCount, values } = train;
  const sampledValues = Math.min(rowCount, MOST_SAMPLED_ROWS) * valuesPerRow(train);
  const passes =
    train.layout === 'dense'
      ? Math.ceil((sampledValues * values.BYTES_PER_ELEMENT) / SAMPLE_BYTES)
      : 1;
  const width = Math.ceil(columnCount / passes);
  let results: KernelResults;
  for (let first = 0; first < columnCount; first += width) {
    const levelCounts = Int32Array.from(
      columns.slice(first, first + width),
      (column) => column.levels?.length ?? -1,
    );
    kernel.session.call('beginSample', rowCount, columnCount, levelCounts.length);
    yield* feed(kernel, train, 'sampleRows');
    const args = [maxBins, minSparseBinRows, minCategoryRows, linear ? 1 : 0, levelCounts];
    results = yield* kernel.run((15 * sampledValues) / passes + 500 * width, 'chooseBins', ...args);
  }
  return results;
}

function sumsPerBin({ fitting, maxRegressors }: LinearSettings, featureCount: number): number {
  const regressors = {
    'half-additive': 1,
    additive: 0,
    'fully-corrective': maxRegressors,
    'all-features': featureCount,
  };
  const size = 1 + Math.min(regressors[fitting], featureCount);
  return 1 + (size * (size + 3)) / 2;
}

/** Tables binned alike inside the kernel. Trees grow on the first, and route the rows of any. */
export class BinnedTables {
  /** Only with linear leaves. */
  readonly regressors?: RegressorScales;
  readonly #kernel: Kernel;
  readonly #size: TableSize;
  readonly #linear?: LinearSettings;

  private constructor(
    kernel: Kernel,
    rowCount: number,
    chosen: KernelResults,
    linear?: LinearSettings,
  ) {
    const [[binCount, updatesPerRow], lower, upper, mean] = chosen as Float64Array[];
    this.regressors = linear && { lower, upper, mean };
    this.#kernel = kernel;
    this.#size = { rowCount, binCount, updatesPerRow };
    this.#linear = linear;
  }

  /** Chooses bins from the first of `tables` and bins them all. A kernel can do this once. */
  static *create(
    kernel: Kernel,
    columns: readonly ColumnSchema[],
    tables: readonly Matrix[],
    settings: BinSettings,
  ): Steps<BinnedTables> {
    const [train] = tables;
    const chosen = yield* chooseBins(kernel, columns, train, settings);
    for (const [index, table] of tables.entries()) {
      const isSparse = Number(table.layout === 'sparse');
      yield* kernel.run(table.values.length / 4, 'beginTable', table.rowCount, isSparse);
      yield* feed(kernel, table, 'binRows', index);
    }
    return new BinnedTables(kernel, train.rowCount, chosen, settings.linear);
  }

  /** Roughly the nanoseconds that growing a tree takes. It follows from sizes alone. */
  growCost({ maxLeaves, minLeafRows = 1 }: GrowSettings): number {
    const { rowCount, binCount, updatesPerRow } = this.#size;
    const leaves = Math.max(Math.min(maxLeaves, Math.floor(rowCount / minLeafRows)), 1);
    const depth = 32 - Math.clz32(leaves);
    // Linear leaves have several sums in a bin, and rebuild most histograms that others subtract.
    const linear = this.#linear;
    const width = linear ? sumsPerBin(linear, this.regressors?.mean.length ?? 0) / 2 : 1;
    const passes = 1 + depth / (linear ? 1.5 : 4);
    const rowCost = passes * 0.5 * updatesPerRow * width + depth + 4;
    return rowCount * rowCost + leaves * (binCount * (linear ? 6 * width : 1.5) + 1500) + 60000;
  }

  /**
   * Grows a tree for each of `draws`. `pairs` holds a gradient and a Hessian for each row, tree by
   * tree. It fits the ascending `rows`, or all rows when they are absent or none, and writes the
   * leaf of each fitted row into `leafOfRow`, also tree by tree.
   */
  *grow(
    pairs: Float64Array,
    rows: Uint32Array | undefined,
    settings: GrowSettings,
    draws: readonly TreeDraw[],
    leafOfRow: Uint32Array,
  ): Steps<Tree[]> {
    const { rowCount } = this.#size;
    const linear = this.#linear;
    const cost = this.growCost(settings);
    const shared = settingArguments(settings);
    if (linear) shared.push(FITTINGS.indexOf(linear.fitting), linear.maxRegressors);
    const hasThreads = this.#kernel.session.callInBackground !== undefined;
    const batchSize = hasThreads && cost < SMALL_TREE_COST ? draws.length : 1;
    const trees: Tree[] = [];
    for (let first = 0; first < draws.length; first += batchSize) {
      const batch = draws.slice(first, first + batchSize);
      const [from, to] = [first * rowCount, (first + batchSize) * rowCount];
      const own = [
        pairs.subarray(2 * from, 2 * to),
        rows,
        leafOfRow.subarray(from, to),
        ...drawArguments(batch),
      ];
      const results = yield* this.#kernel.run(cost * batchSize, 'growTrees', ...own, ...shared);
      const arrays = (results ?? []).values();
      for (const _ of batch) trees.push(readNextTree(arrays, linear !== undefined, trees.length));
    }
    return trees;
  }

  /** Writes the leaf of every row of a table, for a tree that was grown on these bins. */
  *route(table: number, tree: Tree, leafOfRow: Uint32Array): Steps {
    const args = [table, leafOfRow, ...treeArguments(packTrees([tree]))];
    yield* this.#kernel.run(10 * leafOfRow.length, 'routeRows', ...args);
  }

  /**
   * Adds `scale` times one tree for each output to row-major scores. `leafOfRow` holds the leaves
   * of the first tree, then those of the second, and so on.
   */
  *addTrees(
    scores: Float64Array,
    trees: readonly Tree[],
    scale: number,
    leafOfRow: Uint32Array,
  ): Steps {
    const starts = startsOf(trees.map((tree) => tree.leafValues));
    const values = new Float64Array(starts[trees.length]);
    trees.forEach((tree, index) => {
      values.set(tree.leafValues, starts[index]);
    });
    for (let index = 0; index < values.length; index++) values[index] *= scale;
    yield* this.#kernel.run(scores.length, 'addLeafValues', scores, leafOfRow, values, starts);
  }
}
