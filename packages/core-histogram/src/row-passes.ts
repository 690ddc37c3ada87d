import type { KernelFormula, Steps } from '@coppice/core';
import type { Kernel } from './kernel.js';
import { FORMULAS, storePairs } from './output-passes.js';

/** Writes the derivatives of a built-in loss, with the bits of its TypeScript form. */
export function* computeDerivatives(
  kernel: Kernel,
  formula: KernelFormula,
  scores: Float64Array,
  pairs: Float64Array,
): Steps {
  const { name, targets, weights, targetCount = 1 } = formula;
  if (targets.length === 0) return;
  if (targetCount > 1) {
    const rowCount = targets.length / targetCount;
    return yield* storePairs(kernel, { rowCount, scores, formula }, pairs);
  }
  const args = [FORMULAS.indexOf(name), targets, weights, scores, pairs];
  yield* kernel.run(3 * scores.length, 'derivatives', ...args);
}

/** A row of importance s is kept with chance clamp(factor × s, floor, 1), or 1 if s > sureAbove. */
export interface ChanceRule {
  readonly factor: number;
  readonly floor: number;
  readonly sureAbove?: number;
}

function ruleArguments({ factor, floor, sureAbove = Number.POSITIVE_INFINITY }: ChanceRule) {
  return [factor, floor, sureAbove];
}

/**
 * Writes each row's importance over all outputs: the length of its gradient, or the sum of its
 * Hessians. Returns the total.
 */
export function* measureImportance(
  kernel: Kernel,
  pairs: Float64Array,
  by: 'gradient' | 'hessian',
  importance: Float64Array,
): Steps<number> {
  const args = [pairs, Number(by === 'hessian'), importance];
  const [[total]] = (yield* kernel.run(
    pairs.length,
    'measureImportance',
    ...args,
  )) as Float64Array[];
  return total;
}

/** How many rows a rule keeps on average, and the derivative of that by its factor. */
export function* sumChances(
  kernel: Kernel,
  importance: Float64Array,
  rule: ChanceRule,
): Steps<{ expectedRows: number; slope: number }> {
  const results = yield* kernel.run(
    importance.length,
    'sumChances',
    importance,
    ...ruleArguments(rule),
  );
  const [[expectedRows, slope]] = results as Float64Array[];
  return { expectedRows, slope };
}

/** One draw of rows. */
export interface RowDraw {
  readonly rule: ChanceRule;
  /** Row r is kept when `uniformAt(seed, r)` is below its chance. */
  readonly seed: number;
  /** Added to r, for rows that follow those of other ranks. */
  readonly firstRow?: number;
  /** By row; 0 for all when absent. */
  readonly importance?: Float64Array;
  /** Derivatives to divide by the chances of their rows, in place. */
  readonly pairs?: Float64Array;
}

/** The kept rows, ascending, as a view of `room`, which has a place for each row. */
export function* drawRows(kernel: Kernel, draw: RowDraw, room: Uint32Array): Steps<Uint32Array> {
  if (room.length === 0) return room;
  const { importance, rule, seed, firstRow = 0, pairs } = draw;
  const args = [importance, ...ruleArguments(rule), seed, firstRow, pairs, room];
  const [[count]] = (yield* kernel.run(3 * room.length, 'drawRows', ...args)) as Uint32Array[];
  return room.subarray(0, count);
}
