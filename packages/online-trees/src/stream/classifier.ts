import {
  integerOption,
  type Label,
  type PredictInput,
  type PredictOptions,
  resolveOptions,
} from '@coppice/core';
import type { FeatureVector } from '../vector.js';
import type { Engine, FitRecord } from './engine.js';
import { OnlineModel } from './model.js';
import type { Stream } from './stream.js';

/** The share of probability that is spread over all outputs, so that none is impossible. */
const FLOOR_SHARE = 0.001;

/** An engine that names a few likely labels. */
export interface VotingEngine extends Engine {
  /** Probabilities by label, of at least `wanted` labels if it can. The rest have none. */
  vote(features: FeatureVector, wanted: number): Map<number, number>;
}

/** An online model of classes or labels. Its raw scores are probabilities. */
export class OnlineClassifier<Own extends VotingEngine = VotingEngine> extends OnlineModel<Own> {
  readonly #outputOf: Int32Array;

  constructor(stream: Stream<Own>, record?: FitRecord) {
    super(stream, ({ labels }) => labels.labels.length, record);
    const order = stream.labels.outputOrder();
    this.#outputOf = new Int32Array(order.length);
    order.forEach((label, output) => {
      this.#outputOf[label] = output;
    });
  }

  /** For each row, up to `count` classes or label names, the likeliest first. */
  predictTop(input: PredictInput, count: number, options?: PredictOptions): Label[][] {
    resolveOptions(
      'predictTop',
      { count: integerOption('', 1, { min: 1 }) },
      { count: count ?? null },
    );
    const { engine, labels } = this.settled;
    return this.mapRows(input, options, (vector) =>
      [...engine.vote(vector, count)]
        .sort((first, second) => second[1] - first[1])
        .slice(0, count)
        .map(([label]) => labels.labels[label]),
    );
  }

  protected scoreVector(vector: FeatureVector, scores: Float64Array): void {
    const floor = FLOOR_SHARE / (this.classes ? scores.length : 2);
    scores.fill(floor);
    for (const [label, share] of this.settled.engine.vote(vector, 1)) {
      scores[this.#outputOf[label]] = Math.min(floor + (1 - FLOOR_SHARE) * share, 1);
    }
  }
}
