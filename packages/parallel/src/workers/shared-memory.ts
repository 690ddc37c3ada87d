// A communicator for threads. Each rank writes into a mailbox of its own, says so, and waits until
// all have. Mailboxes come in pairs that take turns: a rank can reuse one only after all have
// arrived at the next meeting, and so have finished reading it.

import { type Communicator, CoppiceError, type Steps } from '@coppice/core';
import { addWords, halvesOf } from '../messages.js';

const MAILBOX_BYTES = 1 << 20;
/** In 32-bit words. Each rank's count of meetings has a cache line to itself. */
const COUNTER_STRIDE = 16;
/** Ranks mostly arrive within microseconds of each other, far sooner than a sleeper wakes. */
const SPINS = 20000;

/** The memory that `size` ranks share. */
export function allocateSharedMemory(size: number): SharedArrayBuffer {
  return new SharedArrayBuffer(size * (4 * COUNTER_STRIDE + 2 * (8 + MAILBOX_BYTES)));
}

/** It blocks while it waits, so it belongs in a worker. */
export class SharedMemoryCommunicator implements Communicator {
  readonly #counters: Int32Array;
  /** The whole length of the message in each mailbox, which may hold only a piece of it. */
  readonly #lengths: Float64Array;
  readonly #mailboxes: Uint8Array;
  #meetings = 0;

  constructor(
    memory: SharedArrayBuffer,
    readonly rank: number,
    readonly size: number,
    readonly timeoutSeconds: number,
  ) {
    this.#counters = new Int32Array(memory, 0, size * COUNTER_STRIDE);
    this.#lengths = new Float64Array(memory, this.#counters.byteLength, 2 * size);
    this.#mailboxes = new Uint8Array(memory, this.#counters.byteLength + this.#lengths.byteLength);
  }

  *allGather(bytes: Uint8Array): Steps<Uint8Array[]> {
    const parts: Uint8Array[] = [];
    this.#exchange(bytes, (rank, piece, offset, length) => {
      parts[rank] ??= new Uint8Array(length);
      if (piece.length > 0) parts[rank].set(piece, offset);
    });
    yield;
    return parts;
  }

  *allReduce(words: BigUint64Array): Steps {
    const bytes = new Uint8Array(words.buffer, words.byteOffset, words.byteLength);
    this.#exchange(bytes, (rank, piece, offset) => {
      if (rank !== this.rank) addWords(halvesOf(bytes.subarray(offset)), halvesOf(piece));
    });
    yield;
  }

  /** Hands every rank's bytes to `take`, a mailbox at a time. */
  #exchange(
    bytes: Uint8Array,
    take: (rank: number, piece: Uint8Array, offset: number, length: number) => void,
  ): void {
    for (let offset = 0, longest = 1; offset < longest; offset += MAILBOX_BYTES) {
      const firstBox = (this.#meetings & 1) * this.size;
      const own = firstBox + this.rank;
      this.#mailboxes.set(bytes.subarray(offset, offset + MAILBOX_BYTES), own * MAILBOX_BYTES);
      this.#lengths[own] = bytes.length;
      this.#meet();
      for (let rank = 0; rank < this.size; rank++) {
        const length = this.#lengths[firstBox + rank];
        const start = (firstBox + rank) * MAILBOX_BYTES;
        const pieceLength = Math.min(Math.max(length - offset, 0), MAILBOX_BYTES);
        take(rank, this.#mailboxes.subarray(start, start + pieceLength), offset, length);
        longest = Math.max(longest, length);
      }
    }
  }

  #meet(): void {
    const counters = this.#counters;
    const before = this.#meetings;
    this.#meetings = (before + 1) | 0;
    Atomics.store(counters, this.rank * COUNTER_STRIDE, this.#meetings);
    Atomics.notify(counters, this.rank * COUNTER_STRIDE);
    const deadline = performance.now() + 1000 * this.timeoutSeconds;
    for (let rank = 0; rank < this.size; rank++) {
      const at = rank * COUNTER_STRIDE;
      for (let spins = 0; Atomics.load(counters, at) === before; spins++) {
        if (spins < SPINS) continue;
        if (Atomics.wait(counters, at, before, deadline - performance.now()) !== 'timed-out')
          continue;
        throw new CoppiceError(
          'RANK_FAILED',
          `Rank ${rank} has stalled: it did not answer for ${this.timeoutSeconds} s.`,
        );
      }
    }
  }
}
