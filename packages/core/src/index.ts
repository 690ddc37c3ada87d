export * from './arrays.js';
export * from './contracts/abilities.js';
export type * from './contracts/base-learner.js';
export * from './contracts/fit-cache.js';
export * from './contracts/header.js';
export * from './contracts/learner.js';
export * from './contracts/link.js';
export type * from './contracts/loss.js';
export * from './contracts/model.js';
export * from './contracts/online.js';
export { checkFitOptions, chooseTask } from './contracts/prepare.js';
export type * from './contracts/sampler.js';
export {
  DataReader,
  isModel,
  readFinite,
  type SavedArray,
  type SavedData,
} from './contracts/saved-data.js';
export { scoreInBlocks } from './contracts/score-in-blocks.js';
export * from './contracts/shard.js';
export type * from './contracts/tuning.js';
export * from './data/calendar.js';
export * from './data/calendar-features.js';
export type { Cell, UnseenCategories } from './data/cells.js';
export * from './data/dataset.js';
export * from './data/encoder.js';
export * from './data/loose-match.js';
export {
  checkAttached,
  type DenseMatrix,
  type FloatArray,
  isMatrix,
  type Matrix,
  matrix,
  type SparseMatrix,
  type SparseParts,
  sparseMatrix,
} from './data/matrix.js';
export {
  columnValues,
  forEachRow,
  sliceRows,
  takeMatrixRows,
  takeValues,
  valuesPerRow,
} from './data/matrix-rows.js';
export { checkBaseScore, checkWeights, findGroupStarts } from './data/row-roles.js';
export * from './data/schema.js';
export { rowsWhere, takeRows, withoutZeroWeights } from './data/subset.js';
export type { ArrowTable, TableInput } from './data/table.js';
export * from './data/targets.js';
export { CoppiceError, describeList, describeValue, type ErrorCode } from './errors.js';
export * from './math.js';
export { fillNormals } from './normals.js';
export * from './options.js';
export { fitPreprocessor, type PreprocessorOptions } from './preprocess/fit.js';
export {
  type PreparedColumn,
  type Preprocessor,
  readPreprocessor,
} from './preprocess/preprocessor.js';
export * from './random.js';
export * from './row-mean.js';
export * from './steps.js';
export * from './trees/packed-trees.js';
export * from './trees/tree.js';
export * from './trees/tree-ensemble.js';
