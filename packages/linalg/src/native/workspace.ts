import { type Compute, CoppiceError, type DenseMatrix, type Steps } from '@coppice/core';
import {
  type KernelArgument,
  type KernelResults,
  KernelRunner,
  kernelBuilds,
  type Session,
} from '@coppice/kernel-runtime';
import { HeldMatrix } from './held-matrix.js';

// The build puts the text here, so that bundlers carry the kernel like any other code.
declare const COPPICE_WASM_BASE64: string;

const builds = /* @__PURE__ */ kernelBuilds('linalg', COPPICE_WASM_BASE64);

/** Work is counted in multiplications of a blocked product. One call does at most this much. */
const WORK_IN_BACKGROUND = 2e9;
const WORK_IN_PLACE = 3e7;
const NANOSECONDS_PER_WORK = 0.1;

/** Large matrices in the kernel's own memory, and the threads that work on them. Dispose of it in a `finally`. */
export class Workspace {
  /** The most work for one call, so that a fit can pause or be aborted between calls. */
  readonly workPerCall: number;
  readonly #runner: KernelRunner;
  #matrixCount = 0;

  constructor(session: Session) {
    this.#runner = new KernelRunner(session);
    this.workPerCall = session.callInBackground ? WORK_IN_BACKGROUND : WORK_IN_PLACE;
  }

  /** Opens a workspace on the back end and with the threads that `compute` asks for. */
  static open(compute?: Compute): Workspace {
    return new Workspace(builds.open(compute));
  }

  /** The bytes that a new workspace could hold at this moment. */
  static availableBytes(compute: Compute = {}): number {
    return builds.select(compute.backend).availableBytes();
  }

  /** A new matrix of zeros. */
  *zeros(rowCount: number, columnCount: number): Steps<HeldMatrix> {
    const held = this.#allocate(rowCount, columnCount);
    yield* held.forBands((band, work) => this.run(work, 'clear', ...band.view));
    return held;
  }

  /** A copy of a matrix, which may be one of this workspace. */
  *hold(source: DenseMatrix | HeldMatrix): Steps<HeldMatrix> {
    const held = this.#allocate(source.rowCount, source.columnCount);
    if (!(source instanceof HeldMatrix)) {
      yield* held.write(source.values);
      return held;
    }
    this.checkOwned(source);
    yield* held.forBands((band, work, from) =>
      this.run(work, 'copy', ...source.rows(from, from + band.rowCount).view, ...band.view),
    );
    return held;
  }

  /** Refuses matrices of another workspace, whose numbers would name other matrices here. */
  checkOwned(...matrices: (HeldMatrix | undefined)[]): void {
    if (matrices.some((held) => held && held.workspace !== this)) {
      throw new CoppiceError('INVALID_DATA', 'The matrices belong to different workspaces.');
    }
  }

  /** Runs an operation of the kernel, off the event loop if `work` is much. */
  run(work: number, operation: string, ...args: KernelArgument[]): Steps<KernelResults> {
    return this.#runner.run(work * NANOSECONDS_PER_WORK, operation, ...args);
  }

  /** Runs a short operation of the kernel at once. */
  call(operation: string, ...args: KernelArgument[]): void {
    this.#runner.session.call(operation, ...args);
  }

  /** Frees the threads and all matrices. */
  dispose(): void {
    this.#runner.dispose();
  }

  #allocate(rowCount: number, columnCount: number): HeldMatrix {
    const number = this.#matrixCount++;
    this.call('allocate', number, rowCount * columnCount);
    return new HeldMatrix(this, number, 0, rowCount, columnCount, columnCount, 1);
  }
}
