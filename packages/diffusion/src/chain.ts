// A chain is one tree for each step. It works in units in which the noise has variance 1.

import { bitsAt, deriveSeed, fillNormals, inBlocks, type Steps, type Tree } from '@coppice/core';
import { Denoiser } from './denoiser.js';
import type { CopyGrower } from './growth/grower.js';
import { drawForward, removeNoise, type Step, stepBack } from './schedule.js';

/** `sequential` trees predict the clean value, and `independent` ones (CARD-T) the noise. */
export const VARIANTS = ['sequential', 'independent'] as const;

/** How a chain's trees are trained and read. */
export type Variant = (typeof VARIANTS)[number];

/** Rows as a chain sees them. */
export interface ChainRows {
  /** For each row, the inputs of the trees. The last is a place for the noisy value. */
  readonly inputs: readonly Float64Array[];
  readonly priors: Float64Array;
}

/** Writes what step `index + 1` predicts for the noisy values of one row. */
export type Estimator = (
  index: number,
  row: Float64Array,
  noisy: Float64Array,
  estimates: Float64Array,
) => void;

/** The estimator of a chain's trees, the first of which belongs to step 1. */
export function estimatorOf(trees: readonly Tree[]): Estimator {
  const mostLeaves = trees.reduce((most, tree) => Math.max(most, tree.leafCover.length), 1);
  const denoiser = new Denoiser(mostLeaves);
  return (index, row, noisy, estimates) => denoiser.apply(trees[index], row, noisy, estimates);
}

/** What is the same for all chains of a model. */
export interface Process {
  readonly schedule: readonly Step[];
  readonly variant: Variant;
}

/**
 * Algorithms 2 and 5: `count` draws for each row, from the stream that its seed names. With a
 * `lastStep` above 0 it stops short, and gives the noisy values that this step would be handed.
 */
export function runChain(
  { schedule, variant }: Process,
  estimate: Estimator,
  { inputs, priors, seeds }: ChainRows & { readonly seeds: Uint32Array },
  count: number,
  lastStep = 0,
): Float64Array[] {
  const estimates = new Float64Array(count);
  const normals = new Float64Array(count);
  const all = new Float64Array(inputs.length * count);
  const draws = inputs.map((_, row) => {
    const noisy = all.subarray(row * count, (row + 1) * count);
    fillNormals(noisy, bitsAt(seeds[row], schedule.length));
    for (let draw = 0; draw < count; draw++) noisy[draw] += priors[row];
    return noisy;
  });
  for (let index = schedule.length - 1; index >= lastStep; index--) {
    const step = schedule[index];
    for (let row = 0; row < draws.length; row++) {
      estimate(index, inputs[row], draws[row], estimates);
      if (variant === 'independent') removeNoise(step, estimates, draws[row], priors[row]);
      // Step 1 weighs the estimate by 1 and all else by 0, so it returns the estimate itself.
      fillNormals(normals, bitsAt(seeds[row], index));
      stepBack(step, draws[row], estimates, normals, priors[row]);
    }
  }
  return draws;
}

/** Algorithms 1 and 4: the trees of steps 1, 2, …, grown from the last step down. */
export function* trainChain(
  { schedule, variant }: Process,
  grower: CopyGrower,
  { inputs, priors, clean }: ChainRows & { readonly clean: Float64Array },
  seed: number,
  afterStep: () => void,
): Steps<Tree[]> {
  const { copies } = grower;
  const { perRow } = copies;
  const trees = new Array<Tree>(schedule.length);
  const denoiser = new Denoiser(grower.limits.maxLeaves);
  const [noisy, estimates, normals] = [0, 1, 2].map(() => new Float64Array(perRow));

  function drawCopies(index: number, row: number, stepSeed: number): void {
    const first = row * perRow;
    const prior = priors[row];
    fillNormals(noisy, stepSeed, 2 * first);
    if (variant === 'independent') {
      copies.targets.set(noisy, first);
      drawForward(schedule[index], noisy, clean[row], prior);
    } else if (index === schedule.length - 1) {
      copies.targets.fill(clean[row], first, first + perRow);
      for (let copy = 0; copy < perRow; copy++) noisy[copy] += prior;
    } else {
      drawForward(schedule[index + 1], noisy, clean[row], prior);
      denoiser.apply(trees[index + 1], inputs[row], noisy, estimates);
      fillNormals(normals, stepSeed, 2 * first + perRow);
      stepBack(schedule[index + 1], noisy, estimates, normals, prior);
    }
    for (let copy = 0; copy < perRow; copy++) copies.noisy[first + copy] = noisy[copy];
  }

  for (let index = schedule.length - 1; index >= 0; index--) {
    const stepSeed = deriveSeed(seed, 'noise', index);
    const drawRows = (from: number, to: number) => {
      for (let row = from; row < to; row++) drawCopies(index, row, stepSeed);
    };
    yield* inBlocks(inputs.length, drawRows, perRow);
    yield* copies.arrange(deriveSeed(seed, 'cuts', index));
    trees[index] = yield* grower.grow();
    afterStep();
    yield;
  }
  return trees;
}
