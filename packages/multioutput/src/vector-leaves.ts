// Leaves with a value for each output, whatever the tree was grown on.

import type { BoostingTables, StepRequest, Steps, Tree } from '@coppice/core';
import {
  type BinnedTables,
  type ChannelGrowth,
  type Channels,
  type DerivativeSource,
  type GrowSettings,
  NO_GROUP,
  sumByGroup,
} from '@coppice/core-histogram';
import { constantLeaves, groupRows, type Leaves } from '@coppice/tree-learners';

/** Chooses the channels that one round's splits are scored on. */
export interface ChannelChooser {
  /** Roughly how many there are, for estimates of cost. */
  readonly channelCount: number;
  choose(source: DerivativeSource, penalty: number, seed: number): Steps<Channels>;
}

/** The derivatives of a round, as the kernel's passes take them. */
export function sourceOf({ train }: BoostingTables, request: StepRequest): DerivativeSource {
  const { pairs, scores, formula } = request;
  return { rowCount: train.rowCount, pairs, scores, formula };
}

/** Roughly the nanoseconds of growing a tree, and of the passes over all outputs around it. */
export function roundCost(
  binned: BinnedTables,
  { train, outputCount }: BoostingTables,
  settings: GrowSettings,
  channelCount: number,
): number {
  return binned.channelCost(settings, channelCount) + 4 * train.rowCount * outputCount;
}

/** Keeps every value within `maxStep` of 0, in place. */
function limitValues(values: Float64Array, maxStep?: number): Float64Array {
  for (let index = 0; maxStep !== undefined && index < values.length; index++) {
    values[index] = Math.min(Math.max(values[index], -maxStep), maxStep);
  }
  return values;
}

/**
 * Leaves of -Σg / (Σh + l2) for each output, from the whole gradient whichever channels chose the
 * splits (equation 3 of "SketchBoost" by Iosipoi and Vakhrushev).
 */
export function newtonLeaves(
  binned: BinnedTables,
  tables: BoostingTables,
  chooser: ChannelChooser,
): Leaves {
  const width = tables.outputCount;
  /** The denominators of the tree that was grown last, which `finish` follows. */
  let curvatures = new Float64Array(0);

  function* grow(request: StepRequest, growth: ChannelGrowth): Steps<Tree> {
    const { rows, settings, leafOfRow } = growth;
    const { l2 = 0, maxStep } = settings;
    const source = sourceOf(tables, request);
    const channels = yield* chooser.choose(source, l2, request.seed);
    if (rows) leafOfRow.fill(NO_GROUP);
    const tree = yield* binned.growOnChannels(source, channels, growth);
    const leafCount = tree.leafCover.length;
    const sums = yield* sumByGroup(binned.kernel, source, leafOfRow, leafCount);
    const values = new Float64Array(leafCount * width);
    curvatures = new Float64Array(values.length);
    for (let leaf = 0; leaf < leafCount; leaf++) {
      for (let output = 0; output < width; output++) {
        const curvature = sums[(2 * leaf + 1) * width + output] + l2;
        const gradient = sums[2 * leaf * width + output];
        curvatures[leaf * width + output] = curvature;
        values[leaf * width + output] = curvature > 0 ? 0 - gradient / curvature : 0;
      }
    }
    return { ...tree, leafValues: limitValues(values, maxStep) };
  }

  function* finish(
    tree: Tree,
    leafOfRow: Uint32Array,
    { reviseLeaf }: StepRequest,
    { maxStep }: GrowSettings,
  ): Steps<Tree> {
    if (!reviseLeaf) return tree;
    const values = tree.leafValues.slice();
    for (const [leaf, rows] of (yield* groupRows(leafOfRow, tree.leafCover.length)).entries()) {
      for (let output = 0; output < width; output++) {
        const at = leaf * width + output;
        values[at] = reviseLeaf({ rows, output, value: values[at], curvature: curvatures[at] });
        yield;
      }
    }
    return { ...tree, leafValues: limitValues(values, maxStep) };
  }

  const cost = (settings: GrowSettings) =>
    roundCost(binned, tables, settings, chooser.channelCount);
  return { ...constantLeaves(binned, tables), joint: { cost, grow }, finish };
}
