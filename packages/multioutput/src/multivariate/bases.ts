// The matrices B of responses B w. Each is given transposed: a row for each parameter.

import { describeList, describeValue } from '@coppice/core';
import { addScaled } from '@coppice/linalg';
import { type Hierarchy, refuseOption } from './options.js';
import { makeRows, type Rows, transpose } from './small-matrix.js';

const SERIES_TERMS = 24;

/** cos(2π × turns) from its series, as the last bits of Math.cos differ between engines. */
function cosineOfTurns(turns: number): number {
  const angle = 2 * Math.PI * (turns - Math.round(turns));
  let sum = 1;
  for (let term = SERIES_TERMS; term > 0; term--) {
    sum = 1 - (sum * angle * angle) / (2 * term * (2 * term - 1));
  }
  return sum;
}

/** Orthonormal cosines and sines over `size` points. At 0 and at size / 2 the sine is all zeros. */
export function fourierBasis(size: number, wavenumbers: readonly number[]): Rows {
  return wavenumbers.flatMap((wavenumber) => {
    if (2 * wavenumber > size) {
      refuseOption(
        `Option "wavenumbers" has ${wavenumber}, but ${size} targets allow at most ${size >> 1}.`,
      );
    }
    const count = wavenumber === 0 || 2 * wavenumber === size ? 1 : 2;
    const wave = (phase: number, point: number) =>
      Math.sqrt(count / size) * cosineOfTurns((wavenumber * (point + 1)) / size - phase / 4);
    return makeRows(count, size, wave);
  });
}

/** DᵀD, where D takes the second differences of `size` points. */
export function roughness(size: number): Rows {
  const stencil = [1, -2, 1];
  const rows = makeRows(size, size, () => 0);
  for (let first = 0; first + stencil.length <= size; first++) {
    stencil.forEach((factor, offset) => {
      addScaled(
        rows[first + offset].subarray(first, first + 3),
        Float64Array.from(stencil),
        factor,
      );
    });
  }
  return rows;
}

/** The series that are no sums, and for each of them, how often it counts in every series. */
export interface Summation {
  readonly bottoms: readonly string[];
  readonly basis: Rows;
}

/** The summation matrix of a hierarchy over `names`. A part may itself be a sum. */
export function summationOf(hierarchy: Hierarchy, names: readonly string[]): Summation {
  let pending = Object.entries(hierarchy);
  const unknown = pending.flat(2).find((name) => !names.includes(name));
  if (unknown !== undefined) {
    refuseOption(
      `Option "hierarchy" names ${describeValue(unknown)}, which is none of ${describeList(names)}.`,
    );
  }
  const bottoms = names.filter((name) => !Object.hasOwn(hierarchy, name));
  const unit = (name: string) => Float64Array.from(bottoms, (bottom) => Number(bottom === name));
  const rows = new Map(bottoms.map((name) => [name, unit(name)]));
  while (pending.length > 0) {
    const ready = pending.filter(([, parts]) => parts.every((part) => rows.has(part)));
    if (ready.length === 0) {
      const stuck = describeList(pending.map(([name]) => name));
      refuseOption(`In option "hierarchy", the sums ${stuck} go round in a circle.`);
    }
    for (const [name, parts] of ready) {
      const sum = new Float64Array(bottoms.length);
      for (const part of parts) addScaled(sum, rows.get(part) as Float64Array, 1);
      rows.set(name, sum);
    }
    pending = pending.filter(([name]) => !rows.has(name));
  }
  return { bottoms, basis: transpose(names.map((name) => rows.get(name) as Float64Array)) };
}
