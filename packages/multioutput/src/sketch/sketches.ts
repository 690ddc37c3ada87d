// The sketches of "SketchBoost" by Iosipoi and Vakhrushev. Each is `size` directions among the
// outputs, one after another, and splits are scored on the gradient's products with them.

import { normalAt, type Steps, uniformAt } from '@coppice/core';
import { addScaled, dot, symmetricEigen } from '@coppice/linalg';

/** The ways to reduce the gradient before splits are scored. */
export const SKETCHES = ['projection', 'sampling', 'top', 'svd'] as const;

/** A way to reduce the gradient. */
export type Sketch = (typeof SKETCHES)[number];

/** What sketches ask of the rows × outputs matrix G of gradients. */
export interface Gradients {
  readonly outputCount: number;
  squaredLengths(): Steps<Float64Array>;
  /** GᵀG v for vectors that lie one after another. */
  multiplyByGram(vectors: Float64Array): Steps<Float64Array>;
}

/** More directions than are kept make the leading ones converge sooner. */
const SPARE_DIRECTIONS = 11;
const SUBSPACE_ITERATIONS = 2;

function randomDirections(outputCount: number, size: number, seed: number): Float64Array {
  const directions = new Float64Array(size * outputCount);
  return directions.map((_, index) => normalAt(seed, index) / Math.sqrt(size));
}

function topOutputs(squares: Float64Array, size: number): Float64Array {
  const order = [...squares.keys()].sort((first, second) => squares[second] - squares[first]);
  const directions = new Float64Array(size * squares.length);
  for (let index = 0; index < size; index++) directions[index * squares.length + order[index]] = 1;
  return directions;
}

/** Draws with replacement, each divided by √(size × chance), which makes scores unbiased. */
function sampledOutputs(squares: Float64Array, size: number, seed: number): Float64Array {
  const total = squares.reduce((sum, square) => sum + square, 0);
  const last = squares.findLastIndex((square) => square > 0);
  const directions = new Float64Array(size * squares.length);
  for (let index = 0; index < size && last >= 0; index++) {
    let rest = uniformAt(seed, index) * total;
    let output = 0;
    while (output < last && rest >= squares[output]) rest -= squares[output++];
    directions[index * squares.length + output] = Math.sqrt(total / (size * squares[output]));
  }
  return directions;
}

function rowsOf(vectors: Float64Array, length: number): Float64Array[] {
  return Array.from({ length: vectors.length / length }, (_, row) =>
    vectors.subarray(row * length, (row + 1) * length),
  );
}

/** Gram-Schmidt twice over, in place. A vector that those before it span becomes 0. */
function orthonormalise(vectors: Float64Array, length: number): Float64Array {
  const rows = rowsOf(vectors, length);
  rows.forEach((row, index) => {
    const before = dot(row, row);
    for (let pass = 0; pass < 2; pass++) {
      for (const earlier of rows.slice(0, index)) addScaled(row, earlier, -dot(row, earlier));
    }
    const after = dot(row, row);
    const scale = after > 1e-24 * before ? 1 / Math.sqrt(after) : 0;
    for (let entry = 0; entry < length; entry++) row[entry] *= scale;
  });
  return vectors;
}

/** The leading right singular vectors of G: exact where the searched subspace holds every output. */
function* leadingDirections(gradients: Gradients, size: number, seed: number): Steps<Float64Array> {
  const { outputCount } = gradients;
  const searched = Math.min(size + SPARE_DIRECTIONS, outputCount);
  let basis = orthonormalise(randomDirections(outputCount, searched, seed), outputCount);
  for (let pass = 0; pass < SUBSPACE_ITERATIONS && searched < outputCount; pass++) {
    basis = orthonormalise(yield* gradients.multiplyByGram(basis), outputCount);
  }
  const images = rowsOf(yield* gradients.multiplyByGram(basis), outputCount);
  const rows = rowsOf(basis, outputCount);
  const reduced = Float64Array.from(rows.flatMap((row) => images.map((image) => dot(row, image))));
  const { vectors } = symmetricEigen(reduced, searched);
  const directions = new Float64Array(size * outputCount);
  rowsOf(directions, outputCount).forEach((direction, index) => {
    rows.forEach((row, at) => {
      addScaled(direction, row, vectors[index * searched + at]);
    });
  });
  return directions;
}

/** One round's `size` directions, which must be no more than the outputs. */
export function* drawSketch(
  sketch: Sketch,
  gradients: Gradients,
  size: number,
  seed: number,
): Steps<Float64Array> {
  if (sketch === 'projection') return randomDirections(gradients.outputCount, size, seed);
  if (sketch === 'svd') return yield* leadingDirections(gradients, size, seed);
  const squares = yield* gradients.squaredLengths();
  return sketch === 'top' ? topOutputs(squares, size) : sampledOutputs(squares, size, seed);
}
