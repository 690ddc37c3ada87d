// Scales that are taken from the first rows and then stay fixed, so that what was stored or learned
// keeps its meaning. Only mostly non-zero columns are centred: sparse rows stay sparse.

import type { DataReader, SavedData } from '@coppice/core';
import { readPositions } from '../saved.js';
import type { FeatureVector } from '../vector.js';
import type { FeatureSpace, RawRow } from './feature-space.js';

/** Where an infinity is put, in units from the centre. */
const INFINITY_UNITS = 8;
/** Unscaled values stop here, so that their squares fit a float. */
const LARGEST_OUTPUT = 1e15;

export interface ScalerSettings {
  readonly standardize: boolean;
  readonly valueLimit: number;
}

/** Both are taken on values over the largest of them, so that 1e308 does not overflow. */
function meanAndDeviation(values: readonly number[], isCentred: boolean) {
  const largest = values.reduce((most, value) => Math.max(most, Math.abs(value)), 0) || 1;
  const shares = values.map((value) => value / largest);
  const [first] = shares;
  const offset = shares.reduce((sum, share) => sum + (share - first), 0) / shares.length;
  const mean = isCentred ? first + offset : 0;
  const squares = shares.reduce((sum, share) => sum + (share - mean) * (share - mean), 0);
  return { mean: mean * largest, deviation: Math.sqrt(squares / shares.length) * largest };
}

export class Scaler {
  /** The centred features, which lead every output in this order. */
  readonly #centred: number[] = [];
  /** By feature. A unit of 0 marks one that has had no value yet. */
  readonly #centres: number[] = [];
  readonly #units: number[] = [];
  readonly #places: number[] = [];
  /** The output of each centred feature when a row lacks it. */
  readonly #blanks: number[] = [];
  #unitlessCount = 0;

  constructor(
    private readonly space: FeatureSpace,
    private readonly settings: ScalerSettings,
  ) {}

  /** Takes the scales from the first rows. */
  fit(rows: readonly RawRow[]): void {
    const cells = this.space.sources.map((): number[] => []);
    for (const { features, values } of rows) {
      features.forEach((feature, entry) => {
        cells[feature].push(values[entry]);
      });
    }
    cells.forEach((stored, feature) => {
      const finite = stored.filter(Number.isFinite);
      const nonZero = finite.filter((value) => value !== 0);
      const isNumber = this.space.sources[feature].level === undefined;
      const isDense = isNumber && 2 * nonZero.length > rows.length;
      const zeroCount = isDense && this.space.positional ? rows.length - stored.length : 0;
      const all = isDense && meanAndDeviation(finite.concat(new Array(zeroCount).fill(0)), true);
      if (all && all.deviation > 0) this.#add(all.mean, all.deviation, true);
      else this.#add(0, nonZero.length > 0 ? meanAndDeviation(nonZero, false).deviation : 0, false);
    });
  }

  /** Gives a feature that the first rows lacked the size of its first value as its unit. */
  admit({ features, values, count }: RawRow): void {
    const units = this.#units;
    while (units.length < this.space.sources.length) this.#add(0, 0, false);
    for (let entry = 0; entry < count && this.#unitlessCount > 0; entry++) {
      if (units[features[entry]] !== 0 || !values[entry]) continue;
      this.#unitlessCount--;
      units[features[entry]] = Number.isFinite(values[entry]) ? Math.abs(values[entry]) : 1;
    }
  }

  apply({ features, values, count }: RawRow, output: FeatureVector): void {
    const centred = this.#centred;
    const places = this.#places;
    output.reserve(centred.length + count);
    const { indices, values: scaled } = output;
    let end = centred.length;
    for (let place = 0; place < end; place++) {
      indices[place] = centred[place];
      scaled[place] = this.#blanks[place];
    }
    for (let entry = 0; entry < count; entry++) {
      const feature = features[entry];
      if (feature >= places.length) continue;
      const value = this.#scale(feature, values[entry]);
      if (places[feature] >= 0) scaled[places[feature]] = value;
      else if (value !== 0) {
        indices[end] = feature;
        scaled[end++] = value;
      }
    }
    output.finish(end);
  }

  /** An output, back in the user's units. */
  toUserUnits(feature: number, output: number): number {
    const unit = this.settings.standardize ? (this.#units[feature] ?? 0) : 1;
    return (this.#centres[feature] ?? 0) + output * unit;
  }

  toData(): SavedData {
    return {
      centred: Int32Array.from(this.#centred),
      centres: Float64Array.from(this.#centres),
      units: Float64Array.from(this.#units),
    };
  }

  restore(reader: DataReader): void {
    const centres = reader.field('centres').finiteArray();
    const units = reader.field('units').finiteArray(centres.length);
    const centred = new Set(readPositions(reader.field('centred'), centres.length));
    if (units.length > this.space.sources.length || units.some((unit) => unit < 0)) {
      reader.fail('has an impossible unit');
    }
    for (const [feature, unit] of units.entries()) {
      this.#add(centres[feature], unit, centred.has(feature));
    }
  }

  #add(centre: number, unit: number, isCentred: boolean): void {
    const feature = this.#units.push(unit) - 1;
    this.#centres.push(centre);
    if (unit === 0) this.#unitlessCount++;
    this.#places.push(isCentred ? this.#centred.push(feature) - 1 : -1);
    if (isCentred) this.#blanks.push(this.space.positional ? this.#scale(feature, 0) : 0);
  }

  /** A missing value reads as the centre. */
  #scale(feature: number, value: number): number {
    const { standardize, valueLimit } = this.settings;
    const unit = this.#units[feature];
    let units = 2 * ((0.5 * value - 0.5 * this.#centres[feature]) / unit);
    if (!(Math.abs(units) <= valueLimit)) {
      if (unit === 0 || Number.isNaN(value)) return 0;
      units = Math.sign(units) * (Number.isFinite(value) ? valueLimit : INFINITY_UNITS);
    }
    return standardize ? units : Math.max(Math.min(units * unit, LARGEST_OUTPUT), -LARGEST_OUTPUT);
  }
}
