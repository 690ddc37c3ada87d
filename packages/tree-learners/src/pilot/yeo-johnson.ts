// From "A New Family of Power Transformations to Improve Normality or Symmetry" by Yeo and Johnson.

import { exp, inBlocks, log, log1p, rowsWhere, type Steps } from '@coppice/core';

/** The transform is symmetric about the power 1, at which it changes nothing. */
const LEAST_POWER = -3;
const MOST_POWER = 5;
const COARSE_STEP = 0.5;
const FINEST_STEP = 1e-4;
/** A power that leaves less spread than this, relative to the mean, has rounded the data away. */
const LEAST_SPREAD = 1e-9;

/** (e^(power × logarithm) - 1) / power, with its limit at power 0. */
function raise(logarithm: number, power: number): number {
  if (power === 0) return logarithm;
  const product = power * logarithm;
  if (Math.abs(product) < 1e-5) return logarithm * (1 + product / 2 + (product * product) / 6);
  return (exp(product) - 1) / power;
}

function signedLog(x: number): number {
  return x < 0 ? -log1p(-x) : log1p(x);
}

function transformLog(logarithm: number, power: number): number {
  return logarithm < 0 ? -raise(-logarithm, 2 - power) : raise(logarithm, power);
}

/** The transform of a value. A missing value stays missing. */
export function yeoJohnson(x: number, power: number): number {
  return power === 1 ? x : transformLog(signedLog(x), power);
}

/** The value whose transform is `y`. */
export function inverseYeoJohnson(y: number, power: number): number {
  if (power === 1 || !Number.isFinite(y)) return y;
  if (y < 0) return -inverseYeoJohnson(-y, 2 - power);
  return exp(power === 0 ? y : log1p(power * y) / power) - 1;
}

/** The normal log-likelihood of the transformed values per unit of weight, up to a constant. */
function* likelihood(logs: Float64Array, weights: Float64Array, power: number): Steps<number> {
  const origin = transformLog(logs[0], power);
  let [total, sum, squares, logSum] = [0, 0, 0, 0];
  yield* inBlocks(logs.length, (from, to) => {
    for (let index = from; index < to; index++) {
      const deviation = transformLog(logs[index], power) - origin;
      total += weights[index];
      sum += weights[index] * deviation;
      squares += weights[index] * deviation * deviation;
      logSum += weights[index] * logs[index];
    }
  });
  const variance = squares / total - (sum / total) * (sum / total);
  const isUsable =
    Number.isFinite(variance) && Math.sqrt(variance) > LEAST_SPREAD * Math.abs(origin);
  return isUsable ? ((power - 1) * logSum) / total - log(variance) / 2 : Number.NEGATIVE_INFINITY;
}

/** The power of the greatest likelihood for the finite cells of a column; 1 if none is usable. */
export function* fitPower(cells: Float64Array, rowWeights?: Float64Array): Steps<number> {
  const rows = rowsWhere(cells.length, (row) => Number.isFinite(cells[row]));
  const logs = new Float64Array(rows.length);
  const weights = new Float64Array(rows.length);
  yield* inBlocks(rows.length, (from, to) => {
    for (let index = from; index < to; index++) {
      logs[index] = signedLog(cells[rows[index]]);
      weights[index] = rowWeights ? rowWeights[rows[index]] : 1;
    }
  });
  let best = { power: 1, value: yield* likelihood(logs, weights, 1) };
  if (best.value === Number.NEGATIVE_INFINITY) return 1;
  function* consider(power: number): Steps {
    if (power < LEAST_POWER || power > MOST_POWER) return;
    const value = yield* likelihood(logs, weights, power);
    if (value > best.value) best = { power, value };
  }
  // The likelihood is concave in the power, so the best is always within one step.
  for (let power = LEAST_POWER; power <= MOST_POWER; power += COARSE_STEP) yield* consider(power);
  for (let step = COARSE_STEP / 2; step > FINEST_STEP; step /= 2) {
    const { power } = best;
    yield* consider(power - step);
    yield* consider(power + step);
  }
  return best.power;
}

/** Returns a function that transforms a row into one reused array, or that changes nothing. */
export function rowTransformer(powers: Float64Array): (row: Float64Array) => Float64Array {
  if (powers.every((power) => power === 1)) return (row) => row;
  const transformed = new Float64Array(powers.length);
  return (row) => {
    for (let feature = 0; feature < powers.length; feature++) {
      transformed[feature] = yeoJohnson(row[feature], powers[feature]);
    }
    return transformed;
  };
}
