import { rowsWhere, type StepRequest, type Steps, type Tree, uniformAt } from '@coppice/core';
import {
  type BinnedTables,
  type ChannelGrowth,
  type DerivativeSource,
  type GrowSettings,
  NO_GROUP,
  sumByGroup,
  sumOverOutputs,
} from '@coppice/core-histogram';
import type { JointGrowth } from '@coppice/tree-learners';
import { bestRate, type JointStep, solveJointStep, type ThresholdSums } from './joint-step.js';
import type { OrdinalOptions } from './options.js';
import { type LeafSums, pruneTree } from './pruning.js';

/** The rows that trees are fitted to, and those that judge them. */
interface HoldOut {
  readonly fitted: Uint32Array;
  readonly held: Uint32Array;
  readonly isHeld: (row: number) => boolean;
}

function holdOutOf(rowCount: number, share: number, seed: number): HoldOut | undefined {
  const isHeld = (row: number) => uniformAt(seed, row) < share;
  const held = rowsWhere(rowCount, isHeld);
  if (held.length === 0 || held.length === rowCount) return undefined;
  return { held, fitted: rowsWhere(rowCount, (row) => !isHeld(row)), isHeld };
}

/** What a step adds to the score F - θ of each threshold, leaf by leaf. */
function scoreSteps({ leaves, thresholds }: JointStep, factor: number): Float64Array {
  const values = new Float64Array(leaves.length * thresholds.length);
  return values.map(
    (_, at) =>
      factor * (leaves[Math.floor(at / thresholds.length)] - thresholds[at % thresholds.length]),
  );
}

/** Grows a tree, and solves for its leaves and the thresholds together. */
export class OrdinalGrowth implements JointGrowth {
  readonly #holdOut?: HoldOut;
  /** Each row's gradient and Hessian by F, for the fast gain. */
  readonly #pairs: Float64Array;
  readonly #groupOfRow: Uint32Array;

  constructor(
    readonly binned: BinnedTables,
    readonly rowCount: number,
    readonly thresholdCount: number,
    readonly options: OrdinalOptions,
    seed: number,
  ) {
    const { prune, adaptiveRate, holdOut, splitGain } = options;
    this.#holdOut = prune || adaptiveRate ? holdOutOf(rowCount, holdOut, seed) : undefined;
    this.#pairs = new Float64Array(splitGain === 'fast' ? 2 * rowCount : 0);
    this.#groupOfRow = new Uint32Array(rowCount);
  }

  cost(settings: GrowSettings): number {
    const { binned, rowCount, thresholdCount, options } = this;
    const growing =
      options.splitGain === 'fast'
        ? binned.growCost(settings)
        : 1.5 * binned.channelCost(settings, thresholdCount + 2);
    return growing + 6 * rowCount * thresholdCount + 5000 * Math.min(settings.maxLeaves, rowCount);
  }

  *grow({ scores, formula, scale }: StepRequest, given: ChannelGrowth): Steps<Tree> {
    const { prune, pruneTolerance: tolerance, adaptiveRate } = this.options;
    const source = { rowCount: this.rowCount, scores, formula };
    const growth = { ...given, rows: this.#fittedRows(given.rows) };
    const { leafOfRow, settings } = growth;
    const { l2 = 1 } = settings;
    let tree = yield* this.#growSplits(source, growth);
    if (this.#holdOut) yield* this.binned.route(0, tree, leafOfRow);
    let leaves: readonly LeafSums[] = yield* this.#sumLeaves(source, growth, tree.leafCover.length);
    const solve = () =>
      solveJointStep(
        leaves.map((leaf) => leaf.fitted),
        l2,
      );
    let step = solve();
    if (prune && this.#holdOut) {
      const pruned = pruneTree(tree, leaves, { thresholds: step.thresholds, l2, tolerance });
      ({ tree, leaves } = pruned);
      for (let row = 0; row < leafOfRow.length; row++)
        leafOfRow[row] = pruned.leafOfOld[leafOfRow[row]];
      step = solve();
    }
    // The loop multiplies by `scale`, so the rate in force is the best one clipped to [0, scale].
    const held = leaves.map((leaf) => leaf.held);
    const rate = adaptiveRate && this.#holdOut ? bestRate(held, step, l2) : scale;
    return { ...tree, leafValues: scoreSteps(step, Math.min(Math.max(rate / scale, 0), 1)) };
  }

  #fittedRows(sampled?: Uint32Array): Uint32Array | undefined {
    const holdOut = this.#holdOut;
    if (!holdOut) return sampled;
    const rows = sampled?.filter((row) => !holdOut.isHeld(row));
    return rows?.length ? rows : holdOut.fitted;
  }

  *#growSplits(source: DerivativeSource, growth: ChannelGrowth): Steps<Tree> {
    const { binned, options } = this;
    const { rows, settings, draw, leafOfRow } = growth;
    if (options.splitGain === 'fast') {
      yield* sumOverOutputs(binned.kernel, source, this.#pairs);
      const [tree] = yield* binned.grow(this.#pairs, rows, settings, [draw], leafOfRow);
      return tree;
    }
    const groups = this.#groupOfRow.fill(rows ? NO_GROUP : 0);
    for (const row of rows ?? []) groups[row] = 0;
    const [{ gradients, bounds }] = yield* this.#sumGroups(source, groups, 1);
    const offsetSums = Float64Array.of(...gradients.map((gradient) => -gradient), ...bounds);
    const { l2: penalty = 1 } = settings;
    const channels = {
      kind: 'coupled',
      offsetSums,
      mixesBounds: options.trueBound,
      penalty,
    } as const;
    return yield* binned.growOnChannels(source, channels, growth);
  }

  *#sumLeaves(
    source: DerivativeSource,
    growth: ChannelGrowth,
    leafCount: number,
  ): Steps<LeafSums[]> {
    const { rows, leafOfRow } = growth;
    const groups = rows ? this.#groupOfRow.fill(NO_GROUP) : leafOfRow;
    for (const row of rows ?? []) groups[row] = leafOfRow[row];
    for (const row of this.#holdOut?.held ?? []) groups[row] = leafCount + leafOfRow[row];
    const sums = yield* this.#sumGroups(source, groups, (this.#holdOut ? 2 : 1) * leafCount);
    return sums
      .slice(0, leafCount)
      .map((fitted, leaf) => ({ fitted, held: sums[leafCount + leaf] ?? fitted }));
  }

  *#sumGroups(
    source: DerivativeSource,
    groups: Uint32Array,
    count: number,
  ): Steps<ThresholdSums[]> {
    const size = this.thresholdCount;
    const sums = yield* sumByGroup(this.binned.kernel, source, groups, count, true);
    const part = (index: number) => sums.subarray(index * size, (index + 1) * size);
    return Array.from({ length: count }, (_, group) => ({
      gradients: part(3 * group),
      mixed: part(3 * group + (this.options.trueBound ? 2 : 1)),
      bounds: part(3 * group + 2),
    }));
  }
}
