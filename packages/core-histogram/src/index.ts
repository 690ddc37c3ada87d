export type { BackendInfo, InstructionSet } from '@coppice/kernel-runtime';
export * from './binned-tables.js';
export { type BinSettings, FITTINGS, type LinearSettings } from './binning.js';
export type { Channels } from './channels.js';
export * from './forest-scorer.js';
export type { GrowSettings, TreeDraw } from './grow-settings.js';
export { Kernel } from './kernel.js';
export {
  type DerivativeSource,
  linkScores,
  multiplyByGram,
  NO_GROUP,
  sumByGroup,
  sumGradientSquares,
  sumOverOutputs,
} from './output-passes.js';
export * from './row-passes.js';
export { backendInfo } from './select-backend.js';
export * from './slot-histograms.js';
export { addTreeShap } from './tree-shap.js';
