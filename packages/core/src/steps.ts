import { CoppiceError } from './errors.js';

/** Heavy work that can run on the calling thread or off it. */
export interface Job {
  /** Does the work before returning. */
  run(): void;
  /** Does the work in the background. */
  start(): Promise<void>;
  /** Asks work begun by `start` to settle soon. */
  cancel(): void;
}

/**
 * Long work, written once as a generator. A bare `yield` marks a place where it may pause or be
 * aborted; yielding a job waits for that job. Call other steps with `yield*`, and release resources
 * in `finally`, which also runs on an abort.
 */
export type Steps<Result = void> = Generator<Job | undefined, Result, void>;

/** Runs steps to their end on the calling thread. */
export function runStepsSync<Result>(steps: Steps<Result>, signal?: AbortSignal): Result {
  throwIfAborted(signal);
  let state = steps.next();
  while (!state.done) {
    try {
      throwIfAborted(signal);
      state.value?.run();
    } catch (error) {
      state = steps.throw(error);
      continue;
    }
    state = steps.next();
  }
  return state.value;
}

/** How long steps keep the event loop before they let it turn. */
const SLICE_MILLISECONDS = 5;

/** Runs steps to their end while the event loop stays alive. */
export async function runSteps<Result>(
  steps: Steps<Result>,
  signal?: AbortSignal,
): Promise<Result> {
  throwIfAborted(signal);
  let sliceStart = performance.now();
  let state = steps.next();
  while (!state.done) {
    try {
      throwIfAborted(signal);
      if (state.value) await runInBackground(state.value, signal);
      // A job may settle without the event loop turning, so only `nextTurn` ends a slice.
      if (performance.now() - sliceStart > SLICE_MILLISECONDS) {
        await nextTurn();
        sliceStart = performance.now();
      }
      throwIfAborted(signal);
    } catch (error) {
      state = steps.throw(error);
      continue;
    }
    state = steps.next();
  }
  return state.value;
}

const ROWS_PER_BLOCK = 32768;

/**
 * Calls `visit` on consecutive ranges of rows and pauses between them. `width` is the work per
 * row, in values touched, and shortens the ranges to match.
 */
export function* inBlocks(
  rowCount: number,
  visit: (from: number, to: number) => void,
  width = 1,
): Steps {
  const blockRows = Math.ceil(ROWS_PER_BLOCK / Math.max(width, 1));
  for (let from = 0; from < rowCount; from += blockRows) {
    visit(from, Math.min(from + blockRows, rowCount));
    yield;
  }
}

async function runInBackground(job: Job, signal?: AbortSignal): Promise<void> {
  const cancel = () => job.cancel();
  signal?.addEventListener('abort', cancel);
  try {
    await job.start();
  } catch (error) {
    throwIfAborted(signal);
    throw error;
  } finally {
    signal?.removeEventListener('abort', cancel);
  }
}

/** Lets the event loop turn once. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => {
    if (typeof setImmediate === 'function') {
      setImmediate(resolve);
      return;
    }
    // Browsers delay nested timers by 4 ms, but not messages.
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => {
      port1.close();
      resolve();
    };
    port2.postMessage(null);
  });
}

function throwIfAborted(signal?: AbortSignal): void {
  if (signal?.aborted) {
    throw new CoppiceError('ABORTED', 'Training was aborted.', { cause: signal.reason });
  }
}
