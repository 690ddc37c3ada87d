export type { RobustTreeOptions } from './boosted/options.js';
export { robustGbdt, robustTree } from './boosted/robust-gbdt.js';
export { fprdt } from './fprdt/fprdt.js';
export { pradaboost } from './fprdt/pradaboost.js';
export { groot, grootForest } from './groot/groot.js';
export type {
  ColumnThreat,
  ColumnThreatDetails,
  ThreatLimit,
  ThreatOptions,
} from './threat/options.js';
export type { RobustnessVerdict } from './verifier/questions.js';
export {
  type RobustnessOptions,
  type RobustnessReport,
  type RowRobustness,
  verifyRobustness,
  verifyRobustnessSync,
} from './verifier/report.js';
export {
  type AttackResult,
  type OutputExtreme,
  type OutputRange,
  type SmallestChange,
  type TreeVerifier,
  type TreeVerifierOptions,
  treeVerifier,
  type WitnessRow,
} from './verifier/verifier.js';
