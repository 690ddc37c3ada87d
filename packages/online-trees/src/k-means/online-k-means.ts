import type { Dataset, PredictInput, Prediction, PredictOptions } from '@coppice/core';
import { defineOnlineMethod } from '../stream/define.js';
import type { FitRecord, Recipe } from '../stream/engine.js';
import { OnlineModel, PACKAGE_NAME } from '../stream/model.js';
import type { Stream } from '../stream/stream.js';
import type { FeatureVector } from '../vector.js';
import type { Centres } from './centres.js';
import { ExpertMixture } from './mixture.js';
import { checkKMeansOptions, K_MEANS_OPTIONS } from './options.js';

/** One expert as it stands. */
export interface ExpertReport {
  readonly name: string;
  readonly weight: number;
  readonly centres: number[][];
}

/**
 * A model of `onlineKMeans`. It predicts the number of the nearest centre of its heaviest expert,
 * and its raw scores are the squared distances to those centres, after scaling.
 */
export class OnlineKMeansModel extends OnlineModel<ExpertMixture> {
  readonly #leader: Centres;

  constructor(stream: Stream<ExpertMixture>, record?: FitRecord) {
    super(stream, ({ engine }) => engine.leader.count, record);
    this.#leader = this.settled.engine.leader;
  }

  /** What each number of a centre is: `age`, or the share of `[port = Cherbourg]`. */
  get coordinates(): string[] {
    return this.settled.features.sources.map(({ column, level }) =>
      level === undefined ? column : `[${column} = ${level}]`,
    );
  }

  /** The centres that it predicts by, in the user's units. */
  get centres(): number[][] {
    return this.#inUserUnits(this.#leader);
  }

  get experts(): ExpertReport[] {
    const { experts, weights, centres } = this.settled.engine;
    return Array.from(weights.current(), (weight, at) => ({
      name: experts[at].name,
      weight,
      centres: this.#inUserUnits(centres[at]),
    }));
  }

  /** For each row, the weighted mean of every expert's nearest centre, in the user's units. */
  blend(input: PredictInput, options?: PredictOptions): number[][] {
    const { engine } = this.settled;
    return this.mapRows(
      input,
      options,
      (vector) => this.#inUserUnits(engine.blend(vector).centre)[0],
    );
  }

  /** The k-means cost of some rows after scaling, in all and for each row. */
  measure(data: Dataset, options?: PredictOptions): Record<string, number> {
    const distances = this.mapRows(
      data,
      options,
      (vector) => this.#leader.nearest(vector).distance,
    );
    const cost = distances.reduce(
      (sum, distance, row) => sum + distance * (data.weights?.[row] ?? 1),
      0,
    );
    const weight = data.weights?.reduce((sum, next) => sum + next, 0) ?? data.rowCount;
    return { kMeansCost: cost, meanSquaredDistance: cost / weight };
  }

  protected scoreVector(vector: FeatureVector, scores: Float64Array): void {
    for (let at = 0; at < scores.length; at++)
      scores[at] = this.#leader.squaredDistance(vector, at);
  }

  protected override decide(scores: Float64Array, row: number): Prediction {
    const own = scores.subarray(row * this.outputCount, (row + 1) * this.outputCount);
    return own.indexOf(own.reduce((least, score) => Math.min(least, score)));
  }

  #inUserUnits(centres: Centres): number[][] {
    const { features, scaler } = this.settled;
    return Array.from({ length: centres.count }, (_, centre) => {
      const scaled = new Float64Array(features.sources.length);
      centres.row(centre).forEach((value, column) => {
        scaled[centres.features[column]] = value;
      });
      return Array.from(scaled, (value, feature) => scaler.toUserUnits(feature, value));
    });
  }
}

export const ONLINE_K_MEANS: Recipe<typeof K_MEANS_OPTIONS, ExpertMixture, OnlineKMeansModel> = {
  info: {
    name: 'online-kmeans',
    packageName: PACKAGE_NAME,
    description: 'Clusters a drifting stream by following the best of several k-means algorithms.',
    tasks: ['clustering'],
    capabilities: { missingValues: true, categories: true, sparse: true, continuation: true },
    options: K_MEANS_OPTIONS,
    // More clusters always cost less, so their number is not among these.
    tuning: {
      ranges: {
        windowRows: { min: 100, max: 5000, scale: 'log' },
        weighting: { choices: ['learn-alpha', 'static-expert', 'fixed-share'] },
      },
    },
  },
  // A drifting stream may go far from where it began.
  valueLimit: 1e6,
  parts: ['customExperts'],
  check: checkKMeansOptions,
  passes: () => ({ count: 1, isFixed: true }),
  engine: (options, context, saved) => new ExpertMixture(options, context, saved),
  model: (stream, record) => new OnlineKMeansModel(stream, record),
};

/** Streaming k-means that weighs several clusterers of a sliding window by their losses. */
export const onlineKMeans = /* @__PURE__ */ defineOnlineMethod(ONLINE_K_MEANS);
