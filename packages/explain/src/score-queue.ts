import { type Matrix, type Model, matrix, sparseMatrix } from '@coppice/core';

const MOST_ROWS = 512;
const MOST_CELLS = 1 << 18;

/** Collects rows that are made one at a time, and scores them in batches. */
export class ScoreQueue {
  readonly #columnCount: number;
  readonly #cells: Float64Array;
  readonly #columnIndices: Uint32Array;
  readonly #rowStarts = new Uint32Array(MOST_ROWS + 1);
  #rowCount = 0;
  #scores = new Float64Array(0);
  #scoreCount = 0;

  constructor(
    readonly model: Model,
    readonly isSparse: boolean,
    readonly threads?: number,
  ) {
    this.#columnCount = model.schema.features.length;
    const room = Math.min(MOST_CELLS, MOST_ROWS * this.#columnCount) + this.#columnCount;
    this.#cells = new Float64Array(room);
    this.#columnIndices = new Uint32Array(isSparse ? room : 0);
  }

  /** Makes room for the scores of so many rows, and forgets earlier ones. */
  begin(rowCount: number): void {
    const length = rowCount * this.model.outputCount;
    if (length > this.#scores.length) this.#scores = new Float64Array(length);
    this.#scoreCount = 0;
  }

  /** Adds a row, which is 0 outside of `columns`. Returns whether that set off a batch. */
  add(row: Float64Array, columns: Uint32Array): boolean {
    const start = this.#rowStarts[this.#rowCount];
    for (let at = 0; at < columns.length; at++) this.#cells[start + at] = row[columns[at]];
    if (this.isSparse) this.#columnIndices.set(columns, start);
    this.#rowStarts[++this.#rowCount] = start + columns.length;
    const isFull = this.#rowCount === MOST_ROWS || start + columns.length > MOST_CELLS;
    if (isFull) this.#flush();
    return isFull;
  }

  /** The row-major scores of all rows since `begin`. */
  finish(): Float64Array {
    if (this.#rowCount > 0) this.#flush();
    return this.#scores;
  }

  #flush(): void {
    const scores = this.model.score(this.#table(), this.threads);
    this.#scores.set(scores, this.#scoreCount);
    this.#scoreCount += scores.length;
    this.#rowCount = 0;
  }

  #table(): Matrix {
    const values = this.#cells.subarray(0, this.#rowStarts[this.#rowCount]);
    if (!this.isSparse) return matrix(values, this.#rowCount, this.#columnCount);
    return sparseMatrix({
      rowStarts: this.#rowStarts.subarray(0, this.#rowCount + 1),
      columnIndices: this.#columnIndices.subarray(0, values.length),
      values,
      columnCount: this.#columnCount,
    });
  }
}
