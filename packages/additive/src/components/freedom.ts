// Equal flexibility (appendix A.2 of the paper). In a basis that makes both ZᵀWZ and the penalty
// diagonal, a penalised fit keeps the share t = weight / (weight + λ·roughness) of each direction.

import type { ColumnOptions } from '../options.js';

/** The diagonals of ZᵀWZ and of the penalty, on about the same scale. */
export interface Spectrum {
  readonly weights: Float64Array;
  readonly roughness: Float64Array;
}

/** How flexible a learner is to be. */
export interface Freedom {
  readonly degrees: number;
  readonly measure: ColumnOptions['freedomMeasure'];
}

/** A trace of penalty keeps a curve tame between points that it is free enough to pass through. */
const LEAST_PENALTY = 1e-9;
const MOST_PENALTY = 1e18;
/** Enough halvings of the logarithm's range for λ to 10 digits. */
const BISECTIONS = 40;

function degreesAt({ weights, roughness }: Spectrum, penalty: number, { measure }: Freedom) {
  let degrees = 0;
  for (let index = 0; index < weights.length; index++) {
    const kept = weights[index] / (weights[index] + penalty * roughness[index]);
    degrees += measure === 'trace' ? kept : kept * (2 - kept);
  }
  return degrees;
}

/** The λ with the wanted degrees of freedom, or with the nearest that the learner can have. */
export function penaltyFor(spectrum: Spectrum, freedom: Freedom): number {
  let low = LEAST_PENALTY;
  let high = MOST_PENALTY;
  if (degreesAt(spectrum, low, freedom) <= freedom.degrees) return low;
  if (degreesAt(spectrum, high, freedom) >= freedom.degrees) return high;
  for (let turn = 0; turn < BISECTIONS; turn++) {
    const middle = Math.sqrt(low * high);
    if (degreesAt(spectrum, middle, freedom) > freedom.degrees) low = middle;
    else high = middle;
  }
  return high;
}
