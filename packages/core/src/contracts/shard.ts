import type { Label } from '../data/schema.js';
import type { Steps } from '../steps.js';

/** How the ranks of one fit talk. All must make the same calls in the same order. */
export interface Communicator {
  /** From 0. */
  readonly rank: number;
  readonly size: number;
  /** The bytes of every rank, in the order of the ranks. Their lengths may differ. */
  allGather(bytes: Uint8Array): Steps<Uint8Array[]>;
  /** Replaces each word by its sum over the ranks, modulo 2^64. All give equally many. */
  allReduce(words: BigUint64Array): Steps;
}

/** Chooses the features whose histograms are merged, where not all are. */
export interface Election {
  /** For `model.settings`. */
  readonly settings: Readonly<Record<string, Label>>;
  /**
   * For each of some leaves, `gains` has every feature's best gain on this rank's rows, or -1 where
   * the leaf may not use it. Every rank must return the same features for each leaf.
   */
  elect(gains: readonly Float64Array[]): Steps<readonly (readonly number[])[]>;
}

/** Where a dataset's rows lie among those of all ranks, which follow each other in rank order. */
export interface Shard {
  readonly communicator: Communicator;
  readonly election?: Election;
  readonly firstRow: number;
  readonly totalRows: number;
  /** Set when all rows are more than one process could take: the most that one rank has. */
  readonly packedRows?: number;
}

/** The most rows of one process. */
const MOST_ROWS_HERE = 268435455;

/** The numbers of every rank. Without a communicator, there is one. */
export function* gatherNumbers(
  communicator: Communicator | undefined,
  numbers: ArrayLike<number>,
): Steps<Float64Array[]> {
  const own = Float64Array.from(numbers);
  if (!communicator) return [own];
  const parts = yield* communicator.allGather(new Uint8Array(own.buffer));
  return parts.map((part) => new Float64Array(new Uint8Array(part).buffer));
}

/** For each of `counts`, the sum over the ranks before this one, and over all. */
export function* countOverRanks(communicator: Communicator | undefined, counts: ArrayLike<number>) {
  const before = new Float64Array(counts.length);
  const total = new Float64Array(counts.length);
  for (const [rank, part] of (yield* gatherNumbers(communicator, counts)).entries()) {
    for (let index = 0; index < part.length; index++) {
      if (rank < (communicator?.rank ?? 0)) before[index] += part[index];
      total[index] += part[index];
    }
  }
  return { before, total };
}

/** The place of this rank's `rowCount` rows among those that the other ranks give. */
export function* placeShard(
  { communicator, election }: Pick<Shard, 'communicator' | 'election'>,
  rowCount: number,
): Steps<Shard> {
  const counts = (yield* gatherNumbers(communicator, [rowCount])).map(([count]) => count);
  const sumOf = (some: number[]) => some.reduce((sum, count) => sum + count, 0);
  const firstRow = sumOf(counts.slice(0, communicator.rank));
  const total = sumOf(counts);
  const packedRows = total > MOST_ROWS_HERE ? Math.max(...counts) : undefined;
  return { communicator, election, firstRow, totalRows: total, packedRows };
}

/** The rows of a dataset, those on other ranks included. */
export function totalRows(data: { readonly rowCount: number; readonly shard?: Shard }): number {
  return data.shard?.totalRows ?? data.rowCount;
}
