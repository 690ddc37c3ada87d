import { freemem, totalmem } from 'node:os';

/** The memory that this process can still take, within a container's limit. */
export function availableBytes(): number {
  // Only Linux counts as free the caches that it would give up.
  const inSystem = process.platform === 'linux' ? freemem() : totalmem();
  const limit = process.constrainedMemory?.() || Number.POSITIVE_INFINITY;
  return Math.max(Math.min(inSystem, limit - process.memoryUsage.rss()), 0);
}
