// DART, from "DART: Dropouts meet Multiple Additive Regression Trees" by Rashmi and Gilad-Bachrach,
// with the learning rate folded into its weights as LightGBM does.

import { chooseSubset, deriveSeed, rowsWhere, uniformAt } from '@coppice/core';
import type { Recipe } from '../options.js';

/** The positions of the earlier terms that a round leaves out, ascending. */
export function chooseDropped(
  dropout: Recipe['dropout'],
  termCount: number,
  seed: number,
): number[] {
  if (!dropout || uniformAt(deriveSeed(seed, 'skip'), 0) < dropout.skipDrop) return [];
  const drawn = rowsWhere(termCount, (term) => uniformAt(seed, term) < dropout.dropRate);
  const kept = chooseSubset(drawn.length, dropout.maxDrop, deriveSeed(seed, 'limit'));
  return Array.from(kept, (index) => drawn[index]);
}

/**
 * The new step makes up for all k dropped ones at once, so it gets 1 / (k + 1) of the usual scale
 * and they keep k / (k + 1) of theirs.
 */
export function dropoutShares(droppedCount: number): { added: number; dropped: number } {
  return { added: 1 / (droppedCount + 1), dropped: droppedCount / (droppedCount + 1) };
}
