// Two stand-ins for the pinball loss that have a curvature (section 4.3 of the paper). There is an
// output for each target and level. Both are multiplied by the output's mean absolute residual, so
// that gradients have the target's units and Hessians have none, as under squared error.

import {
  inBlocks,
  type Loss,
  log,
  type Metric,
  type Objective,
  type Steps,
  sigmoid,
  type Targets,
} from '@coppice/core';
import { selectQuantile } from '@coppice/losses';
import { meanPinball } from './quantile-metrics.js';

/** What the quantile losses are set by. */
export interface QuantileLossOptions {
  /** Ascending. */
  readonly levels: readonly number[];
  readonly kind: 'linear-quadratic' | 'smoothed';
  readonly width: number;
  readonly refit: boolean;
}

/** Writes the gradient and the Hessian for one residual into `pairs`, from `slot` on. */
type Derive = (residual: number, pairs: Float64Array, slot: number) => void;

/** The weighted mean, over all rows, of the size of the residuals on each side of 0. */
interface Spread {
  below: number;
  above: number;
}

/** Far from its quantile the smoothed loss is flat. A step is kept within so many mean residuals. */
const MOST_RESIDUALS = 4;
/** The paper's k over the number of rows. Steps are inversely proportional to it. */
const CURVATURE_SHARE = 1 / 4;

/** F = σ(ε / width - logit τ), g = 1 - τ - F and h = F (1 - F) / width. */
function smoothed(level: number, widthShare: number, { below, above }: Spread): Derive {
  const scale = below + above;
  const logit = log(level / (1 - level));
  return (residual, pairs, slot) => {
    const chance = sigmoid((scale > 0 ? residual / (widthShare * scale) : 0) - logit);
    const slope = 1 - level - chance;
    pairs[slot] = scale * slope;
    pairs[slot + 1] = Math.max(
      (chance * (1 - chance)) / widthShare,
      Math.abs(slope) / MOST_RESIDUALS,
    );
  };
}

/**
 * -g = τ - [ε < 0] + kε / s and h = k / s, where s sums |ε| over the row's side of 0. The terms in k
 * cancel over all rows, so the gradients sum to 0 at the empirical quantile. With an empty side
 * they would not, and are left out.
 */
function linearQuadratic(level: number, { below, above }: Spread): Derive {
  const scale = below + above;
  const hasBothSides = Math.min(below, above) > 1e-6 * scale;
  const curvatureOf = (side: number) => CURVATURE_SHARE * (hasBothSides ? scale / side : 1);
  const [lower, upper] = [curvatureOf(below), curvatureOf(above)];
  return (residual, pairs, slot) => {
    const curvature = residual < 0 ? lower : upper;
    const pull = hasBothSides ? curvature * residual : 0;
    pairs[slot] = -(scale * (level - Number(residual < 0)) + pull);
    pairs[slot + 1] = curvature;
  };
}

function measureSpread(residuals: Float64Array, weights?: Float64Array): Spread {
  const spread = { below: 0, above: 0 };
  let total = 0;
  for (let row = 0; row < residuals.length; row++) {
    if (Number.isNaN(residuals[row])) continue;
    const weight = weights ? weights[row] : 1;
    spread.below += weight * Math.max(-residuals[row], 0);
    spread.above += weight * Math.max(residuals[row], 0);
    total += weight;
  }
  return total > 0 ? { below: spread.below / total, above: spread.above / total } : spread;
}

function bindQuantiles(targets: Targets, options: QuantileLossOptions, metric: Metric): Objective {
  const { rowCount, names, values, weights } = targets;
  const { levels, kind, width, refit } = options;
  const outputCount = names.length * levels.length;
  const residuals = new Float64Array(rowCount);
  const rowWeights = new Float64Array(rowCount);
  const targetOf = (output: number) => Math.floor(output / levels.length);

  function* derivatives(scores: Float64Array, pairs: Float64Array): Steps {
    for (let output = 0; output < outputCount; output++) {
      const target = targetOf(output);
      for (let row = 0; row < rowCount; row++) {
        residuals[row] = values[row * names.length + target] - scores[row * outputCount + output];
      }
      const spread = measureSpread(residuals, weights);
      const level = levels[output % levels.length];
      const derive =
        kind === 'smoothed' ? smoothed(level, width, spread) : linearQuadratic(level, spread);
      yield* inBlocks(rowCount, (from, to) => {
        for (let row = from; row < to; row++) {
          const slot = 2 * (output * rowCount + row);
          const isKnown = !Number.isNaN(residuals[row]);
          const weight = isKnown ? (weights?.[row] ?? 1) : 0;
          derive(isKnown ? residuals[row] : 0, pairs, slot);
          pairs[slot] *= weight;
          pairs[slot + 1] *= weight;
        }
      });
    }
  }

  /** The empirical quantile of the rows' residuals (equation 37). */
  function bestStep(rows: Uint32Array, output: number, scores?: Float64Array): number {
    const target = targetOf(output);
    let count = 0;
    for (const row of rows) {
      const score = scores ? scores[row * outputCount + output] : 0;
      residuals[count] = values[row * names.length + target] - score;
      rowWeights[count] = weights ? weights[row] : 1;
      if (!Number.isNaN(residuals[count])) count++;
    }
    if (count === 0) return 0;
    const level = levels[output % levels.length];
    return selectQuantile(residuals.subarray(0, count), rowWeights.subarray(0, count), level);
  }

  function start(): Float64Array {
    const rows = new Uint32Array(rowCount).map((_, row) => row);
    return new Float64Array(outputCount).map((_, output) => bestStep(rows, output));
  }

  // Both stand-ins change with the residuals, so only the pinball loss compares two rounds.
  const value = (scores: Float64Array) => outputCount * metric.evaluate(scores, targets);
  const shared = { outputCount, link: 'identity', metric, start, derivatives, value } as const;
  return refit ? { ...shared, bestStep } : shared;
}

/** The loss of several quantiles of every target at once. */
export function jointQuantileLoss(options: QuantileLossOptions): Loss {
  const { levels, kind, width, refit } = options;
  const evaluate = (outputs: Float64Array, targets: Targets) =>
    meanPinball(outputs, targets, levels);
  const metric: Metric = { name: 'pinball', goal: 'min', evaluate };
  return {
    name: 'quantiles',
    tasks: ['regression'],
    settings: { quantiles: levels.join(), quantileLoss: kind, quantileWidth: width, refit },
    bind: (targets) => bindQuantiles(targets, options, metric),
  };
}
