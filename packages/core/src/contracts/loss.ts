import type { Label, Task } from '../data/schema.js';
import type { Targets } from '../data/targets.js';
import type { RowMean } from '../row-mean.js';
import type { Steps } from '../steps.js';
import type { Link } from './link.js';

/** `outputs` is as `Model.predictOutputs` gives it. Row weights count. */
export interface Measure {
  (outputs: Float64Array, targets: Targets): number;
  /** The same number as a mean over rows. Training prefers it, as ranks then gather no rows. */
  readonly rowMean?: (outputs: Float64Array, targets: Targets) => RowMean;
}

/** A measure of predictions. */
export interface Metric {
  readonly name: string;
  readonly goal: 'min' | 'max';
  readonly evaluate: Measure;
}

/** What boosting minimises. */
export interface Loss {
  readonly name: string;
  /** The first is used when the data suggests none of them. */
  readonly tasks: readonly Task[];
  /** Its parameters under their flat option names, such as `quantileLevel`, for `model.settings`. */
  readonly settings?: Readonly<Record<string, Label>>;
  /**
   * The loss on these targets, which it refuses if they are outside its domain. Validation rows
   * are bound with the `training` targets too, for a loss that takes a scale or weights from those.
   */
  bind(targets: Targets, training?: Targets): Objective;
}

/** Derivatives that the kernel also computes, bit for bit, on all its threads. */
export interface KernelFormula {
  readonly name: 'squaredError' | 'logistic' | 'softmax';
  /** Row-major. Of several for each row, a missing one is NaN. */
  readonly targets: Float64Array;
  /** How many targets each row has; 1 by default. */
  readonly targetCount?: number;
  /** One for each row, or for each of `targets`. */
  readonly weights?: Float64Array;
}

/**
 * Writes first and second derivatives, times the row weights, for row-major `scores`. `pairs` is
 * output-major: the gradient of output k and row r is at 2 (k rowCount + r), its Hessian next.
 * Hessians are finite and not negative.
 */
export interface Derivatives {
  (scores: Float64Array, pairs: Float64Array): Steps;
  /** It hangs on the function so that replacing the function also drops the shortcut. */
  readonly formula?: KernelFormula;
}

/** The raw scores to start every row from. */
export interface Start {
  (): Float64Array;
  /** The same score for one output as a mean over rows. Sharded training needs it. */
  readonly meanFor?: (output: number) => RowMean;
}

/** A loss bound to the targets of one table. */
export interface Objective {
  readonly outputCount: number;
  readonly link: Link;
  /** What early stopping watches and the history records, unless the user picks another. */
  readonly metric: Metric;
  /** What was chosen from the targets, such as `huberDelta`. It overrides `Loss.settings`. */
  readonly settings?: Readonly<Record<string, Label>>;
  readonly start: Start;
  readonly derivatives: Derivatives;
  /** The weighted mean loss, which `derivatives` differentiates up to the total weight. */
  value(scores: Float64Array): number;
  /** The best constant to add to one output of these rows, where a Newton step is a poor one. */
  bestStep?(rows: Uint32Array, output: number, scores: Float64Array): number;
  /** The largest size of a step before the learning rate, where Newton steps can overshoot. */
  readonly maxStep?: number;
  /**
   * The size of a typical Hessian of a row of weight 1, where that follows the units of the
   * target. Penalties are multiplied by it, so that they mean the same in any units. 1 by default.
   */
  hessianScale?(pairs: Float64Array): number;
  /** Whether the fit is close enough that more rounds are pointless. */
  isFinished?(scores: Float64Array): boolean;
}
