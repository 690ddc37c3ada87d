import type { Compute, Matrix, PackedTrees, Steps } from '@coppice/core';
import type { KernelArgument, KernelResults, Session } from './backend.js';
import { selectBackend } from './select-backend.js';

/** Work of fewer nanoseconds than this runs in place, as handing it to a thread costs too. */
const BACKGROUND_COST = 4e6;

/** A session of the kernel for one fit. Dispose of it in a `finally`. */
export class Kernel {
  constructor(readonly session: Session) {}

  /** Opens a session on the back end and with the threads that `compute` asks for. */
  static open(compute: Compute = {}): Kernel {
    const backend = selectBackend(compute.backend);
    const threads = backend.threadCount(compute.threads);
    return new Kernel(backend.open({ threads, instructions: backend.instructions, heldBytes: 0 }));
  }

  /**
   * Runs an operation that takes roughly `cost` nanoseconds, off the event loop if that is long.
   * Its arrays must be ours: the user could free their own while another thread reads them.
   */
  *run(cost: number, operation: string, ...args: KernelArgument[]): Steps<KernelResults> {
    const { session } = this;
    let results: KernelResults;
    const run = () => {
      results = session.call(operation, ...args);
    };
    if (cost < BACKGROUND_COST || !session.callInBackground) {
      run();
      yield;
      return results;
    }
    const start = async () => {
      results = await session.callInBackground?.(operation, ...args);
    };
    yield { run, start, cancel: () => session.cancel() };
    return results;
  }

  /** Frees the session's threads and memory. */
  dispose(): void {
    this.session.close();
  }
}

/** The rows from `from` up to `to` as the kernel's `readMatrix` takes them, without a copy. */
export function matrixArguments(table: Matrix, from: number, to: number): KernelArgument[] {
  if (table.layout === 'dense') {
    const values = table.values.subarray(from * table.columnCount, to * table.columnCount);
    return [to - from, values, undefined, undefined];
  }
  const { rowStarts, columnIndices, values } = table;
  return [
    to - from,
    values.subarray(rowStarts[from], rowStarts[to]),
    rowStarts.subarray(from, to + 1),
    columnIndices.subarray(rowStarts[from], rowStarts[to]),
  ];
}

/** Trees as the kernel's `readTrees` takes them. */
export function treeArguments(trees: PackedTrees): KernelArgument[] {
  const { splitCounts, feature, threshold, flags, left, right, categoryWords, categoryBits } =
    trees;
  return [splitCounts, feature, threshold, flags, left, right, categoryWords, categoryBits];
}
