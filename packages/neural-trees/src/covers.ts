import {
  chooseSubset,
  type Dataset,
  type Forest,
  findLeaf,
  forEachRow,
  inBlocks,
  type Steps,
  sliceRows,
  takeRows,
} from '@coppice/core';
import { meanOfKnown } from '@coppice/losses';

/** Beyond so many walks of a tree, covers are estimated from a sample. */
const MOST_WALKS = 20000000;
const FEWEST_ROWS = 2000;
/** What an emptied leaf covers, in rows, so that no share of a node's cover is 0 / 0. */
const EMPTY_COVER = 1e-6;

/** The forest with each leaf's cover set to the weight of the rows that now reach it, for SHAP. */
export function* recountCovers(forest: Forest, all: Dataset): Steps<Forest> {
  const size = Math.max(Math.floor(MOST_WALKS / forest.trees.length), FEWEST_ROWS);
  const data =
    size < all.rowCount ? yield* takeRows(all, chooseSubset(all.rowCount, size, 0)) : all;
  const trees = forest.trees.map((tree) => ({
    ...tree,
    leafCover: new Float64Array(tree.leafCover.length),
  }));
  const countRows = (from: number, to: number) =>
    forEachRow(sliceRows(data.features, from, to), (values, row) => {
      const weight = ((data.weights?.[from + row] ?? 1) * all.rowCount) / data.rowCount;
      for (const tree of trees) tree.leafCover[findLeaf(tree, values)] += weight;
    });
  yield* inBlocks(data.rowCount, countRows, trees.length);
  const least = EMPTY_COVER * (all.weights ? meanOfKnown(all.weights) : 1);
  for (const { leafCover } of trees) leafCover.set(leafCover.map((cover) => cover || least));
  return { ...forest, trees };
}
