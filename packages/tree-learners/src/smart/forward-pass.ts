import { log, type Progress, type Steps } from '@coppice/core';
import { addScaled, dot } from '@coppice/linalg';
import { Entries } from '../cart/entries.js';
import { sortByValue } from '../cart/ranked-table.js';
import { factorAt, factorsOf, type Shape, type Term } from './basis.js';
import { type KnotRule, KnotScores, type SortedColumn } from './knot-scores.js';
import type { MarsOptions } from './options.js';
import { gcv } from './pruning.js';
import { ROUNDING_SHARE, type Table } from './table.js';

/** Friedman's α: the chance that a run of noise of one sign attracts a knot. */
const RUN_CHANCE = 0.05;
/** Knots are thinned so that about this many are scored at most, in 36 bytes each. */
const MOST_KNOTS = 4_000_000;
const FEWEST_KNOTS_PER_COLUMN = 16;
/** A term joins the basis if this share of its squares is new. */
const NEW_SHARE = 1e-9;

/** A term that may take another factor. Its values carry the root of each row's weight. */
interface Parent {
  readonly term: number;
  readonly values: Float64Array;
  /** By column. */
  readonly candidates: Map<number, KnotScores>;
  /** How many directions of the basis its candidates know. */
  absorbed: number;
}

/** A factor or a pair of them for one parent, and the squares that it would remove. */
interface Move {
  readonly parent: Parent;
  readonly column: number;
  readonly shapes: readonly Shape[];
  readonly knot: number;
  readonly gain: number;
}

function* sortColumn(cells: Float64Array, entries: Entries): Steps<SortedColumn> {
  let min = Infinity;
  for (let row = 0; row < cells.length; row++) min = Math.min(min, cells[row]);
  // Rows at the minimum are 0 in every line and hinge, so 0/1 columns cost only their ones.
  entries.count = 0;
  for (let row = 0; row < cells.length; row++) {
    if (cells[row] > min) entries.rows[entries.count++] = row;
  }
  yield* sortByValue(entries, cells);
  const rows = entries.rows.slice(0, entries.count).reverse();
  const values = new Float64Array(rows.length);
  for (let index = 0; index < rows.length; index++) values[index] = cells[rows[index]];
  return { rows, values, min };
}

/** Equations 43 and 45 of Friedman's "Multivariate Adaptive Regression Splines". */
function knotRule(support: number, columnCount: number, options: MarsOptions): KnotRule {
  const log2 = (value: number) => log(value) / Math.LN2;
  const spacing = Math.floor(-log2(-log(1 - RUN_CHANCE) / (columnCount * support)) / 2.5);
  const knotCount = Math.max(MOST_KNOTS / columnCount / options.maxTerms, FEWEST_KNOTS_PER_COLUMN);
  return {
    support,
    minSpan: options.minSpan ?? Math.max(spacing, Math.ceil(support / knotCount)),
    endSpan: options.endSpan ?? Math.round(3 - log2(RUN_CHANCE / columnCount)),
  };
}

function multiply(first: Float64Array, second: Float64Array, product: Float64Array): Float64Array {
  for (let row = 0; row < first.length; row++) product[row] = first[row] * second[row];
  return product;
}

/** The terms so far, as an orthonormal basis, and the scores of all that could follow. */
class ForwardPass {
  readonly basis: Term[] = [];
  /** The residual sum of squares. */
  squares: number;
  readonly #table: Table;
  readonly #sorted: readonly SortedColumn[];
  readonly #options: MarsOptions;
  readonly #target: Float64Array;
  readonly #parents: Parent[] = [];
  readonly #directions: { readonly values: Float64Array; readonly targetPart: number }[] = [];
  readonly #product: Float64Array;
  readonly #scratch: Float64Array;

  constructor(table: Table, sorted: readonly SortedColumn[], options: MarsOptions) {
    const rowCount = table.target.length;
    const roots = table.weights.map(Math.sqrt);
    this.#table = table;
    this.#sorted = sorted;
    this.#options = options;
    this.#target = multiply(roots, table.target, new Float64Array(rowCount));
    this.#product = new Float64Array(rowCount);
    this.#scratch = new Float64Array(rowCount + 1);
    this.squares = dot(this.#target, this.#target);
    this.#addDirection(roots);
    this.#parents.push({ term: 0, values: roots, candidates: new Map(), absorbed: 0 });
  }

  /** The move that lowers the squares most, if any does. */
  *bestMove(): Steps<Move | undefined> {
    let best: Move | undefined;
    for (const parent of this.#parents) {
      if (parent.absorbed === 0) yield* this.#addCandidates(parent);
      for (const { values, targetPart } of this.#directions.slice(parent.absorbed)) {
        const product = multiply(parent.values, values, this.#product);
        for (const scores of parent.candidates.values()) {
          scores.absorb(product, targetPart, this.#scratch);
        }
        yield;
      }
      parent.absorbed = this.#directions.length;
      for (const [column, scores] of parent.candidates) {
        const move = this.#moveOf(parent, column, scores);
        if (move.gain > (best?.gain ?? 0)) best = move;
      }
    }
    return best;
  }

  /** Adds the terms of a move, except one that the basis spans already. */
  *apply({ parent, column, shapes, knot }: Move): Steps {
    const cells = this.#table.columns[column];
    for (const shape of shapes) {
      if (this.basis.length + 1 === this.#options.maxTerms) return;
      const term = { parent: parent.term, column, shape, knot };
      const values = parent.values.map((value, row) => value * factorAt(term, cells[row]));
      if (!this.#addDirection(values)) continue;
      const index = this.basis.push(term);
      if (factorsOf(this.basis, index).length < this.#options.maxDegree) {
        this.#parents.push({ term: index, values, candidates: new Map(), absorbed: 0 });
      }
      yield;
    }
  }

  *#addCandidates(parent: Parent): Steps {
    const { values } = parent;
    const support = values.reduce((count, value) => count + Number(value !== 0), 0);
    const rule = knotRule(support, this.#sorted.length, this.#options);
    const product = multiply(values, this.#target, this.#product);
    const used = factorsOf(this.basis, parent.term).map((factor) => factor.column);
    for (const [column, sorted] of this.#sorted.entries()) {
      if (!this.#options.powers && used.includes(column)) continue;
      const scores = new KnotScores(sorted, values, product, rule);
      // An interaction that only a few rows have would just fit their noise.
      if (parent.term === 0 || scores.lineSupport >= rule.endSpan) {
        parent.candidates.set(column, scores);
      }
      yield;
    }
  }

  /** The best pair of one candidate, or its line where that has the lower GCV (section 2.1). */
  #moveOf(parent: Parent, column: number, scores: KnotScores): Move {
    const { linearTerms, maxTerms, penalty } = this.#options;
    const { isLineNew, lineGain, pairGain, knot } = scores.best();
    const termCount = this.basis.length + 1;
    const scoreOf = (gain: number, added: number) =>
      gcv(Math.max(this.squares - gain, 0), termCount + added, this.#target.length, penalty);
    const isPairOut = pairGain === 0 || termCount + 2 > maxTerms;
    const isLineBetter = linearTerms && scoreOf(lineGain, 1) <= scoreOf(pairGain, 2);
    if (isLineNew && (isPairOut || isLineBetter)) {
      return { parent, column, shapes: ['linear'], knot: this.#sorted[column].min, gain: lineGain };
    }
    return { parent, column, shapes: ['above', 'below'], knot, gain: pairGain };
  }

  /** Gram-Schmidt, twice over so that the directions stay orthogonal to the last bits. */
  #addDirection(term: Float64Array): boolean {
    const rest = term.slice();
    for (let pass = 0; pass < 2; pass++) {
      for (const { values } of this.#directions) addScaled(rest, values, -dot(rest, values));
    }
    const restSquares = dot(rest, rest);
    if (!(restSquares > NEW_SHARE * dot(term, term))) return false;
    const length = Math.sqrt(restSquares);
    for (let row = 0; row < rest.length; row++) rest[row] /= length;
    const targetPart = dot(rest, this.#target);
    this.#directions.push({ values: rest, targetPart });
    this.squares = Math.max(this.squares - targetPart * targetPart, 0);
    return true;
  }
}

/** The forward pass of MARS (section 2.1): the terms, and the R² after each step. */
export function* forwardPass(
  table: Table,
  options: MarsOptions,
  report: (progress: Progress) => void,
): Steps<{ basis: Term[]; r2: number[] }> {
  const rowCount = table.target.length;
  const entries = new Entries(rowCount);
  const sorted: SortedColumn[] = [];
  for (const cells of table.columns) sorted.push(yield* sortColumn(cells, entries));
  const pass = new ForwardPass(table, sorted, options);
  const { basis, squares: total } = pass;
  const negligible = total * Math.max(options.minGain, ROUNDING_SHARE);
  const hasRoom = () =>
    basis.length + 1 < options.maxTerms &&
    gcv(1, basis.length + 2, rowCount, options.penalty) < Infinity;
  const r2: number[] = [];
  while (pass.squares > negligible && hasRoom()) {
    const before = pass.squares;
    const move = yield* pass.bestMove();
    if (!move) break;
    yield* pass.apply(move);
    const explained = 1 - pass.squares / total;
    report({ stage: 'search', round: r2.push(explained), metrics: { 'forward.r2': explained } });
    yield;
    if (before - pass.squares < negligible) break;
  }
  return { basis, r2 };
}
