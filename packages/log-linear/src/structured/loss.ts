import type { Steps } from '@coppice/core';
import type { JunctionTree } from '../bound/junction-tree.js';
import { type BoundedLoss, type Curvature, scaleInPlace } from '../bound/loss.js';
import type { Folds } from '../bound/outcomes.js';

/** A log-linear model over a junction tree, with an observed configuration. */
export interface Example {
  readonly tree: JunctionTree;
  /** For each configuration of each clique, the logarithm of its prior. By default, 0. */
  readonly logPriors?: Float64Array;
  /** The observed configuration of each clique. Without it, the loss is log Z alone. */
  readonly observed?: Uint32Array;
  /** The product of each configuration's features with `vector`. */
  multiply(vector: Float64Array): Steps<Float64Array>;
  /** Adds the features of each configuration, times its factor, to `into`. */
  addWeighted(factors: Float64Array, into: Float64Array): Steps;
  /** Adds the features of one configuration to `into`. */
  addFeatures(clique: number, configuration: number, into: Float64Array): void;
}

/** The log-potential of each configuration. */
export function* scoresOf(example: Example, point: Float64Array): Steps<Float64Array> {
  const scores = yield* example.multiply(point);
  const { logPriors = [] } = example;
  for (let at = 0; at < logPriors.length; at++) scores[at] += logPriors[at];
  return scores;
}

/** Returns the negative log-likelihood of one example, and adds its gradient. */
function* addExample(example: Example, point: Float64Array, gradient: Float64Array): Steps<number> {
  const { tree, observed = [] } = example;
  const scores = yield* scoresOf(example, point);
  let observedScore = 0;
  for (let clique = 0; clique < observed.length; clique++) {
    observedScore += scores[tree.starts[clique] + observed[clique]];
  }
  const logZ = yield* tree.marginalize(scores);
  for (let clique = 0; clique < observed.length; clique++) {
    scores[tree.starts[clique] + observed[clique]] -= 1;
  }
  yield* example.addWeighted(scores, gradient);
  return logZ - observedScore;
}

function* curvatureOf(examples: readonly Example[], point: Float64Array): Steps<Curvature> {
  const folds: Folds[] = [];
  for (const example of examples) {
    folds.push(yield* example.tree.fold(yield* scoresOf(example, point)));
  }
  return {
    *multiply(vector, into) {
      into.fill(0);
      for (const [at, example] of examples.entries()) {
        const products = yield* example.multiply(vector);
        yield* example.tree.multiply(folds[at], products);
        yield* example.addWeighted(products, into);
      }
      scaleInPlace(into, 1 / examples.length);
    },
    *forEachTerm(visit) {
      for (const [at, example] of examples.entries()) {
        yield* example.tree.forEachTerm(
          folds[at],
          point.length,
          example.addFeatures.bind(example),
          (weight, vector) => visit(weight / examples.length, vector),
        );
      }
    },
  };
}

/** The mean negative log-likelihood of examples. All `size` parameters are penalised. */
export function structuredLoss(examples: readonly Example[], size: number): BoundedLoss {
  return {
    size,
    penalizedCount: size,
    exampleCount: examples.length,
    *evaluate(point, gradient) {
      let loss = 0;
      gradient.fill(0);
      for (const example of examples) loss += yield* addExample(example, point, gradient);
      scaleInPlace(gradient, 1 / examples.length);
      return loss / examples.length;
    },
    curvatureAt: (point) => curvatureOf(examples, point),
    *subset(chosen) {
      yield;
      const some = Array.from(chosen, (at) => examples[at]);
      return structuredLoss(some, size);
    },
  };
}
