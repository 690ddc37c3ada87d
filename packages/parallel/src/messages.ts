import type { Communicator, Steps } from '@coppice/core';

/** The value of every rank. Values must survive JSON, and are trusted to be of one type. */
export function* gatherValues<Value>(communicator: Communicator, value: Value): Steps<Value[]> {
  const parts = yield* communicator.allGather(new TextEncoder().encode(JSON.stringify([value])));
  return parts.map((part) => JSON.parse(new TextDecoder().decode(part))[0] ?? undefined);
}

/** Adds 64-bit words, given as their little-endian halves, without a BigInt for each. */
export function addWords(sums: Uint32Array, words: Uint32Array): void {
  for (let at = 0; at < words.length; at += 2) {
    const low = sums[at] + words[at];
    sums[at] = low;
    sums[at + 1] += words[at + 1] + (low > 0xffffffff ? 1 : 0);
  }
}

/** The halves of 64-bit words, in the same memory. */
export function halvesOf({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint32Array {
  return new Uint32Array(buffer, byteOffset, byteLength / 4);
}

/** What one rank has put into collectives. */
export interface Traffic {
  collectives: number;
  /** Samples, votes and counts. */
  gatheredBytes: number;
  /** Histograms. */
  reducedBytes: number;
}

/** The same communicator, keeping count in `traffic`. */
export function countingTraffic(inner: Communicator): Communicator & { readonly traffic: Traffic } {
  const traffic = { collectives: 0, gatheredBytes: 0, reducedBytes: 0 };
  return {
    rank: inner.rank,
    size: inner.size,
    traffic,
    allGather(bytes) {
      traffic.collectives++;
      traffic.gatheredBytes += bytes.byteLength;
      return inner.allGather(bytes);
    },
    allReduce(words) {
      traffic.collectives++;
      traffic.reducedBytes += words.byteLength;
      return inner.allReduce(words);
    },
  };
}
