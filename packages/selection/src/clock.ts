import { CoppiceError, type Steps } from '@coppice/core';

/** Seconds since some fixed moment. */
export function now(): number {
  return performance.now() / 1000;
}

/** Runs steps until `deadline` at the latest. Undefined, with the steps wound up, if they are late. */
export function* until<Result>(deadline: number, steps: Steps<Result>): Steps<Result | undefined> {
  try {
    let state = steps.next();
    while (!state.done) {
      if (now() > deadline) return undefined;
      try {
        yield state.value;
      } catch (error) {
        state = steps.throw(error);
        continue;
      }
      state = steps.next();
    }
    return state.value;
  } finally {
    steps.return(undefined as never);
  }
}

/** The message of an error that ends one fit of many. An abort ends them all, and is thrown on. */
export function reasonOf(error: unknown): string {
  if (error instanceof CoppiceError && error.code === 'ABORTED') throw error;
  return error instanceof Error ? error.message : String(error);
}
