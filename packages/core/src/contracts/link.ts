import { exp, sigmoid, softplus } from '../math.js';

/** The functions that turn raw scores into predictions. They are named, as a file holds no code. */
export const LINKS = ['identity', 'exp', 'softplus', 'logistic', 'softmax'] as const;

/** How raw scores become predictions. */
export type Link = (typeof LINKS)[number];

function applySoftmax(scores: Float64Array, width: number): void {
  for (let start = 0; start < scores.length; start += width) {
    const end = start + width;
    let largest = Number.NEGATIVE_INFINITY;
    for (let index = start; index < end; index++) largest = Math.max(largest, scores[index]);
    let sum = 0;
    for (let index = start; index < end; index++) {
      scores[index] = exp(scores[index] - largest);
      sum += scores[index];
    }
    for (let index = start; index < end; index++) scores[index] /= sum;
  }
}

/** Applies a link in place to row-major scores with `width` outputs a row, and returns them. */
export function applyLink(link: Link, scores: Float64Array, width: number): Float64Array {
  if (link === 'softmax') {
    applySoftmax(scores, width);
  } else if (link !== 'identity') {
    const transform = { exp, softplus, logistic: sigmoid }[link];
    for (let index = 0; index < scores.length; index++) scores[index] = transform(scores[index]);
  }
  return scores;
}

/**
 * What metrics take, from raw scores that it may overwrite: the linked values, and for a
 * classifier one probability for each class, so two for a single logistic score.
 */
export function outputsOfScores(
  scores: Float64Array,
  shape: {
    readonly link: Link;
    readonly outputCount: number;
    readonly classes?: ArrayLike<unknown>;
  },
): Float64Array {
  const linked = applyLink(shape.link, scores, shape.outputCount);
  if (shape.outputCount !== 1 || shape.classes?.length !== 2) return linked;
  const probabilities = new Float64Array(2 * linked.length);
  for (let row = 0; row < linked.length; row++) {
    probabilities[2 * row] = 1 - linked[row];
    probabilities[2 * row + 1] = linked[row];
  }
  return probabilities;
}
