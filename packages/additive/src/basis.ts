import type { ColumnSchema, DataReader } from '@coppice/core';
import { EXTRA_COEFFICIENTS, splineAt } from './spline.js';

/**
 * How a feature's value leads to its effect. A value is first turned into a position: for a number,
 * its place among the knots, and for a category, the index of its coefficient. Of the `size`
 * coefficients, the last is for missing values.
 */
export type Basis =
  | {
      readonly kind: 'curve';
      readonly size: number;
      /** Ascending, from the smallest finite training value to the largest. */
      readonly knots: Float64Array;
    }
  | {
      readonly kind: 'levels';
      readonly size: number;
      /** The coefficient of each level. Rare levels may share one. */
      readonly slots: Uint16Array;
    };

export function curveBasis(knots: Float64Array): Basis {
  return { kind: 'curve', size: knots.length - 1 + EXTRA_COEFFICIENTS, knots };
}

export function levelBasis(slots: Uint16Array): Basis {
  const slotCount = slots.reduce((count, slot) => Math.max(count, slot + 1), 0);
  return { kind: 'levels', size: slotCount + 1, slots };
}

/** How far `value` is on the way from `low` to `high`, even if their difference overflows. */
export function shareOfWay(low: number, high: number, value: number): number {
  const width = high - low;
  if (width < Number.POSITIVE_INFINITY) return (value - low) / width;
  return (value / 2 - low / 2) / (high / 2 - low / 2);
}

/** `count` evenly spaced values that begin at `low` and end at `high` exactly. */
export function evenlySpaced(low: number, high: number, count: number): Float64Array {
  const values = new Float64Array(count).fill(low);
  for (let index = 1; index < count; index++) {
    const share = index / (count - 1);
    const value = low * (1 - share) + high * share;
    values[index] = Math.min(Math.max(value, values[index - 1]), high);
  }
  return values;
}

function placeAmongKnots(knots: Float64Array, value: number): number {
  const last = knots.length - 1;
  if (Number.isNaN(value)) return value;
  if (value <= knots[0]) return 0;
  if (value >= knots[last]) return last;
  // Among equally spaced knots this guess is right, and saves the search.
  let below = Math.min((last * shareOfWay(knots[0], knots[last], value)) | 0, last - 1);
  let above = below + 1;
  if (value < knots[below]) below = 0;
  if (value >= knots[above]) above = last;
  while (above - below > 1) {
    const middle = (below + above) >> 1;
    if (value < knots[middle]) above = middle;
    else below = middle;
  }
  return below + shareOfWay(knots[below], knots[above], value);
}

/** The position of an encoded cell. Numbers beyond the knots count as the nearest end. */
export function positionOf(basis: Basis, value: number): number {
  if (basis.kind === 'curve') return placeAmongKnots(basis.knots, value);
  return Number.isNaN(value) ? basis.size - 1 : (basis.slots[value] ?? basis.size - 1);
}

/** The effect at a position, for the coefficients that begin at `offset`. */
export function effectAt(
  basis: Basis,
  coefficients: Float64Array,
  offset: number,
  position: number,
): number {
  if (basis.kind === 'levels') return coefficients[offset + position];
  return splineAt(coefficients, offset, basis.size, position);
}

/** Reads and checks the basis of a column. */
export function readBasis(reader: DataReader, { levels }: ColumnSchema): Basis {
  if (levels) return levelBasis(reader.array(Uint16Array, levels.length));
  const knots = reader.finiteArray();
  const ascends = knots.every((knot, index) => index === 0 || knot >= knots[index - 1]);
  if (knots.length < 2 || !ascends) reader.fail('must be two or more knots in ascending order');
  return curveBasis(knots);
}

/** What `readBasis` reads. */
export function savedBasis(basis: Basis): Float64Array | Uint16Array {
  return basis.kind === 'curve' ? basis.knots : basis.slots;
}
