export { defineAuto } from './auto/auto.js';
export { type CalibrateOptions, type CalibrationForm, calibrate } from './calibration/calibrate.js';
export { CalibratedModel, calibratedCodec } from './calibration/calibrated-model.js';
export { conformal } from './calibration/conformal.js';
export { ConformalModel, conformalCodec } from './calibration/conformal-model.js';
export { type CompareOptions, compare, type Standing } from './compare/compare.js';
export {
  type CrossValidation,
  type CrossValidationOptions,
  crossValidate,
  type FoldResult,
} from './cross-validate.js';
export type { SelectionOptions } from './problem.js';
export { searchRanges } from './search/ranges.js';
export type { DivisionOptions, FoldOptions, SplitKind } from './splits/options.js';
export { foldRows, type Split, type TrainTestOptions, trainTestSplit } from './splits/splits.js';
export { type TrialResult, type TuneOptions, type TuneResult, tune } from './tune.js';
