import { type Communicator, CoppiceError, type Steps } from '@coppice/core';
import type { Binding } from './binding.js';

/** The longest that a collective keeps the event loop. */
const POLL_MILLISECONDS = 5;

/** All the ranks that `mpirun` started. Use it from one thread only. */
export class MpiCommunicator implements Communicator {
  readonly rank: number;
  readonly size: number;
  readonly #binding: Binding;
  readonly #timeoutSeconds: number;
  /** Keeps from the garbage collector what MPI may still write to. */
  readonly #inUse = new Set<ArrayBufferView>();

  constructor(binding: Binding, timeoutSeconds: number) {
    [this.rank, this.size] = binding.start();
    this.#binding = binding;
    this.#timeoutSeconds = timeoutSeconds;
  }

  *allGather(bytes: Uint8Array): Steps<Uint8Array[]> {
    const ownLength = new Uint8Array(Int32Array.of(bytes.length).buffer);
    const lengths = new Int32Array(
      (yield* this.#gather(ownLength, new Int32Array(this.size).fill(4))).buffer,
    );
    const all = yield* this.#gather(bytes, lengths);
    let end = 0;
    return Array.from(lengths, (length) => {
      end += length;
      return all.subarray(end - length, end);
    });
  }

  *allReduce(words: BigUint64Array): Steps {
    if (words.length > 0) yield* this.#complete([words], () => this.#binding.beginSum(words));
  }

  *#gather(bytes: Uint8Array, lengths: Int32Array): Steps<Uint8Array> {
    const all = new Uint8Array(lengths.reduce((sum, length) => sum + length, 0));
    if (all.length > 0)
      yield* this.#complete([bytes, all], () => this.#binding.beginGather(bytes, lengths, all));
    return all;
  }

  *#complete(arrays: readonly ArrayBufferView[], begin: () => void): Steps {
    const deadline = performance.now() + 1000 * this.#timeoutSeconds;
    for (const array of arrays) this.#inUse.add(array);
    callMpi(begin);
    while (!callMpi(() => this.#binding.poll(POLL_MILLISECONDS))) {
      if (performance.now() > deadline) {
        const message = `Another rank has stalled: there was no answer for ${this.#timeoutSeconds} s.`;
        throw new CoppiceError('RANK_FAILED', message);
      }
      yield;
    }
    this.#inUse.clear();
  }
}

/** Gives a failure of the binding the project's error class. */
export function callMpi<Result>(call: () => Result): Result {
  try {
    return call();
  } catch (cause) {
    const reason = cause instanceof Error ? cause.message : cause;
    throw new CoppiceError('RANK_FAILED', `MPI failed: ${reason}.`, { cause });
  }
}
