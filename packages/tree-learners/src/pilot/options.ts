import {
  booleanOption,
  integerOption,
  isRecord,
  numberOption,
  type OptionValues,
  valueOption,
} from '@coppice/core';
import { EXACT_TREE_OPTIONS } from '../cart/options.js';
import { FITS, type FitName } from './tree.js';

/** Section 2.3 of the paper: a coefficient counts 1, a knot 2 and a jump 3. */
export const DEGREES_OF_FREEDOM = { constant: 1, line: 2, step: 5, brokenLine: 5, twoLines: 7 };

const isFit = (name: unknown) => FITS.includes(name as FitName);

interface Defaults {
  readonly maxDepth: number;
  readonly maxLines: number;
  readonly minLeafRows: number;
  readonly penalty: number;
}

function declareOptions({ maxDepth, maxLines, minLeafRows, penalty }: Defaults) {
  return {
    maxDepth: integerOption('The most splits on the way to a leaf.', maxDepth, { min: 1 }),
    maxLines: integerOption('The most lines without a split on the way to a leaf.', maxLines, {
      min: 0,
    }),
    minSplitRows: integerOption('The fewest rows of a node that fits more than a constant.', 10, {
      min: 2,
    }),
    minLeafRows: integerOption('The fewest rows of a leaf, whatever their weights.', minLeafRows, {
      min: 1,
    }),
    fits: valueOption<readonly FitName[]>(
      'The fits that a node chooses from; all by default.',
      `a list of some of ${FITS.join(', ')}`,
      (value) => Array.isArray(value) && value.length > 0 && value.every(isFit),
    ),
    degreesOfFreedom: valueOption<Readonly<Partial<Record<FitName, number>>>>(
      'What fits are charged, in place of constant 1, line 2, step 5, brokenLine 5 and twoLines 7.',
      `an object with finite numbers from 0 for some of ${FITS.join(', ')}`,
      (value) =>
        isRecord(value) &&
        Object.entries(value).every(
          ([name, count]) => isFit(name) && Number.isFinite(count) && (count as number) >= 0,
        ),
    ),
    penalty: numberOption('Multiplies the degrees of freedom: less grows larger trees.', penalty, {
      min: 0,
      max: 1000000,
    }),
    truncation: numberOption(
      "The tree's values stay within this many half ranges of the middle of its target's range.",
      1.5,
      { min: 1 },
    ),
    yeoJohnson: booleanOption('Whether to make numeric features more symmetric first.', false),
    columnsPerNode: numberOption('The share of the columns that each node tries.', 1, {
      above: 0,
      max: 1,
    }),
    minCategoryRows: EXACT_TREE_OPTIONS.minCategoryRows,
    categoryPenalty: EXACT_TREE_OPTIONS.categoryPenalty,
  };
}

/** The options of a tree that stands alone. */
export const PILOT_OPTIONS = /* @__PURE__ */ declareOptions({
  maxDepth: 12,
  maxLines: 100,
  minLeafRows: 5,
  penalty: 1,
});

/** The options of a boosting round's tree: smaller, and less ready to stop at a weak signal. */
export const PILOT_TREE_OPTIONS = /* @__PURE__ */ declareOptions({
  maxDepth: 6,
  maxLines: 4,
  minLeafRows: 20,
  penalty: 0.25,
});

/** The checked options of a PILOT tree. */
export type PilotOptions = OptionValues<typeof PILOT_OPTIONS>;
