// What both kinds of pass compute alike.

import { exp, goesLeft, NEAR_ZERO, type Tree, ZERO_IS_MISSING } from '@coppice/core';
import type { Cell } from './parameters.js';

/** e^−x counts as 0 from here on, where it is lost beside 1 in single precision. */
export const NEGLIGIBLE = 18;
const STEPS_PER_UNIT = 64;

function tabulateDecay(): Float64Array {
  const length = NEGLIGIBLE * STEPS_PER_UNIT + 1;
  return Float64Array.from({ length }, (_, step) => exp(-step / STEPS_PER_UNIT));
}

const DECAY = /* @__PURE__ */ tabulateDecay();

/** e^−x to 13 digits for x from 0 to `NEGLIGIBLE`: a table and a short series, as passes are full of it. */
export function decay(x: number): number {
  const step = (x * STEPS_PER_UNIT) | 0;
  const rest = step / STEPS_PER_UNIT - x;
  const series = 1 / 2 + rest * (1 / 6 + rest * (1 / 24 + rest * (1 / 120)));
  return DECAY[step] * (1 + rest * (1 + rest * series));
}

/** 1 − |tanh(margin)|, and exactly 0 where that is negligible. */
export function doubtOf(margin: number): number {
  const twice = 2 * Math.abs(margin);
  if (!(twice < NEGLIGIBLE)) return 0;
  const small = decay(twice);
  return (2 * small) / (1 + small);
}

/** τ1 (x − f), which is positive on the right. It is infinite where the source's rule decides. */
export function marginOf(
  tree: Tree,
  split: number,
  value: number,
  threshold: number,
  slope: number,
) {
  const isZeroMissing = (tree.flags[split] & ZERO_IS_MISSING) !== 0 && Math.abs(value) <= NEAR_ZERO;
  if (slope > 0 && !Number.isNaN(value) && !isZeroMissing) return slope * (value - threshold);
  return goesLeft(tree, split, value) ? Number.NEGATIVE_INFINITY : Number.POSITIVE_INFINITY;
}

/** What a linear leaf adds to its constant value for a row. Its coefficients are never trained. */
function linearPart({ linear, leafValues }: Tree, leaf: number, row: Float64Array): number {
  if (!linear) return 0;
  let part = linear.intercepts[leaf] - leafValues[leaf];
  for (let term = linear.starts[leaf]; term < linear.starts[leaf + 1]; term++) {
    part += linear.coefficients[term] * row[linear.features[term]];
  }
  return Number.isNaN(part) ? 0 : part;
}

/** The leaves that a row reaches in one cell after another, each with its share α. */
export interface Mixture {
  readonly leaves: Uint32Array;
  readonly shares: Float64Array;
}

/** Adds the mixture from `from` to `to`, which is that of one cell, to a row's scores. */
export function addMixture(
  { tree, firstValue, width }: Cell,
  values: Float64Array,
  { leaves, shares }: Mixture,
  from: number,
  to: number,
  row: Float64Array,
  scores: Float64Array,
  offset: number,
): void {
  for (let output = 0; output < width; output++) {
    let sum = 0;
    for (let at = from; at < to; at++)
      sum += shares[at] * values[firstValue + leaves[at] * width + output];
    for (let at = from; tree.linear && at < to; at++)
      sum += shares[at] * linearPart(tree, leaves[at], row);
    scores[offset + tree.output + output] += sum;
  }
}

/**
 * Adds the gradient of the leaf values, and turns each share into the gradient at its leaf's input to
 * the softmax: u = α (v − ŷ), with v and ŷ projected on the gradient at the scores.
 */
export function differentiateMixture(
  { tree, firstValue, width }: Cell,
  values: Float64Array,
  { leaves, shares }: Mixture,
  from: number,
  to: number,
  row: Float64Array,
  scoreGradient: Float64Array,
  valueGradient: Float64Array,
  projected: Float64Array,
): void {
  for (let at = from; at < to; at++) {
    projected[at - from] = tree.linear
      ? scoreGradient[tree.output] * linearPart(tree, leaves[at], row)
      : 0;
  }
  for (let output = 0; output < width; output++) {
    const slope = scoreGradient[tree.output + output];
    for (let at = from; at < to; at++) {
      const value = firstValue + leaves[at] * width + output;
      projected[at - from] += slope * values[value];
      valueGradient[value] += slope * shares[at];
    }
  }
  let mean = 0;
  for (let at = from; at < to; at++) mean += shares[at] * projected[at - from];
  for (let at = from; at < to; at++) shares[at] *= projected[at - from] - mean;
}

/** Turns costs into shares, in place: the softmax of −`routing` × cost, where `least` is the least. */
export function softmaxOfCosts(
  shares: Float64Array,
  from: number,
  to: number,
  least: number,
  routing: number,
): void {
  let total = 0;
  for (let at = from; at < to; at++) {
    const excess = routing * (shares[at] - least);
    shares[at] = excess < NEGLIGIBLE ? decay(excess) : 0;
    total += shares[at];
  }
  const factor = 1 / total;
  for (let at = from; at < to; at++) shares[at] *= factor;
}
