import type { Compute, Matrix, PackedTrees } from '@coppice/core';
import { type KernelArgument, KernelRunner } from '@coppice/kernel-runtime';
import { builds } from './select-backend.js';

/** A session of the kernel for one fit. Dispose of it in a `finally`. */
export class Kernel extends KernelRunner {
  /** Opens a session on the back end and with the threads that `compute` asks for. */
  static open(compute: Compute = {}): Kernel {
    return new Kernel(builds.open(compute));
  }
}

/** The rows from `from` up to `to` as the kernel's `readMatrix` takes them, without a copy. */
export function matrixArguments(table: Matrix, from: number, to: number): KernelArgument[] {
  if (table.layout === 'dense') {
    const values = table.values.subarray(from * table.columnCount, to * table.columnCount);
    return [to - from, values, undefined, undefined];
  }
  const { rowStarts, columnIndices, values } = table;
  return [
    to - from,
    values.subarray(rowStarts[from], rowStarts[to]),
    rowStarts.subarray(from, to + 1),
    columnIndices.subarray(rowStarts[from], rowStarts[to]),
  ];
}

/** Trees as the kernel's `readTrees` takes them. */
export function treeArguments(trees: PackedTrees): KernelArgument[] {
  const { splitCounts, feature, threshold, flags, left, right, categoryWords, categoryBits } =
    trees;
  return [splitCounts, feature, threshold, flags, left, right, categoryWords, categoryBits];
}
