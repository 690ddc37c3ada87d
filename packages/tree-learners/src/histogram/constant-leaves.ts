import {
  type BoostingTables,
  inBlocks,
  type Leaf,
  type StepRequest,
  type Steps,
  type Tree,
  TreeEnsemble,
} from '@coppice/core';
import { type BinnedTables, forestCompiler, type GrowSettings } from '@coppice/core-histogram';
import { restoreMonotone } from './constraints.js';
import type { LeafKind, Leaves } from './leaf-kind.js';

/** The rows of each leaf, ascending, as views of one array. */
export function* groupRows(leafOfRow: Uint32Array, leafCount: number): Steps<Uint32Array[]> {
  const ends = new Uint32Array(leafCount + 1);
  yield* inBlocks(leafOfRow.length, (from, to) => {
    for (let row = from; row < to; row++) ends[leafOfRow[row] + 1]++;
  });
  for (let leaf = 1; leaf <= leafCount; leaf++) ends[leaf] += ends[leaf - 1];
  const rows = new Uint32Array(leafOfRow.length);
  const groups = Array.from({ length: leafCount }, (_, leaf) =>
    rows.subarray(ends[leaf], ends[leaf + 1]),
  );
  yield* inBlocks(leafOfRow.length, (from, to) => {
    for (let row = from; row < to; row++) rows[ends[leafOfRow[row]]++] = row;
  });
  return groups;
}

/** The values that `revise` gives the leaves of a tree that was grown with the penalty `l2`. */
function* revisedLeafValues(
  tree: Tree,
  leafOfRow: Uint32Array,
  l2: number,
  revise: (leaf: Leaf) => number,
): Steps<Float64Array> {
  const values = tree.leafValues.slice();
  for (const [leaf, rows] of (yield* groupRows(leafOfRow, values.length)).entries()) {
    const curvature = tree.leafCover[leaf] + l2;
    values[leaf] = revise({ rows, output: tree.output, value: values[leaf], curvature });
    yield;
  }
  return values;
}

function* finish(
  tree: Tree,
  leafOfRow: Uint32Array,
  request: StepRequest,
  settings: GrowSettings,
): Steps<Tree> {
  if (!request.reviseLeaf) return tree;
  const { l2 = 0, maxStep = Number.POSITIVE_INFINITY, monotone } = settings;
  const revised = yield* revisedLeafValues(tree, leafOfRow, l2, request.reviseLeaf);
  const leafValues = revised.map((value) => Math.min(Math.max(value, -maxStep), maxStep));
  if (monotone) restoreMonotone(tree, leafValues, monotone);
  return { ...tree, leafValues };
}

/** What leaves do that hold one number for each of their tree's outputs. */
export function constantLeaves(binned: BinnedTables, { compute }: BoostingTables): Leaves {
  return {
    finish,
    add: (_table, scores, trees, scale, leafOfRow) =>
      binned.addTrees(scores, trees, scale, leafOfRow),
    toModel: (header, forest) => new TreeEnsemble(header, forest, forestCompiler(compute.backend)),
  };
}

/** Leaves that hold one number. */
export const CONSTANT_LEAVES: LeafKind = {
  *prepare(binned, tables) {
    yield;
    return constantLeaves(binned, tables);
  },
};
