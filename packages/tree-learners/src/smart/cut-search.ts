import type { Steps } from '@coppice/core';
import { NormalEquations, UpdatingQr } from '@coppice/linalg';
import { Entries } from '../cart/entries.js';
import { sortByValue } from '../cart/ranked-table.js';
import type { Design } from './table.js';

const MOST_EDGES = 64;

/** Rows whose cell in `column` is at most `threshold` go left. */
export interface Cut {
  readonly column: number;
  readonly threshold: number;
  /** The squares of both sides on the rows that score. */
  readonly squares: number;
}

/** The rows of a node that score a cut instead of fitting it. Without it, all rows do both. */
export type HoldOut = ((row: number) => boolean) | undefined;

type SearchRule = { readonly minLeafRows: number; readonly exactRows: number };

/** The sums of a stretch of rows, by their role. */
class Stretch {
  readonly fitted: NormalEquations;
  readonly heldOut: NormalEquations;

  constructor(size: number) {
    this.fitted = new NormalEquations(size);
    this.heldOut = new NormalEquations(size);
  }

  add(other: Stretch): void {
    this.fitted.add(other.fitted);
    this.heldOut.add(other.heldOut);
  }

  /** Becomes the sum of `parts`. */
  reset(parts: readonly Stretch[] = []): this {
    this.fitted.clear();
    this.heldOut.clear();
    for (const part of parts) this.add(part);
    return this;
  }
}

/** The rows of a node in the order of one column. A cut at position i has i rows on its left. */
interface Scan {
  readonly rows: Uint32Array;
  /** The allowed cuts, ascending. */
  readonly positions: readonly number[];
  readonly holdOut: HoldOut;
}

/** The first of the cuts with the least squares. */
function leastOf(positions: readonly number[], squares: Float64Array) {
  let index = 0;
  for (let other = 1; other < positions.length; other++) {
    if (squares[other] < squares[index]) index = other;
  }
  return { index, position: positions[index], squares: squares[index] };
}

/**
 * Finds the cut at which refitting a fixed basis on both sides scores best (Alg. 1). Each side is
 * only ever added to, never subtracted from, so a term that is zero on a side stays exactly zero.
 */
export class CutSearch {
  readonly #design: Design;
  readonly #rule: SearchRule;
  readonly #entries: Entries;
  readonly #bins: Stretch[] = [];
  readonly #side: Stretch;
  readonly #qr: UpdatingQr;
  readonly #coefficients: Float64Array;

  constructor(design: Design, rule: SearchRule) {
    this.#design = design;
    this.#rule = rule;
    this.#entries = new Entries(design.table.target.length);
    this.#side = new Stretch(design.size);
    this.#qr = new UpdatingQr(design.size);
    this.#coefficients = new Float64Array(design.size);
  }

  /** The best cut in the given columns, or in all; of equals, that of the first column. */
  *best(
    rows: Uint32Array,
    holdOut: HoldOut,
    columns: Iterable<number> = this.#design.table.columns.keys(),
  ): Steps<Cut | undefined> {
    let best: Cut | undefined;
    for (const column of columns) {
      const cut = yield* this.#bestIn(column, rows, holdOut);
      if (cut && cut.squares < (best?.squares ?? Infinity)) best = cut;
    }
    return best;
  }

  /** The best cut in one column, halfway between two of its values. */
  *#bestIn(column: number, nodeRows: Uint32Array, holdOut: HoldOut): Steps<Cut | undefined> {
    const cells = this.#design.table.columns[column];
    this.#entries.rows.set(nodeRows);
    this.#entries.count = nodeRows.length;
    yield* sortByValue(this.#entries, cells);
    const rows = this.#entries.rows.subarray(0, nodeRows.length);
    const { minLeafRows, exactRows } = this.#rule;
    const positions: number[] = [];
    for (let at = minLeafRows; at <= rows.length - minLeafRows; at++) {
      if (cells[rows[at - 1]] < cells[rows[at]]) positions.push(at);
    }
    if (positions.length === 0) return undefined;
    const scan = { rows, positions, holdOut };
    const isSwept = positions.length > MOST_EDGES && rows.length <= exactRows;
    const { position, squares } = yield* isSwept ? this.#sweep(scan, [], []) : this.#binned(scan);
    const [below, above] = [cells[rows[position - 1]], cells[rows[position]]];
    const middle = (below + above) / 2;
    return { column, threshold: middle < above ? middle : below, squares };
  }

  /** Solves at a few edges, which for a column of few values are all its cuts, and then refines. */
  *#binned(scan: Scan) {
    const { rows, positions, holdOut } = scan;
    const edgeCount = Math.min(positions.length, MOST_EDGES);
    const edges = Array.from(
      { length: edgeCount },
      (_, edge) => positions[Math.floor(((edge + 0.5) * positions.length) / edgeCount)],
    );
    const bounds = [0, ...edges, rows.length];
    const bins = yield* this.#sumBins(rows, bounds, holdOut);
    const atEdge = leastOf(edges, yield* this.#squaresAtEdges(bins, holdOut));
    if (edgeCount === positions.length) return atEdge;

    // A basis that mimics a jump with a steep ramp makes all edges score alike, and only the cut
    // at the jump itself better. The ramp gives itself away by its residuals.
    const nearBest = yield* this.#sweepBeside(atEdge.index, scan, bounds, bins);
    const worstEdge = this.#worstFittedEdge(bounds, bins);
    if (worstEdge === atEdge.index) return nearBest;
    const nearWorst = yield* this.#sweepBeside(worstEdge, scan, bounds, bins);
    return nearWorst.squares < nearBest.squares ? nearWorst : nearBest;
  }

  /** Edge i lies between the bins i and i + 1. */
  *#squaresAtEdges(bins: readonly Stretch[], holdOut: HoldOut): Steps<Float64Array> {
    const squares = new Float64Array(bins.length - 1);
    for (const isLeft of [true, false]) {
      const side = this.#side.reset();
      for (let step = 0; step < squares.length; step++) {
        const edge = isLeft ? step : squares.length - 1 - step;
        side.add(bins[isLeft ? edge : edge + 1]);
        const ownSquares = side.fitted.solve(this.#coefficients);
        squares[edge] += holdOut ? side.heldOut.residualSquares(this.#coefficients) : ownSquares;
        yield;
      }
    }
    return squares;
  }

  /** The edge whose two bins have the largest mean squared residual under the node's own fit. */
  #worstFittedEdge(bounds: readonly number[], bins: readonly Stretch[]): number {
    const coefficients = this.#coefficients;
    this.#side.reset(bins).fitted.solve(coefficients);
    const squares = bins.map(
      (bin) => bin.fitted.residualSquares(coefficients) + bin.heldOut.residualSquares(coefficients),
    );
    let worst = { edge: 0, mean: 0 };
    for (let edge = 0; edge + 1 < bins.length; edge++) {
      const mean = (squares[edge] + squares[edge + 1]) / (bounds[edge + 2] - bounds[edge]);
      if (mean > worst.mean) worst = { edge, mean };
    }
    return worst.edge;
  }

  /** The best of all cuts in the two bins beside an edge. */
  *#sweepBeside(edge: number, scan: Scan, bounds: readonly number[], bins: readonly Stretch[]) {
    const [from, to] = [bounds[edge], bounds[edge + 2]];
    const near = {
      rows: scan.rows.subarray(from, to),
      positions: scan.positions.filter((at) => at > from && at < to).map((at) => at - from),
      holdOut: scan.holdOut,
    };
    const best = yield* this.#sweep(near, bins.slice(0, edge), bins.slice(edge + 2));
    return { ...best, position: from + best.position };
  }

  *#sumBins(rows: Uint32Array, bounds: readonly number[], holdOut: HoldOut): Steps<Stretch[]> {
    const design = this.#design;
    for (let index = 0; index + 1 < bounds.length; index++) {
      this.#bins[index] ??= new Stretch(design.size);
      const { fitted, heldOut } = this.#bins[index].reset();
      yield* design.forEach(rows.subarray(bounds[index], bounds[index + 1]), (row) =>
        design.addTo(holdOut?.(row) ? heldOut : fitted, row),
      );
    }
    return this.#bins.slice(0, bounds.length - 1);
  }

  /** Scores every cut by QR updates (Alg. 3), given the sums of any rows before and after the scan. */
  *#sweep(scan: Scan, before: readonly Stretch[], after: readonly Stretch[]) {
    const { rows, positions, holdOut } = scan;
    const mirrored = {
      rows: rows.toReversed(),
      positions: positions.map((at) => rows.length - at).reverse(),
      holdOut,
    };
    const left = yield* this.#squaresOnLeft(scan, before);
    const right = (yield* this.#squaresOnLeft(mirrored, after)).reverse();
    const both = left.map((squares, index) => squares + right[index]);
    return leastOf(positions, both);
  }

  *#squaresOnLeft({ rows, positions, holdOut }: Scan, before: readonly Stretch[]) {
    const design = this.#design;
    const qr = this.#qr;
    const coefficients = this.#coefficients;
    const { fitted, heldOut } = this.#side.reset(before);
    qr.reset(fitted);
    const squares = new Float64Array(positions.length);
    let next = 0;
    yield* design.forEach(rows.subarray(0, positions.at(-1)), (row, position) => {
      design.addTo(holdOut?.(row) ? heldOut : qr, row);
      if (position + 1 !== positions[next]) return;
      if (holdOut) qr.solve(coefficients);
      squares[next++] = holdOut ? heldOut.residualSquares(coefficients) : qr.residualSquares;
    });
    return squares;
  }
}
