import type { DataReader, SavedData } from '@coppice/core';
import { dot } from '@coppice/linalg';
import { readPositions } from '../saved.js';
import type { FeatureVector } from '../vector.js';

/** The centres of one expert. They are 0 but for the `features` of the window that they came from. */
export class Centres {
  readonly #columnOf: Int32Array;
  readonly #squaredNorms: Float64Array;

  /** `values` is row-major, with a column for each of `features`. */
  constructor(
    readonly count: number,
    readonly features: Int32Array,
    readonly values: Float64Array,
  ) {
    this.#columnOf = new Int32Array((features.at(-1) ?? -1) + 1).fill(-1);
    features.forEach((feature, column) => {
      this.#columnOf[feature] = column;
    });
    this.#squaredNorms = new Float64Array(count).map((_, at) => dot(this.row(at), this.row(at)));
  }

  static read(reader: DataReader, featureCount: number): Centres {
    const count = reader.field('count').integer(1, MOST_CENTRES);
    const features = readPositions(reader.field('features'), featureCount);
    if (features.some((feature, at) => feature <= features[at - 1])) reader.fail('is out of order');
    const values = reader.field('values').finiteArray(count * features.length);
    return new Centres(count, features.slice(), values.slice());
  }

  row(centre: number): Float64Array {
    const width = this.features.length;
    return this.values.subarray(centre * width, (centre + 1) * width);
  }

  squaredDistance({ indices, values, count, squaredNorm }: FeatureVector, centre: number): number {
    const columnOf = this.#columnOf;
    const start = centre * this.features.length;
    let product = 0;
    for (let entry = 0; entry < count; entry++) {
      const column = indices[entry] < columnOf.length ? columnOf[indices[entry]] : -1;
      if (column >= 0) product += values[entry] * this.values[start + column];
    }
    return Math.max(squaredNorm + this.#squaredNorms[centre] - 2 * product, 0);
  }

  /** The nearest centre, the first of equals, and the squared distance to it. */
  nearest(vector: FeatureVector): { centre: number; distance: number } {
    const best = { centre: 0, distance: Infinity };
    for (let centre = 0; centre < this.count; centre++) {
      const distance = this.squaredDistance(vector, centre);
      if (distance >= best.distance) continue;
      best.centre = centre;
      best.distance = distance;
    }
    return best;
  }

  toData(): SavedData {
    return { count: this.count, features: this.features.slice(), values: this.values.slice() };
  }
}

const MOST_CENTRES = 1000000;
