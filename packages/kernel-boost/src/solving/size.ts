import { type Compute, CoppiceError } from '@coppice/core';
import { Workspace } from '@coppice/linalg/native';
import type { KernelSettings } from '../options.js';

/** On how many rows the functions of a fit are centred. */
export interface Size {
  readonly isExact: boolean;
  readonly supportCount: number;
}

/** The size that the settings ask for. `usualCount` stands in for "landmarks". */
export function chooseSize(
  { solver, landmarks }: KernelSettings,
  rowCount: number,
  usualCount: number,
): Size {
  const supportCount = solver === 'exact' ? rowCount : Math.min(landmarks ?? usualCount, rowCount);
  return { isExact: solver !== 'nystrom' && supportCount === rowCount, supportCount };
}

const BYTES_PER_MEGABYTE = 1e6;
/** The rest of the process needs room too. */
const USABLE_SHARE = 0.9;

/** Refuses a size that does not fit in memory. `countNumbers` tells how many doubles a size holds. */
export function checkMemory(
  size: Size,
  countNumbers: (size: Size) => number,
  { maxMegabytes = Number.POSITIVE_INFINITY, solver }: KernelSettings,
  compute: Compute,
): void {
  const free = (USABLE_SHARE * Workspace.availableBytes(compute)) / BYTES_PER_MEGABYTE;
  const limit = Math.min(free, maxMegabytes);
  const megabytes = (other: Size) => (8 * countNumbers(other)) / BYTES_PER_MEGABYTE;
  if (megabytes(size) <= limit) return;

  let landmarks = size.supportCount - 1;
  while (landmarks > 0 && megabytes({ isExact: false, supportCount: landmarks }) > limit) {
    landmarks = Math.floor(0.95 * landmarks);
  }
  const round = (amount: number) => Number(amount.toPrecision(3));
  const request = size.isExact
    ? `An exact kernel fit of ${size.supportCount} rows`
    : `A kernel fit with ${size.supportCount} landmarks`;
  const bound = free < maxMegabytes ? `${round(free)} MB are free` : `"maxMegabytes" is ${limit}`;
  const change = solver === 'exact' ? '"solver" to "nystrom" and "landmarks"' : '"landmarks"';
  const advice =
    landmarks > 0
      ? `Set ${change} to ${landmarks} or fewer.`
      : 'No number of "landmarks" would fit: use fewer rows or columns, or gbdt.';
  throw new CoppiceError(
    'OUT_OF_MEMORY',
    `${request} needs ${round(megabytes(size))} MB, but ${bound}. ${advice}`,
  );
}
