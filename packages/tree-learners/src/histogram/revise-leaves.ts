import { inBlocks, type Leaf, type Steps, type Tree } from '@coppice/core';

/** The rows of each leaf, ascending, as views of one array. */
function* groupRows(leafOfRow: Uint32Array, leafCount: number): Steps<Uint32Array[]> {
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
export function* revisedLeafValues(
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
