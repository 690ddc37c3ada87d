export { type Dependence, type DependenceOptions, partialDependence } from './dependence.js';
export { type ExplainOptions, explain, explainSync, isExplainedExactly } from './explain.js';
export { Explanation, type ExplanationMethod, type RowExplanation } from './explanation.js';
export { gainImportance } from './gain.js';
export {
  type DecisionPath,
  type DecisionPathOptions,
  type DecisionStep,
  decisionPath,
} from './path.js';
export {
  type PermutationImportance,
  type PermutationOptions,
  permutationImportance,
} from './permutation.js';
