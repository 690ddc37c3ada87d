import {
  type ColumnSchema,
  CoppiceError,
  type Matrix,
  matrix,
  packTrees,
  type Shard,
  type Steps,
  type Tree,
} from '@coppice/core';
import type { KernelArray, KernelResults } from '@coppice/kernel-runtime';
import { type BinSettings, chooseBins, FITTINGS, feed, type LinearSettings } from './binning.js';
import { type Channels, channelArguments, countChannels } from './channels.js';
import {
  drawArguments,
  type GrowSettings,
  settingArguments,
  startsOf,
  type TreeDraw,
} from './grow-settings.js';
import { type Kernel, treeArguments } from './kernel.js';
import { type DerivativeSource, sourceArguments } from './output-passes.js';
import { agreeOnRows, growShardedTree } from './sharded-growth.js';
import { shardedTable, wholeTable } from './value-samples.js';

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

/** Trees of fewer nanoseconds get a thread each. An abort must wait for those that have begun. */
const SMALL_TREE_COST = 6e7;
const MOST_HISTOGRAM_BYTES = 1024 * 1024 * 1024;

/** Where and how one tree on channels is grown. `rows` and `leafOfRow` are as for `grow`. */
export interface ChannelGrowth {
  readonly rows?: Uint32Array;
  readonly settings: GrowSettings;
  readonly draw: TreeDraw;
  readonly leafOfRow: Uint32Array;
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
  readonly kernel: Kernel;
  readonly #size: TableSize;
  readonly #linear?: LinearSettings;
  readonly #shard?: Shard;
  readonly #featureCount: number;

  private constructor(
    kernel: Kernel,
    train: Matrix,
    chosen: KernelResults,
    { linear, shard }: BinSettings,
  ) {
    const [[binCount, updatesPerRow], lower, upper, mean] = chosen as Float64Array[];
    this.regressors = linear && { lower, upper, mean };
    this.kernel = kernel;
    this.#size = { rowCount: shard?.totalRows ?? train.rowCount, binCount, updatesPerRow };
    this.#shard = shard;
    this.#featureCount = train.columnCount;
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
    const { shard, sample = train } = settings;
    const source = shard ? yield* shardedTable(train, shard) : wholeTable(sample);
    const chosen = yield* chooseBins(kernel, columns, source, settings);
    for (const [index, given] of tables.entries()) {
      // A table in the kernel has a row. That of an empty shard is never fitted or routed.
      const table =
        given.rowCount > 0 ? given : matrix(new Float64Array(columns.length), 1, columns.length);
      const isSparse = Number(table.layout === 'sparse');
      yield* kernel.run(table.values.length / 4, 'beginTable', table.rowCount, isSparse);
      yield* feed(kernel, table, 'binRows', index);
    }
    return new BinnedTables(kernel, train, chosen, settings);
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
    if (this.#shard)
      return yield* this.#growSharded(this.#shard, pairs, draws, { rows, settings, leafOfRow });
    const { rowCount } = this.#size;
    const linear = this.#linear;
    const cost = this.growCost(settings);
    const shared = settingArguments(settings);
    if (linear) shared.push(FITTINGS.indexOf(linear.fitting), linear.maxRegressors);
    const hasThreads = this.kernel.session.callInBackground !== undefined;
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
      const results = yield* this.kernel.run(cost * batchSize, 'growTrees', ...own, ...shared);
      const arrays = (results ?? []).values();
      for (const _ of batch) trees.push(readNextTree(arrays, linear !== undefined, trees.length));
    }
    return trees;
  }

  *#growSharded(
    shard: Shard,
    allPairs: Float64Array,
    draws: readonly TreeDraw[],
    { rows, settings, leafOfRow }: Omit<ChannelGrowth, 'draw'>,
  ): Steps<Tree[]> {
    const rowCount = leafOfRow.length / draws.length;
    const fitted = yield* agreeOnRows(shard, rowCount, rows);
    const cost = this.growCost({ ...settings, maxLeaves: 2 }) / shard.communicator.size;
    const trees: Tree[] = [];
    for (const [output, draw] of draws.entries()) {
      const own = allPairs.subarray(2 * output * rowCount, 2 * (output + 1) * rowCount);
      const pairs = rowCount > 0 ? own : new Float64Array(2);
      const order = { pairs, fitted, settings, draw, featureCount: this.#featureCount, cost };
      const arrays = (yield* growShardedTree(this.kernel, shard, order)).values();
      trees.push(readNextTree(arrays, false, output));
      if (rowCount > 0) leafOfRow.set(arrays.next().value as Uint32Array, output * rowCount);
    }
    return trees;
  }

  /** As `growCost`, for a tree on so many channels. */
  channelCost({ maxLeaves, minLeafRows = 1 }: GrowSettings, channelCount: number): number {
    const { rowCount, binCount, updatesPerRow } = this.#size;
    const leaves = Math.max(Math.min(maxLeaves, Math.floor(rowCount / minLeafRows)), 1);
    const depth = 32 - Math.clz32(leaves);
    const lines = Math.ceil((channelCount + 1) / 8);
    const rowCost = (1 + depth / 3) * (updatesPerRow + 2) * lines + 2 * depth;
    return rowCount * rowCost + leaves * (8 * binCount * lines + 3000) + 60000;
  }

  /** Grows one tree for all outputs. The values of each leaf are the sums of its channels. */
  *growOnChannels(
    source: DerivativeSource,
    channels: Channels,
    growth: ChannelGrowth,
  ): Steps<Tree> {
    const { rows, settings, draw, leafOfRow } = growth;
    const { rowCount, binCount } = this.#size;
    const channelCount = countChannels(channels, rowCount, source.scores.length / rowCount);
    if (8 * channelCount * binCount > MOST_HISTOGRAM_BYTES) {
      throw new CoppiceError(
        'UNSUPPORTED',
        `One histogram of ${binCount} bins with ${channelCount} sums each would take over a ` +
          'gigabyte. Lower "maxBins", or use fewer outputs or a sketch of them.',
      );
    }
    const args = [
      ...sourceArguments(source),
      ...channelArguments(channels),
      ...[rows, leafOfRow, draw.seed ?? 0, draw.features],
      ...settingArguments(settings),
    ];
    const cost = this.channelCost(settings, channelCount) + 4 * source.scores.length;
    const results = yield* this.kernel.run(cost, 'growChannelTree', ...args);
    return readNextTree((results ?? []).values(), false, 0);
  }

  /** Writes the leaf of every row of a table, for a tree that was grown on these bins. */
  *route(table: number, tree: Tree, leafOfRow: Uint32Array): Steps {
    if (leafOfRow.length === 0) return;
    const args = [table, leafOfRow, ...treeArguments(packTrees([tree]))];
    yield* this.kernel.run(10 * leafOfRow.length, 'routeRows', ...args);
  }

  /**
   * Adds `scale` times one tree for each output, or one for all, to row-major scores. `leafOfRow`
   * holds the leaves of the first tree, then those of the second, and so on.
   */
  *addTrees(
    scores: Float64Array,
    trees: readonly Tree[],
    scale: number,
    leafOfRow: Uint32Array,
  ): Steps {
    if (scores.length === 0) return;
    const starts = startsOf(trees.map((tree) => tree.leafValues));
    const values = new Float64Array(starts[trees.length]);
    trees.forEach((tree, index) => {
      values.set(tree.leafValues, starts[index]);
    });
    for (let index = 0; index < values.length; index++) values[index] *= scale;
    const operation = leafOfRow.length < scores.length ? 'addLeafVectors' : 'addLeafValues';
    yield* this.kernel.run(scores.length, operation, scores, leafOfRow, values, starts);
  }
}
