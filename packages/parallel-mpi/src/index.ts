import { writeSync } from 'node:fs';
import {
  type Communicator,
  CoppiceError,
  numberOption,
  resolveOptions,
  runSteps,
} from '@coppice/core';
import { loadBinding } from './binding.js';
import { callMpi, MpiCommunicator } from './communicator.js';

export { buildMpiBinding } from './binding.js';

const MPI_OPTIONS = { timeout: numberOption('', 600, { above: 0 }) };
const STANDARD_ERROR = 2;

/** Options of `withMpi`. */
export interface MpiOptions {
  /** The seconds that a rank waits for the others before it ends them all; 600 by default. */
  readonly timeout?: number;
}

function describeFailure(error: unknown): string {
  if (error instanceof CoppiceError) return error.message;
  return error instanceof Error ? (error.stack ?? error.message) : String(error);
}

/**
 * Runs `work` as one of the ranks that `mpirun` started, once in a process. If it throws, the cause
 * goes to standard error and every rank's process ends, as the others would wait for ever.
 */
export async function withMpi<Result>(
  work: (communicator: Communicator) => Promise<Result>,
  options?: MpiOptions,
): Promise<Result> {
  const { timeout } = resolveOptions('withMpi', MPI_OPTIONS, options);
  const binding = loadBinding();
  const communicator = callMpi(() => new MpiCommunicator(binding, timeout));
  try {
    const result = await work(communicator);
    // They meet first, so that a rank which has stalled is reported as that.
    await runSteps(communicator.allReduce(new BigUint64Array(1)));
    callMpi(() => binding.finish(timeout));
    return result;
  } catch (error) {
    const cause = describeFailure(error).replace(/[^\P{Cc}\n]/gu, '\uFFFD');
    try {
      writeSync(STANDARD_ERROR, `error: Rank ${communicator.rank}: ${cause}\n`);
    } finally {
      binding.abort(error instanceof CoppiceError && error.code === 'INVALID_OPTION' ? 2 : 1);
    }
    throw error;
  }
}
