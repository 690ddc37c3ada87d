import { CoppiceError, type FloatArray, inBlocks, type Steps } from '@coppice/core';
import type { Workspace } from './workspace.js';

/** What a pass over one entry costs, in multiplications of a blocked product. */
const WORK_PER_ENTRY = 24;
/** Copying a value is this much quicker than the work that `inBlocks` counts. */
const COPY_SPEED = 16;

/** A matrix in a workspace. Transposes and parts of it are views that share its entries. */
export class HeldMatrix {
  constructor(
    readonly workspace: Workspace,
    private readonly number: number,
    private readonly offset: number,
    readonly rowCount: number,
    readonly columnCount: number,
    private readonly rowStep: number,
    private readonly columnStep: number,
  ) {}

  /** The matrix as the kernel's `readView` takes it. */
  get view(): number[] {
    const { number, offset, rowCount, columnCount, rowStep, columnStep } = this;
    return [number, offset, rowCount, columnCount, rowStep, columnStep];
  }

  transposed(): HeldMatrix {
    return this.#part(0, this.columnCount, this.rowCount, this.columnStep, this.rowStep);
  }

  /** The rows from `from` up to `to`, or to the end. */
  rows(from: number, to = this.rowCount): HeldMatrix {
    const rowCount = Math.min(to, this.rowCount) - from;
    return this.#part(from * this.rowStep, rowCount, this.columnCount);
  }

  /** The columns from `from` up to `to`, or to the end. */
  columns(from: number, to = this.columnCount): HeldMatrix {
    const columnCount = Math.min(to, this.columnCount) - from;
    return this.#part(from * this.columnStep, this.rowCount, columnCount);
  }

  /** The diagonal, as one column. */
  diagonal(): HeldMatrix {
    const length = Math.min(this.rowCount, this.columnCount);
    return this.#part(0, length, 1, this.rowStep + this.columnStep);
  }

  /** Replaces the entries by row-major values. */
  *write(values: FloatArray): Steps {
    const { rowCount, columnCount } = this;
    if (values.length !== rowCount * columnCount) {
      const wanted = `${rowCount} × ${columnCount} values`;
      throw new CoppiceError('INVALID_DATA', `The matrix needs ${wanted}, not ${values.length}.`);
    }
    const writeRows = (from: number, to: number) => {
      const part = values.subarray(from * columnCount, to * columnCount);
      const doubles = part instanceof Float64Array ? part : new Float64Array(part);
      this.workspace.call('write', ...this.rows(from, to).view, doubles);
    };
    yield* inBlocks(rowCount, writeRows, columnCount / COPY_SPEED);
  }

  /** A row-major copy of the entries. */
  *read(): Steps<Float64Array> {
    const { rowCount, columnCount } = this;
    const values = new Float64Array(rowCount * columnCount);
    const readRows = (from: number, to: number) => {
      const part = values.subarray(from * columnCount, to * columnCount);
      this.workspace.call('read', ...this.rows(from, to).view, part);
    };
    yield* inBlocks(rowCount, readRows, columnCount / COPY_SPEED);
    return values;
  }

  /** Reads the entries for the last time, and frees them. */
  *take(): Steps<Float64Array> {
    const values = yield* this.read();
    this.release();
    return values;
  }

  /** Frees the whole matrix that this is a view of. */
  release(): void {
    this.workspace.call('release', this.number);
  }

  /** Visits bands of rows, each short enough for one call that passes over its entries. */
  *forBands(visit: (band: HeldMatrix, work: number, from: number) => Steps<unknown>): Steps {
    const workPerRow = WORK_PER_ENTRY * Math.max(this.columnCount, 1);
    const bandRows = Math.ceil(this.workspace.workPerCall / workPerRow);
    for (let from = 0; from < this.rowCount; from += bandRows) {
      const band = this.rows(from, from + bandRows);
      yield* visit(band, band.rowCount * workPerRow, from);
    }
  }

  #part(
    skipped: number,
    rowCount: number,
    columnCount: number,
    rowStep = this.rowStep,
    columnStep = this.columnStep,
  ): HeldMatrix {
    const { workspace, number } = this;
    const offset = this.offset + skipped;
    return new HeldMatrix(workspace, number, offset, rowCount, columnCount, rowStep, columnStep);
  }
}
