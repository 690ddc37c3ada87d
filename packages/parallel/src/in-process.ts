// Ranks as generators that take turns on one thread.

import {
  type Communicator,
  CoppiceError,
  integerOption,
  resolveOptions,
  type Steps,
} from '@coppice/core';
import { addWords, halvesOf } from './messages.js';

/** One collective: what each rank has brought to it so far. */
interface Meeting {
  readonly parts: Uint8Array[];
  arrivals: number;
  /** Worked out by the first rank that needs it. */
  sums?: Uint32Array;
}

class Group {
  /** Whether each rank is waiting for the others. */
  readonly waitsAt: (Meeting | undefined)[] = [];
  #meeting: Meeting = { parts: [], arrivals: 0 };

  constructor(readonly size: number) {}

  isBlocked(rank: number): boolean {
    return this.waitsAt[rank] === this.#meeting;
  }

  *meet(rank: number, { buffer, byteOffset, byteLength }: ArrayBufferView): Steps<Meeting> {
    const meeting = this.#meeting;
    meeting.parts[rank] = new Uint8Array(buffer, byteOffset, byteLength).slice();
    this.waitsAt[rank] = meeting;
    if (++meeting.arrivals === this.size) this.#meeting = { parts: [], arrivals: 0 };
    while (this.isBlocked(rank)) yield;
    return meeting;
  }

  communicator(rank: number): Communicator {
    const meet = (view: ArrayBufferView) => this.meet(rank, view);
    function* allGather(bytes: Uint8Array): Steps<Uint8Array[]> {
      return (yield* meet(bytes)).parts;
    }
    function* allReduce(words: BigUint64Array): Steps {
      const meeting = yield* meet(words);
      if (!meeting.sums) {
        meeting.sums = new Uint32Array(2 * words.length);
        for (const part of meeting.parts) addWords(meeting.sums, halvesOf(part));
      }
      halvesOf(words).set(meeting.sums);
    }
    return { rank, size: this.size, allGather, allReduce };
  }
}

/** The error of one rank, with its number where there are several. */
export function blameRank(error: unknown, rank: number, size: number): unknown {
  if (!(error instanceof CoppiceError) || error.code === 'ABORTED' || size === 1) return error;
  return new CoppiceError(error.code, `Rank ${rank}: ${error.message}`, { cause: error });
}

/**
 * Runs `work` once for each of `size` ranks, all on this thread, and returns their results. The
 * first to throw ends the others. It is for tests, and for studying how sharding changes a model.
 */
export function* inProcess<Result>(
  size: number,
  work: (communicator: Communicator) => Steps<Result>,
): Steps<Result[]> {
  resolveOptions(
    'inProcess',
    { size: integerOption('', 1, { min: 1, max: 4096 }) },
    { size: size ?? null },
  );
  const group = new Group(size);
  const running = new Map(
    Array.from({ length: size }, (_, rank) => [rank, work(group.communicator(rank))]),
  );
  const results: Result[] = [];
  try {
    while (running.size > 0) {
      const ready = [...running].filter(([rank]) => !group.isBlocked(rank));
      if (ready.length === 0) {
        throw new CoppiceError(
          'RANK_FAILED',
          'Some ranks have finished, while others wait for them.',
        );
      }
      for (const [rank, steps] of ready) {
        try {
          const state = steps.next();
          if (state.done) {
            results[rank] = state.value;
            running.delete(rank);
          } else {
            yield state.value;
          }
        } catch (error) {
          throw blameRank(error, rank, size);
        }
      }
    }
    return results;
  } finally {
    // Lets each rank that is cut short free what it holds.
    for (const steps of running.values()) steps.return(undefined as Result);
  }
}
