import { pow } from '@coppice/core';

/** The steps that the paper's end points are meant for. */
const PAPER_STEPS = 1000;
const FIRST_BETA = 1e-4;
const LAST_BETA = 0.02;

/** The constants of one step t, with μ the prior mean and z a standard normal. */
export interface Step {
  /** A forward draw is y_t = signal × y_0 + (1 − signal) × μ + noise × z (equation 13). */
  readonly signal: number;
  readonly noise: number;
  /** A reverse step is the sum of these times y_0, y_t, μ and z (equations 14 and 15). */
  readonly cleanWeight: number;
  readonly noisyWeight: number;
  readonly priorWeight: number;
  readonly deviation: number;
}

/**
 * Steps 1 to `count`. Each of fewer than the paper's 1,000 stands for several of them, so that the
 * last always ends in nearly pure noise.
 */
export function makeSchedule(count: number): Step[] {
  const steps: Step[] = [];
  let keptBefore = 1;
  for (let index = 0; index < count; index++) {
    const paperBeta = FIRST_BETA + ((LAST_BETA - FIRST_BETA) * index) / (count - 1);
    const alpha = pow(1 - paperBeta, PAPER_STEPS / count);
    const kept = keptBefore * alpha;
    const cleanWeight = ((1 - alpha) * Math.sqrt(keptBefore)) / (1 - kept);
    const noisyWeight = ((1 - keptBefore) * Math.sqrt(alpha)) / (1 - kept);
    steps.push({
      signal: Math.sqrt(kept),
      noise: Math.sqrt(1 - kept),
      cleanWeight,
      noisyWeight,
      priorWeight: 1 - cleanWeight - noisyWeight,
      deviation: Math.sqrt(((1 - alpha) * (1 - keptBefore)) / (1 - kept)),
    });
    keptBefore = kept;
  }
  return steps;
}

/** Turns standard normals, in place, into forward draws of one clean value. */
export function drawForward(step: Step, values: Float64Array, clean: number, prior: number): void {
  const mean = step.signal * clean + (1 - step.signal) * prior;
  for (let at = 0; at < values.length; at++) values[at] = mean + step.noise * values[at];
}

/** Turns estimates of the noise, in place, into estimates of the clean value (equation 20). */
export function removeNoise(
  { signal, noise }: Step,
  estimates: Float64Array,
  noisy: Float64Array,
  prior: number,
): void {
  for (let at = 0; at < noisy.length; at++) {
    estimates[at] = (noisy[at] - (1 - signal) * prior - noise * estimates[at]) / signal;
  }
}

/** Takes `noisy` from this step to the one before it, in place. */
export function stepBack(
  step: Step,
  noisy: Float64Array,
  estimates: Float64Array,
  normals: Float64Array,
  prior: number,
): void {
  const { cleanWeight, noisyWeight, deviation } = step;
  const pull = step.priorWeight * prior;
  for (let at = 0; at < noisy.length; at++) {
    noisy[at] =
      cleanWeight * estimates[at] + noisyWeight * noisy[at] + pull + deviation * normals[at];
  }
}
