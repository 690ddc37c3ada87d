// One Newton step in the leaves w and the thresholds δ together, on the paper's majorised Hessian.

import { sumOf } from '@coppice/core';
import { addScaled, dot, solveRidge } from '@coppice/linalg';

/** The sums of some rows, threshold by threshold. */
export interface ThresholdSums {
  /** By the score F - θ. The gradient by θ is its negative. */
  readonly gradients: Float64Array;
  /** Minus the mixed derivative by F and θ. */
  readonly mixed: Float64Array;
  /** The bound on the curvature. */
  readonly bounds: Float64Array;
}

/** A step before the learning rate. */
export interface JointStep {
  readonly leaves: Float64Array;
  readonly thresholds: Float64Array;
}

/** The sums of several sets of rows together. */
export function pool(parts: readonly ThresholdSums[]): ThresholdSums {
  const add = (name: keyof ThresholdSums) => {
    const total = new Float64Array(parts[0][name].length);
    for (const part of parts) addScaled(total, part[name], 1);
    return total;
  };
  return { gradients: add('gradients'), mixed: add('mixed'), bounds: add('bounds') };
}

/** G + Lᵀδ: the slope by a leaf's value once the thresholds have moved. */
export function slopeOf({ gradients, mixed }: ThresholdSums, thresholds: Float64Array): number {
  return sumOf(gradients) - dot(mixed, thresholds);
}

/** The best value of a leaf, given the step of the thresholds. */
export function leafValue(leaf: ThresholdSums, thresholds: Float64Array, l2: number): number {
  return -slopeOf(leaf, thresholds) / (sumOf(leaf.bounds) + l2);
}

/** Equation 3.13: the leaves are eliminated, which leaves a system as small as the thresholds. */
export function solveJointStep(leaves: readonly ThresholdSums[], l2: number): JointStep {
  const { gradients: thresholds, bounds } = pool(leaves);
  const size = bounds.length;
  const system = new Float64Array(size * size);
  for (let row = 0; row < size; row++) system[row * size + row] = bounds[row];
  for (const leaf of leaves) {
    const curvature = sumOf(leaf.bounds) + l2;
    addScaled(thresholds, leaf.mixed, -sumOf(leaf.gradients) / curvature);
    for (let row = 0; row < size; row++) {
      addScaled(
        system.subarray(row * size, (row + 1) * size),
        leaf.mixed,
        -leaf.mixed[row] / curvature,
      );
    }
  }
  solveRidge(system, size, thresholds);
  return {
    thresholds,
    leaves: Float64Array.from(leaves, (leaf) => leafValue(leaf, thresholds, l2)),
  };
}

/** Equation 4.6: the multiple of a step that is best for the quadratic model of other rows. */
export function bestRate(leaves: readonly ThresholdSums[], step: JointStep, l2: number): number {
  const { thresholds } = step;
  const { gradients, bounds } = pool(leaves);
  let slope = -dot(gradients, thresholds);
  let curvature = dot(
    bounds,
    thresholds.map((value) => value * value),
  );
  leaves.forEach((leaf, index) => {
    const value = step.leaves[index];
    slope += sumOf(leaf.gradients) * value;
    curvature +=
      (sumOf(leaf.bounds) + l2) * value * value - 2 * value * dot(leaf.mixed, thresholds);
  });
  return curvature > 0 ? -slope / curvature : 0;
}
