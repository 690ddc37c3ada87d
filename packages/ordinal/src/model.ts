import {
  applyLink,
  bareHeader,
  type Codec,
  type Forest,
  type ForestCompiler,
  type Matrix,
  Model,
  type ModelHeader,
  type PredictInput,
  type Prediction,
  type PredictOptions,
  readForest,
  type SavedData,
  TreeEnsemble,
} from '@coppice/core';
import { classProbabilities } from './loss.js';

const KIND = 'ordinal';

/** Row-major F - θ, for each of `scores` and each of `thresholds`. */
export function distancesAbove(scores: Float64Array, thresholds: Float64Array): Float64Array {
  const distances = new Float64Array(scores.length * thresholds.length);
  for (let row = 0, cell = 0; row < scores.length; row++) {
    for (let at = 0; at < thresholds.length; at++) distances[cell++] = scores[row] - thresholds[at];
  }
  return distances;
}

/**
 * One boosted score, which is the raw score, and the thresholds that cut it into ordered classes.
 * A row gets the class whose interval holds its score, which is its median class.
 */
export class OrdinalModel extends Model {
  readonly kind = KIND;
  readonly packageName = '@coppice/ordinal';
  /** The trees of the score, as a regression. */
  readonly ensemble: TreeEnsemble;
  /** The thresholds at the start and after each round, one set after another and unsorted. */
  readonly thresholdPath: Float64Array;
  readonly #thresholds: Float64Array;
  readonly #compile?: ForestCompiler;

  constructor(
    header: ModelHeader,
    forest: Forest,
    thresholdPath: Float64Array,
    compile?: ForestCompiler,
  ) {
    super(header);
    const scoreHeader = { ...bareHeader(header), task: 'regression', classes: undefined } as const;
    this.ensemble = new TreeEnsemble(scoreHeader, forest, compile);
    this.thresholdPath = thresholdPath;
    this.#thresholds = thresholdPath.slice(1 - (header.classes?.length ?? 0)).sort();
    this.#compile = compile;
  }

  /** Ascending. The chance that a row's class is at most number k is σ(thresholds[k] - score). */
  get thresholds(): number[] {
    return Array.from(this.#thresholds);
  }

  override get rounds(): number | undefined {
    return this.ensemble.rounds;
  }

  protected override firstRounds(rounds: number): Model {
    const header = { ...bareHeader(this.header), settings: { ...this.settings, rounds } };
    const path = this.thresholdPath.slice(0, (rounds + 1) * this.#thresholds.length);
    return new OrdinalModel(
      header,
      this.ensemble.atRound(rounds) as TreeEnsemble,
      path,
      this.#compile,
    );
  }

  score(features: Matrix, threads?: number): Float64Array {
    return this.ensemble.score(features, threads);
  }

  override scoreRow(features: Float64Array, scores: Float64Array): void {
    this.ensemble.scoreRow(features, scores);
  }

  override predictOutputs(input: PredictInput, options?: PredictOptions): Float64Array {
    const distances = distancesAbove(this.predictRaw(input, options), this.#thresholds);
    return classProbabilities(applyLink('logistic', distances, 1), this.#thresholds.length);
  }

  protected override decide(scores: Float64Array, row: number): Prediction {
    let position = 0;
    while (this.#thresholds[position] <= scores[row]) position++;
    return this.classes?.[position] ?? position;
  }

  toData(): SavedData {
    return { thresholdPath: this.thresholdPath, forest: this.ensemble.toData() };
  }
}

/** Whether a model is an `OrdinalModel`, of this copy of the package or another. */
export function isOrdinalModel(model: Model): model is OrdinalModel {
  return model.kind === KIND;
}

/** The codec of `ordinal`. Its trees predict through `compile` if that is given. */
export function ordinalCodec(compile?: ForestCompiler): Codec {
  return {
    kind: KIND,
    decode(header, body) {
      const thresholdCount = (header.classes?.length ?? 0) - 1;
      if (header.task !== 'ordinal' || header.outputCount !== 1 || thresholdCount < 1) {
        body.fail('must have one score and at least two ordered classes');
      }
      const forest = readForest(header, body.field('forest'));
      const rounds = forest.rounds ?? body.field('forest').fail('has no number of rounds');
      const path = body.field('thresholdPath').finiteArray((rounds + 1) * thresholdCount);
      return new OrdinalModel(header, forest, path, compile);
    },
  };
}
