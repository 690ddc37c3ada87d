// Files that hold one rank's rows.

import { CoppiceError } from '@coppice/core';
import type { FileDataset } from '@coppice/io';
import type { Request } from './request.js';

const RANK_MARK = '{rank}';

/** Whether a path names a file for each rank. */
export function isPattern(path: string): boolean {
  return path.includes(RANK_MARK);
}

/** The file of one rank. */
export function pathOfRank(pattern: string, rank: number): string {
  return pattern.replaceAll(RANK_MARK, String(rank));
}

/** The same request with the files of one rank. */
export function requestOfRank(request: Request, rank: number): Request {
  const { dataPath, flags } = request;
  const valid = flags.valid && pathOfRank(flags.valid, rank);
  return { ...request, dataPath: pathOfRank(dataPath, rank), flags: { ...flags, valid } };
}

/** The rows that `reading` gives, or undefined where the reader refuses a file for having none. */
export async function unlessEmpty(reading: Promise<FileDataset>): Promise<FileDataset | undefined> {
  try {
    return await reading;
  } catch (error) {
    if (error instanceof CoppiceError && /(?:no rows|is empty)\.$/.test(error.message))
      return undefined;
    throw error;
  }
}

/** The options that all ways of sharding take from the flags. */
export function shardOptions({ flags, signal }: Request) {
  const { task, threads, seed, strategy, votes, electedFactor } = flags;
  return { task, threads, seed, strategy, votes, electedFactor, signal };
}
