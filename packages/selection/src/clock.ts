import { CoppiceError, type Job, type Steps } from '@coppice/core';

/** Seconds since some fixed moment. */
export function now(): number {
  return performance.now() / 1000;
}

/** Steps that run in stints, and wait in between. */
export class Stints<Result> {
  readonly #steps: Steps<Result>;
  #state?: IteratorResult<Job | undefined, Result>;
  #earlierSeconds = 0;
  #stintStart?: number;

  constructor(steps: Steps<Result>) {
    this.#steps = steps;
  }

  /** The time that the steps have run for, without the waits. */
  get seconds(): number {
    return this.#earlierSeconds + (this.#stintStart === undefined ? 0 : now() - this.#stintStart);
  }

  /** Goes on until `deadline` at the latest. Undefined if the steps have not ended by then. */
  *run(deadline: number): Steps<Result | undefined> {
    this.#stintStart = now();
    try {
      this.#state ??= this.#steps.next();
      while (!this.#state.done) {
        if (now() > deadline) return undefined;
        try {
          yield this.#state.value;
        } catch (error) {
          this.#state = this.#steps.throw(error);
          continue;
        }
        this.#state = this.#steps.next();
      }
      return this.#state.value;
    } finally {
      this.#earlierSeconds = this.seconds;
      this.#stintStart = undefined;
    }
  }

  /** Lets unfinished steps free what they hold. */
  windUp(): void {
    this.#steps.return(undefined as never);
  }
}

/** Runs steps until `deadline` at the latest. Undefined, with the steps wound up, if they are late. */
export function* until<Result>(deadline: number, steps: Steps<Result>): Steps<Result | undefined> {
  const stints = new Stints(steps);
  try {
    return yield* stints.run(deadline);
  } finally {
    stints.windUp();
  }
}

/** Any other error ends one fit of many, but an abort ends them all. */
export function rethrowAbort(error: unknown): void {
  if (error instanceof CoppiceError && error.code === 'ABORTED') throw error;
}

/** The message of an error that ends one fit. */
export function reasonOf(error: unknown): string {
  rethrowAbort(error);
  return error instanceof Error ? error.message : String(error);
}
