// From steps to a model: the coefficients of each feature add up (equation 1 of the paper).

import type { Term } from '@coppice/core';
import { addScaled } from '@coppice/linalg';
import type { Basis } from './basis.js';
import type { Component } from './components/component.js';
import type { Fit } from './components/pool.js';
import type { Descent, Step } from './descent.js';
import type { AdditiveParts, AdditiveTerm } from './model.js';
import { longerTrace, type Trace } from './trace.js';

function ofOutput(coefficients: Float64Array, { size }: Basis, output: number): Float64Array {
  return coefficients.subarray(output * size, (output + 1) * size);
}

/** The summed coefficients of each selected feature. */
function sumCoefficients(descent: Descent, steps: Term<Step>[], earlier?: AdditiveParts) {
  const sums = new Map(earlier?.terms.map((term) => [term.feature, term.coefficients.slice()]));
  const add = (fits: readonly Fit[], scale: number) => {
    for (const [output, fit] of fits.entries()) {
      const { feature, basis } = descent.pool.components[fit.component].plan;
      const sum = sums.get(feature) ?? new Float64Array(basis.size * fits.length);
      sums.set(feature, sum);
      addScaled(ofOutput(sum, basis, output), fit.coefficients, scale);
    }
  };
  for (const [index, { step, scale }] of steps.entries()) {
    const shares = descent.sharesInModel(index + 1, steps.length);
    add(step.fits, scale * shares.fits);
    add(step.corrections, scale * shares.corrections);
  }
  return sums;
}

/** Moves the mean of a curve into `bias`, or zeroes the level effects below `cutoff`. */
function finishTerm(
  component: Component,
  coefficients: Float64Array,
  bias: Float64Array,
  cutoff: number,
): AdditiveTerm {
  const { feature, basis } = component.plan;
  let spread = 0;
  for (let output = 0; output < bias.length; output++) {
    const own = ofOutput(coefficients, basis, output);
    if (basis.kind === 'levels') own.set(own.map((it) => (Math.abs(it) < cutoff ? 0 : it)));
    const effects = component.effects(own);
    const mean = component.mean(effects);
    spread += component.mean(effects.map((effect) => Math.abs(effect - mean)));
    if (basis.kind === 'levels') continue;
    // B-splines sum to 1 everywhere, so shifting all coefficients shifts the curve.
    own.set(own.map((value) => value - mean));
    bias[output] += mean;
  }
  return { feature, coefficients, spread };
}

function traceOf({ pool }: Descent, steps: Term<Step>[], earlier?: Trace): Trace {
  const featureOf = (fit?: Fit) => (fit ? pool.components[fit.component].plan.feature : -1);
  let entry = earlier?.features.length ?? 0;
  const length = steps.reduce((sum, { step }) => sum + step.fits.length, entry);
  const trace = longerTrace(length, earlier);
  for (const { step } of steps) {
    for (const [output, fit] of step.fits.entries()) {
      trace.features[entry] = featureOf(fit);
      trace.slots[entry] = fit.slot ?? -1;
      trace.gains[entry] = fit.gain;
      trace.momentumFeatures[entry++] = featureOf(step.corrections[output]);
    }
  }
  return trace;
}

/** Where a run stands among the runs that make one model. */
export interface Phase {
  /** The model that this run adds to. The caller gives the loop its scores as base scores. */
  readonly earlier?: AdditiveParts;
  /** Whether more rounds may follow, so that small level effects must not be cut off yet. */
  readonly isUnfinished?: boolean;
}

/** The model of `start` and the steps. */
export function assembleParts(
  descent: Descent,
  start: Float64Array,
  steps: Term<Step>[],
  { earlier, isUnfinished }: Phase,
): Omit<AdditiveParts, 'bases'> {
  const bias = start.map((value, output) => value + (earlier?.bias[output] ?? 0));
  const sums = sumCoefficients(descent, steps, earlier);
  const terms = descent.pool.components.flatMap((component) => {
    const { feature, options } = component.plan;
    const sum = sums.get(feature);
    return sum ? [finishTerm(component, sum, bias, isUnfinished ? 0 : options.levelCutoff)] : [];
  });
  return { bias, terms, trace: traceOf(descent, steps, earlier?.trace) };
}
