export { type EvaluateOptions, evaluate, isMetricOrName, mainMetric } from './evaluate.js';
export { LOSS_OPTIONS, lossFromOptions } from './flat-options.js';
export { CLASS_OPTIONS, type ClassWeights } from './losses/class-weights.js';
export { cox } from './losses/cox.js';
export { defaultLoss } from './losses/default-loss.js';
export { lambdaMart } from './losses/lambda-mart.js';
export { gamma, poisson, tweedie } from './losses/log-link.js';
export { logistic } from './losses/logistic.js';
export { LP_OPTIONS, lp } from './losses/lp.js';
export { absoluteError, huber, quantile } from './losses/robust.js';
export { softmax } from './losses/softmax.js';
export { squaredError } from './losses/squared-error.js';
export { METRIC_NAMES, metricByName } from './metrics/by-name.js';
export {
  accuracy,
  balancedAccuracy,
  brier,
  f1,
  hammingLoss,
  logLoss,
  precision,
  recall,
} from './metrics/classification.js';
export { auc, averagePrecision, kolmogorovSmirnov, topDecileLift } from './metrics/curves.js';
export { meanAveragePrecision, ndcg } from './metrics/ranking.js';
export {
  gammaDeviance,
  huberError,
  lpError,
  mae,
  mape,
  mse,
  pinball,
  poissonDeviance,
  r2,
  rmse,
  tweedieDeviance,
} from './metrics/regression.js';
export { concordance, coxLoss } from './metrics/survival.js';
export {
  columnOf,
  meanOfDefined,
  meanOfKnown,
  rootMeanSquare,
  selectQuantile,
  totalWeight,
  weightedQuantile,
} from './numeric/statistics.js';
export {
  type PointwiseDefinition,
  type PointwiseInfo,
  pointwiseLoss,
  type RowDerivatives,
  type RowLoss,
} from './pointwise.js';
