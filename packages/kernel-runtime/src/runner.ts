import type { Steps } from '@coppice/core';
import type { KernelArgument, KernelResults, Session } from './backend.js';

/** Work of fewer nanoseconds than this runs in place, as handing it to a thread costs too. */
const BACKGROUND_COST = 4e6;

/** Runs the operations of a session as steps. Dispose of it in a `finally`. */
export class KernelRunner {
  constructor(readonly session: Session) {}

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
