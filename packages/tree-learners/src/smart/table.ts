import { inBlocks, type Steps } from '@coppice/core';
import { NormalEquations } from '@coppice/linalg';
import { factorAt, type Term } from './basis.js';

/** The training rows as finite, scaled numbers. */
export interface Table {
  readonly columns: readonly Float64Array[];
  readonly target: Float64Array;
  readonly weights: Float64Array;
}

/** A residual sum of squares below this share of the target's squares is rounding. */
export const ROUNDING_SHARE = 1e-12;

/** A table seen through a fixed basis. Rows are computed when needed, so they take no memory. */
export class Design {
  /** The number of terms, the intercept included. */
  readonly size: number;
  readonly #row: Float64Array;

  constructor(
    readonly table: Table,
    readonly basis: readonly Term[],
  ) {
    this.size = basis.length + 1;
    this.#row = new Float64Array(this.size).fill(1);
  }

  /** The value of every term in one row. The array is reused. */
  termsAt(row: number): Float64Array {
    const { basis } = this;
    const { columns } = this.table;
    const values = this.#row;
    for (let index = 0; index < basis.length; index++) {
      const term = basis[index];
      values[index + 1] = values[term.parent] * factorAt(term, columns[term.column][row]);
    }
    return values;
  }

  /** Adds one row to least-squares sums or to a QR factor. */
  addTo(fit: Pick<NormalEquations, 'addRow'>, row: number): void {
    fit.addRow(this.termsAt(row), this.table.target[row], this.table.weights[row]);
  }

  /** Calls `visit` with each of `rows` and its position, pausing as fits that add rows need. */
  *forEach(rows: Uint32Array, visit: (row: number, position: number) => void): Steps {
    const visitBlock = (from: number, to: number) => {
      for (let position = from; position < to; position++) visit(rows[position], position);
    };
    yield* inBlocks(rows.length, visitBlock, this.size);
  }

  /** The least-squares sums of the given rows. */
  *sumsOf(rows: Uint32Array): Steps<NormalEquations> {
    const sums = new NormalEquations(this.size);
    yield* this.forEach(rows, (row) => this.addTo(sums, row));
    return sums;
  }
}
