import {
  addTree,
  type Forest,
  type ForestScorer,
  forEachRow,
  type Matrix,
  valuesPerRow,
} from '@coppice/core';
import type { Session } from '@coppice/kernel-runtime';
import { matrixArguments } from '../kernel.js';

/** Fewer rows do not repay loading the forest into a new instance. */
const FEWEST_KERNEL_ROWS = 128;
/** Rows are copied in by chunks, so that a batch of any size needs little of the kernel's memory. */
const VALUES_PER_CHUNK = 1 << 18;

function scoreInKernel(session: Session, features: Matrix, scores: Float64Array): void {
  const outputCount = scores.length / features.rowCount;
  const rowsThatFit = Math.floor(VALUES_PER_CHUNK / (valuesPerRow(features) + outputCount));
  const chunkRows = Math.max(rowsThatFit, FEWEST_KERNEL_ROWS);
  for (let from = 0; from < features.rowCount; from += chunkRows) {
    const to = Math.min(from + chunkRows, features.rowCount);
    const chunkScores = scores.subarray(from * outputCount, to * outputCount);
    session.call('scoreRows', ...matrixArguments(features, from, to), chunkScores, 1);
  }
}

/**
 * Scores large batches in a session that lasts for one batch, and the rest in JavaScript. A model
 * must not keep an instance: each reserves gigabytes of addresses, and a page can have about 100.
 */
export function batchScorer(forest: Forest, openLoaded: () => Session): ForestScorer {
  const { start, trees } = forest;
  function sumTrees(row: Float64Array, scores: Float64Array, offset = 0): void {
    scores.set(start, offset);
    for (const tree of trees) addTree(tree, row, scores, offset);
  }
  return {
    score(features) {
      const scores = new Float64Array(features.rowCount * start.length);
      if (features.rowCount >= FEWEST_KERNEL_ROWS) scoreInKernel(openLoaded(), features, scores);
      else forEachRow(features, (values, row) => sumTrees(values, scores, row * start.length));
      return scores;
    },
    scoreRow: sumTrees,
  };
}
