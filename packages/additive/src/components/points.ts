// Binning (section 3.1 of the paper): rows are mapped to a few design points, residuals are summed
// by point, and a learner sees only those sums. Without binning, every row is its own point.

import { inBlocks, type Steps } from '@coppice/core';
import { type Basis, evenlySpaced } from '../basis.js';
import { Quartet } from './quartet.js';

/** A column as the point of every row. */
interface Coded {
  readonly positions: Float64Array;
  readonly codes: Uint16Array;
}

/** A column whose codes are a lane of a quartet. */
interface DensePoints {
  readonly layout: 'dense';
  readonly positions: Float64Array;
  readonly quartet: Quartet;
  readonly lane: number;
}

/** A column whose rows are all at the `common` point, but for those that are listed. */
interface SparsePoints {
  readonly layout: 'sparse';
  readonly positions: Float64Array;
  readonly common: number;
  readonly rows: Uint32Array;
  readonly codes: Uint16Array;
}

/** The design points of a column, and which row is at which. */
export type Points =
  DensePoints | SparsePoints | { readonly layout: 'unbinned'; readonly positions: Float64Array };

/** Listing rows saves both time and memory once they are fewer than this share. */
const SPARSE_BELOW = 1 / 3;

/** The distinct positions themselves, which lose nothing, or undefined if there are too many. */
function* exactPoints(ofRows: Float64Array, bins: number): Steps<Coded | undefined> {
  const codeOf = new Map<number, number>();
  const codes = new Uint16Array(ofRows.length);
  yield* inBlocks(ofRows.length, (from, to) => {
    for (let row = from; row < to && codeOf.size <= bins; row++) {
      const position = ofRows[row];
      const known = row > 0 && position === ofRows[row - 1] ? codes[row - 1] : codeOf.get(position);
      codes[row] = known ?? codeOf.size;
      if (known === undefined) codeOf.set(position, codeOf.size);
    }
  });
  if (codeOf.size > bins) return undefined;
  return { positions: Float64Array.from(codeOf.keys()), codes };
}

/** Each row at the nearest of `bins` even positions, ties going down; then one for missing rows. */
function* gridPoints(ofRows: Float64Array, end: number, bins: number): Steps<Coded> {
  const positions = new Float64Array(bins + 1).fill(Number.NaN);
  positions.set(evenlySpaced(0, end, bins));
  const scale = (bins - 1) / end;
  const codes = new Uint16Array(ofRows.length);
  yield* inBlocks(ofRows.length, (from, to) => {
    for (let row = from; row < to; row++) {
      codes[row] = Number.isNaN(ofRows[row]) ? bins : Math.ceil(ofRows[row] * scale - 0.5);
    }
  });
  return { positions, codes };
}

function pack({ positions, codes }: Coded, quartets: Quartet[]): DensePoints {
  if (!quartets.at(-1)?.hasRoomFor(positions.length)) quartets.push(new Quartet(codes.length));
  const quartet = quartets[quartets.length - 1];
  return { layout: 'dense', positions, quartet, lane: quartet.add(codes, positions.length) };
}

function store(coded: Coded, quartets: Quartet[]): Points {
  const { positions, codes } = coded;
  const counts = new Uint32Array(positions.length);
  for (let row = 0; row < codes.length; row++) counts[codes[row]]++;
  const common = counts.reduce((best, count, code) => (count > counts[best] ? code : best), 0);
  const listedCount = codes.length - counts[common];
  if (listedCount >= SPARSE_BELOW * codes.length) return pack(coded, quartets);
  const rows = new Uint32Array(listedCount);
  const listed = new Uint16Array(listedCount);
  for (let row = 0, next = 0; next < listedCount; row++) {
    if (codes[row] === common) continue;
    rows[next] = row;
    listed[next++] = codes[row];
  }
  return { layout: 'sparse', positions, common, rows, codes: listed };
}

/**
 * The points of a column, from the position of each row. Without `bins`, numbers are not binned.
 * A dense column joins the last of `quartets`, or a new one.
 */
export function* makePoints(
  basis: Basis,
  ofRows: Float64Array,
  bins: number | undefined,
  quartets: Quartet[],
): Steps<Points> {
  if (basis.kind === 'levels') {
    const positions = new Float64Array(basis.size).map((_, slot) => slot);
    return store({ positions, codes: new Uint16Array(ofRows) }, quartets);
  }
  if (bins === undefined) return { layout: 'unbinned', positions: ofRows };
  const exact = yield* exactPoints(ofRows, bins);
  return store(exact ?? (yield* gridPoints(ofRows, basis.knots.length - 1, bins)), quartets);
}
