import type { BoostingTables, CacheKey, Steps } from '@coppice/core';
import { BinnedTables, Kernel } from '@coppice/core-histogram';
import { CONSTANT_LEAVES } from './constant-leaves.js';
import type { LeafKind } from './leaf-kind.js';
import type { SettledOptions } from './options.js';

/** Binned tables that one fit holds. */
export interface BinnedLease {
  readonly binned: BinnedTables;
  /** A kernel that was stopped in the middle of its work is not `isSound`, and is never reused. */
  release(isSound: boolean): void;
}

interface Cached {
  readonly binned: BinnedTables;
  dispose(): void;
}

function keyOf(tables: BoostingTables, options: SettledOptions): CacheKey {
  const { train, validation, binSample, compute } = tables;
  const hasCategories = train.schema.features.some((column) => column.levels);
  return [
    'histogram bins',
    train.features,
    validation?.features,
    binSample,
    options.maxBins,
    options.minSparseBinRows,
    hasCategories && options.minCategoryRows,
    compute.threads,
    compute.backend,
  ];
}

function* binTables(
  tables: BoostingTables,
  options: SettledOptions,
  { linear }: LeafKind,
): Steps<Cached> {
  const { train, validation, binSample: sample, compute } = tables;
  const matrices = validation ? [train.features, validation.features] : [train.features];
  const kernel = Kernel.open(compute);
  try {
    const settings = { ...options, linear, sample, shard: train.shard };
    const binned = yield* BinnedTables.create(kernel, train.schema.features, matrices, settings);
    return { binned, dispose: () => kernel.dispose() };
  } catch (error) {
    kernel.dispose();
    throw error;
  }
}

/** Bins the tables, unless an earlier fit left them in the cache. */
export function* leaseBinned(
  tables: BoostingTables,
  options: SettledOptions,
  kind: LeafKind,
): Steps<BinnedLease> {
  // Other kinds of leaf keep state of their own in the kernel, and ranks must bin together.
  const cache = kind === CONSTANT_LEAVES && !tables.train.shard ? tables.compute.cache : undefined;
  const key = keyOf(tables, options);
  const cached = cache?.take<Cached>(key) ?? (yield* binTables(tables, options, kind));
  return {
    binned: cached.binned,
    release: (isSound) => (cache && isSound ? cache.keep(key, cached) : cached.dispose()),
  };
}
