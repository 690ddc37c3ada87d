// Online clustering with experts: algorithm 7 of "Selected machine learning reductions".

import {
  CoppiceError,
  type DataReader,
  deriveSeed,
  describeValue,
  type SavedData,
} from '@coppice/core';
import { dot } from '@coppice/linalg';
import { BYTES_PER_MEGABYTE } from '../budget.js';
import { tableOf } from '../row-table.js';
import { readAmount, readCounter } from '../saved.js';
import type { Engine, EngineContext } from '../stream/engine.js';
import { type FeatureVector, readVectors, saveVectors, VectorCopier } from '../vector.js';
import { Centres } from './centres.js';
import { ExpertWeights } from './expert-weights.js';
import { expertsOf, type KMeansSettings, sharingsOf, windowRowsOf } from './options.js';

/** About what a row of the window takes: each value is there twice while the experts are fitted. */
function bytesOf({ count }: FeatureVector): number {
  return 400 + 20 * count;
}

/** Early on, the experts are fitted whenever the rows have grown by this factor. */
const EARLY_GROWTH = 1.1;

export class ExpertMixture implements Engine {
  readonly measure = 'meanSquaredDistance';
  readonly experts: ReturnType<typeof expertsOf>;
  readonly weights: ExpertWeights;
  /** By expert. Empty before the first row. */
  centres: Centres[] = [];
  #window: FeatureVector[] = [];
  #windowBytes = 0;
  #rowCount = 0;
  /** The rows that there were at the latest fit. */
  #fittedCount = 0;
  #squaredRadius = 0;
  #outsideCount = 0;
  #isCramped = false;
  readonly #seed: number;
  readonly #copier = new VectorCopier();

  constructor(
    private readonly options: KMeansSettings,
    context: EngineContext,
    saved?: DataReader,
  ) {
    this.#seed = context.seed;
    this.experts = expertsOf(options);
    this.weights = new ExpertWeights(
      this.experts.length,
      sharingsOf(options),
      saved?.field('weights'),
    );
    if (saved) this.#restore(saved, context.featureCount);
  }

  get bytes(): number {
    return this.centres.reduce((sum, { values }) => sum + values.byteLength, this.#windowBytes);
  }

  /** The centres of the heaviest expert. */
  get leader(): Centres {
    const weights = this.weights.current();
    return this.centres[weights.indexOf(Math.max(...weights))];
  }

  learn(features: FeatureVector): number {
    const { includeCurrent } = this.options;
    this.#watchRadius(features);
    if (includeCurrent) this.#admit(features);
    const distance = this.centres.length > 0 ? this.#judge(features) : Number.NaN;
    if (!includeCurrent) this.#admit(features);
    return distance;
  }

  predict(features: FeatureVector): number {
    return this.leader.nearest(features).centre;
  }

  /** Definition 7: the weighted mean of each expert's nearest centre, over the centres' features. */
  blend(features: FeatureVector): { centre: Centres; distances: number[] } {
    const weights = this.weights.current();
    const [{ features: columns }] = this.centres;
    const mean = new Float64Array(columns.length);
    const distances = this.centres.map((centres, expert) => {
      const { centre, distance } = centres.nearest(features);
      const own = centres.row(centre);
      for (let column = 0; column < mean.length; column++)
        mean[column] += weights[expert] * own[column];
      return distance;
    });
    return { centre: new Centres(1, columns, mean), distances };
  }

  notes(): string[] {
    const { radius, maxMegabytes } = this.options;
    const outside = `${this.#outsideCount} rows lay beyond radius = ${radius}, which the regret bounds assume none does.`;
    return [
      ...(radius !== undefined && this.#outsideCount > 0 ? [outside] : []),
      ...(this.#isCramped
        ? [`The window was shortened to fit maxMegabytes = ${maxMegabytes}.`]
        : []),
    ];
  }

  toData(): SavedData {
    return {
      weights: this.weights.toData(),
      centres: this.centres.map((centres) => centres.toData()),
      window: saveVectors(this.#window),
      rowCount: this.#rowCount,
      fittedCount: this.#fittedCount,
      squaredRadius: this.#squaredRadius,
      outsideCount: this.#outsideCount,
      isCramped: this.#isCramped,
    };
  }

  #watchRadius({ squaredNorm }: FeatureVector): void {
    const { radius } = this.options;
    if (radius !== undefined) this.#squaredRadius = radius * radius;
    else if (this.#rowCount < windowRowsOf(this.options) || this.#squaredRadius === 0) {
      this.#squaredRadius = Math.max(this.#squaredRadius, squaredNorm);
    }
    if (squaredNorm > this.#squaredRadius) this.#outsideCount++;
  }

  /** The output comes before the update. Returns its squared distance from the row. */
  #judge(features: FeatureVector): number {
    const { centre, distances } = this.blend(features);
    const scale = 4 * this.#squaredRadius || 1;
    // A loss is at most 1 within the radius. Beyond, one wild row must not settle the weights.
    this.weights.update(distances.map((distance) => Math.min(distance / scale, 1)));
    return centre.squaredDistance(features, 0);
  }

  #admit(features: FeatureVector): void {
    const windowRows = windowRowsOf(this.options);
    const { refitEvery = Math.ceil(windowRows / 2) } = this.options;
    this.#window.push(this.#copier.copy(features));
    this.#windowBytes += bytesOf(features);
    this.#rowCount++;
    if (this.#window.length > windowRows) this.#dropOldest();
    const isDue = this.#rowCount - this.#fittedCount >= refitEvery;
    if (isDue || this.#rowCount >= EARLY_GROWTH * this.#fittedCount) this.#refit();
    while (this.#window.length > 1 && this.bytes > this.options.maxMegabytes * BYTES_PER_MEGABYTE) {
      this.#dropOldest();
      this.#isCramped = true;
    }
  }

  #dropOldest(): void {
    this.#windowBytes -= bytesOf(this.#window.shift() as FeatureVector);
  }

  #refit(): void {
    const table = tableOf(this.#window);
    const { clusters } = this.options;
    this.#fittedCount = this.#rowCount;
    this.centres = this.experts.map(({ name, cluster }, expert) => {
      const { columnCount, features } = table;
      if (columnCount === 0) return new Centres(clusters, features, new Float64Array(0));
      const values = cluster(
        table,
        clusters,
        deriveSeed(this.#seed, 'expert', expert, this.#rowCount),
      );
      const count = values instanceof Float64Array ? values.length / columnCount : 0;
      if (!(Number.isInteger(count) && count > 0 && Number.isFinite(dot(values, values)))) {
        throw new CoppiceError(
          'INVALID_OPTION',
          `The expert "${name}" must return a Float64Array of finite centres, each ${columnCount} ` +
            `wide, but returned ${describeValue(values)}.`,
        );
      }
      return new Centres(count, features, values.slice());
    });
  }

  #restore(saved: DataReader, featureCount: number): void {
    this.#rowCount = readCounter(saved.field('rowCount'));
    this.#fittedCount = readCounter(saved.field('fittedCount'));
    this.#squaredRadius = readAmount(saved.field('squaredRadius'));
    this.#outsideCount = readCounter(saved.field('outsideCount'));
    this.#isCramped = saved.field('isCramped').boolean();
    this.#window = readVectors(saved.field('window'));
    this.#windowBytes = this.#window.reduce((sum, row) => sum + bytesOf(row), 0);
    this.centres = saved
      .field('centres')
      .items()
      .map((item) => Centres.read(item, featureCount));
    const isAlike = ({ features }: Centres) => features.join() === this.centres[0].features.join();
    const wanted = this.#rowCount > 0 ? this.experts.length : 0;
    if (this.centres.length !== wanted || !this.centres.every(isAlike)) {
      saved.fail('must have centres over the same features for each expert');
    }
    if (this.#window.some(({ width }) => width > featureCount))
      saved.fail('has an unknown feature');
  }
}
