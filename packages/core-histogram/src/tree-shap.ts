import {
  CoppiceError,
  type Forest,
  type Matrix,
  NEAR_ZERO,
  packTrees,
  type Steps,
  type Tree,
  takeMatrixRows,
  ZERO_IS_MISSING,
} from '@coppice/core';
import { type Kernel, matrixArguments, treeArguments } from './kernel.js';

/** The kernel holds about this many leaves at once, however large the forest is. */
const LEAVES_PER_GROUP = 1 << 17;
/** Rough nanoseconds for each leaf value: to load it, and to explain one row by it. */
const LOAD_COST = 100;
const ROW_COST = 10;
/** The work of one call, in the same units: off the event loop, and on it. */
const BACKGROUND_CALL_COST = 1e9;
const BLOCKING_CALL_COST = 5e6;
const MOST_CELLS_PER_CALL = 1 << 22;
const ROWS_PER_WALK = 8;

function groupTrees(trees: readonly Tree[]): Tree[][] {
  const groups: Tree[][] = [[]];
  let leafCount = 0;
  for (const tree of trees) {
    if (leafCount >= LEAVES_PER_GROUP) {
      groups.push([]);
      leafCount = 0;
    }
    groups[groups.length - 1].push(tree);
    leafCount += tree.leafCover.length;
  }
  return groups;
}

/** Returns the number of leaf values. */
function* loadGroup(kernel: Kernel, { start, trees }: Forest, featureCount: number): Steps<number> {
  const packed = packTrees(trees);
  const { leafWidths, outputs, leafValues, leafCover } = packed;
  const zeroLimits = packed.threshold.map((_, split) =>
    packed.flags[split] & ZERO_IS_MISSING ? NEAR_ZERO : -1,
  );
  const flags = packed.flags.map((flag) => flag & ~ZERO_IS_MISSING);
  const forest = [featureCount, start, ...treeArguments({ ...packed, flags })];
  const leaves = [leafWidths, outputs, leafValues, leafCover];
  const cost = LOAD_COST * leafValues.length;
  yield* kernel.run(cost, 'loadShapForest', ...forest, ...leaves, zeroLimits);
  return leafValues.length;
}

/**
 * Adds the exact path-dependent SHAP values of a forest with constant leaves to `values`: for each
 * row and then each output, one for each feature and then the bias.
 */
export function* addTreeShap(
  kernel: Kernel,
  forest: Forest,
  features: Matrix,
  values: Float64Array,
): Steps {
  if (forest.trees.some((tree) => tree.linear)) {
    throw new CoppiceError('UNSUPPORTED', 'TreeSHAP needs constant leaves, but these are linear.');
  }
  const { rowCount, columnCount } = features;
  const width = forest.start.length * (columnCount + 1);
  const callCost = kernel.session.callInBackground ? BACKGROUND_CALL_COST : BLOCKING_CALL_COST;
  for (const [index, trees] of groupTrees(forest.trees).entries()) {
    const start = index === 0 ? forest.start.slice() : new Float64Array(forest.start.length);
    const rowCost = ROW_COST * (yield* loadGroup(kernel, { start, trees }, columnCount)) + width;
    const affordable = Math.min(callCost / rowCost, MOST_CELLS_PER_CALL / width);
    const callRows = ROWS_PER_WALK * Math.ceil(affordable / ROWS_PER_WALK);
    for (let from = 0; from < rowCount; from += callRows) {
      const count = Math.min(callRows, rowCount - from);
      // A copy, as the caller's matrix must not be read from another thread.
      const numbers = new Uint32Array(count).map((_, at) => from + at);
      const rows = matrixArguments(yield* takeMatrixRows(features, numbers), 0, count);
      const results = values.subarray(from * width, (from + count) * width);
      yield* kernel.run(count * rowCost, 'addShapValues', ...rows, results);
    }
  }
}
