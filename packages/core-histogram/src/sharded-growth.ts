// Grows a tree with other ranks: the kernel works, and between its steps the ranks exchange.

import { CoppiceError, countOverRanks, gatherNumbers, type Shard, type Steps } from '@coppice/core';
import type { KernelArgument, KernelArray } from '@coppice/kernel-runtime';
import { type GrowSettings, settingArguments, type TreeDraw } from './grow-settings.js';
import type { Kernel } from './kernel.js';

/** As the kernel's `Exchange`. */
const EXCHANGE = { none: 0, largest: 1, election: 2, sum: 3 } as const;
const MOST_ROWS = 4294967295;

/** The rows that a round's trees are fitted to. */
export interface FittedRows {
  /** This rank's, or undefined for all of them. */
  readonly rows?: Uint32Array;
  readonly count: number;
  /** How many the ranks before this one have, and all ranks. */
  readonly first: number;
  readonly total: number;
}

/** As in one process, a sample that no rank has a row of stands for all rows. */
export function* agreeOnRows(
  shard: Shard,
  rowCount: number,
  rows?: Uint32Array,
): Steps<FittedRows> {
  if (shard.totalRows > MOST_ROWS) {
    const message = `All ranks together may have ${MOST_ROWS} rows, but have ${shard.totalRows}.`;
    throw new CoppiceError('UNSUPPORTED', message);
  }
  if (rows) {
    const { before, total } = yield* countOverRanks(shard.communicator, [rows.length]);
    if (total[0] > 0) return { rows, count: rows.length, first: before[0], total: total[0] };
  }
  return { count: rowCount, first: shard.firstRow, total: shard.totalRows };
}

/** The extremes of the derivatives and a sample of them, from which their fixed point follows. */
function* agreeOnPairs(kernel: Kernel, shard: Shard, own: KernelArgument[], fitted: FittedRows) {
  const results = yield* kernel.run(fitted.count, 'probeShard', ...own, fitted.first, fitted.total);
  const gathered = yield* gatherNumbers(shard.communicator, results?.[0] ?? []);
  const parts = gathered.filter((part) => part.length > 0);
  const column = (at: number) => parts.map((part) => part[at]);
  const probes = Float64Array.from(parts.flatMap((part) => Array.from(part.subarray(3))));
  return [Math.max(...column(0)), Math.min(...column(1)), Math.max(...column(2)), probes];
}

/** Turns this rank's numbers or words into those of all ranks, in place. */
function* exchange(shard: Shard, featureCount: number, message: readonly KernelArray[]): Steps {
  const { communicator, election } = shard;
  const [[kind], numbers, halves] = message as [Uint32Array, Float64Array, Uint32Array];
  if (kind === EXCHANGE.sum) {
    yield* communicator.allReduce(
      new BigUint64Array(halves.buffer, halves.byteOffset, halves.length / 2),
    );
  } else if (kind === EXCHANGE.largest) {
    const parts = yield* gatherNumbers(communicator, numbers);
    numbers.set(numbers.map((_, at) => Math.max(...parts.map((part) => part[at]))));
  } else if (election) {
    const leaves = Array.from({ length: numbers.length / featureCount }, (_, leaf) =>
      numbers.subarray(leaf * featureCount, (leaf + 1) * featureCount),
    );
    const elected = yield* election.elect(leaves);
    numbers.fill(0);
    for (const [leaf, features] of elected.entries()) {
      for (const feature of features) leaves[leaf][feature] = 1;
    }
  }
}

/** One tree to grow with the other ranks. */
export interface ShardedTreeOrder {
  readonly pairs: Float64Array;
  readonly fitted: FittedRows;
  readonly settings: GrowSettings;
  readonly draw: TreeDraw;
  readonly featureCount: number;
  /** Roughly the nanoseconds of the longest step. */
  readonly cost: number;
}

/** Returns the arrays of the tree, and after them the leaf of each fitted row. */
export function* growShardedTree(
  kernel: Kernel,
  shard: Shard,
  { pairs, fitted, settings, draw, featureCount, cost }: ShardedTreeOrder,
): Steps<KernelArray[]> {
  const own = [pairs, fitted.rows, fitted.count];
  const shared = yield* agreeOnPairs(kernel, shard, own, fitted);
  const { packedRows = 0 } = shard;
  const plan = [
    shard.communicator.size,
    fitted.total,
    packedRows,
    Number(shard.election !== undefined),
  ];
  const tree = [draw.seed ?? 0, draw.features, ...settingArguments(settings)];
  yield* kernel.run(cost, 'beginShardedTree', ...own, ...shared, ...plan, ...tree);
  let message = (yield* kernel.run(cost, 'stepShardedTree')) ?? [];
  while (message[0][0] !== EXCHANGE.none) {
    yield* exchange(shard, featureCount, message);
    message = (yield* kernel.run(cost, 'stepShardedTree', message[1], message[2])) ?? [];
  }
  return message.slice(3);
}
