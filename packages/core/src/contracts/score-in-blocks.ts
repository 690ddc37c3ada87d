import type { Matrix } from '../data/matrix.js';
import { sliceRows } from '../data/matrix-rows.js';
import { inBlocks, type Steps } from '../steps.js';
import type { Model } from './model.js';

/** `Model.score` as steps. `width` is the work for each row, as for `inBlocks`. */
export function* scoreInBlocks(
  model: Model,
  features: Matrix,
  width: number,
  threads?: number,
): Steps<Float64Array> {
  const scores = new Float64Array(features.rowCount * model.outputCount);
  const scoreRange = (from: number, to: number) =>
    scores.set(model.score(sliceRows(features, from, to), threads), from * model.outputCount);
  yield* inBlocks(features.rowCount, scoreRange, width);
  return scores;
}
