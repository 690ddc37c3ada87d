import {
  choiceOption,
  integerOption,
  numberOption,
  type OptionInput,
  type OptionValues,
} from '@coppice/core';
import { MIN_CATEGORY_ROWS } from '../splits/finder.js';
import { THREAT_OPTIONS } from '../threat/options.js';

export const ROBUST_TREE_OPTIONS = {
  ...THREAT_OPTIONS,
  form: choiceOption('Which thresholds are tried: those of a grid, or every one.', 'histogram', [
    'histogram',
    'exact',
  ]),
  maxDepth: integerOption('The most splits on the way to a leaf.', 6, { min: 1, max: 64 }),
  maxBins: integerOption('One more than the thresholds of the grid of a column.', 255, {
    min: 2,
    max: 16384,
  }),
  minLeafRows: integerOption(
    'The fewest rows of a leaf: by default 20, or a tenth of a table under 200 rows.',
    undefined,
    { min: 1 },
  ),
  minLeafHessian: numberOption('The least Hessian sum of a leaf.', 1e-3, { min: 0 }),
  minGain: numberOption(
    'Pruning removes last splits that raise Σ G² / (H + l2) by no more than this in the worst case.',
    0,
    { min: 0 },
  ),
  l2: numberOption('The penalty on the square of a leaf.', 1, { min: 0 }),
  minCategoryRows: MIN_CATEGORY_ROWS,
};

/** What `robustTree` takes. */
export type RobustTreeOptions = OptionInput<typeof ROBUST_TREE_OPTIONS>;

export type TreeOptions = OptionValues<typeof ROBUST_TREE_OPTIONS>;

export function settleOptions(options: TreeOptions, rowCount: number) {
  const usual = Math.min(Math.max(Math.floor(rowCount / 10), 1), 20);
  return { ...options, minLeafRows: options.minLeafRows ?? usual };
}

export type SettledOptions = ReturnType<typeof settleOptions>;
