import {
  type BaseLearner,
  type BoostingTables,
  CoppiceError,
  choiceOption,
  integerOption,
  numberOption,
  type OptionInput,
  resolveOptions,
} from '@coppice/core';
import { FITTINGS, type LinearSettings, type RegressorScales } from '@coppice/core-histogram';
import type { TreeStep } from '../histogram/fitter.js';
import { treeLearner } from '../histogram/histogram-tree.js';
import type { LeafKind } from '../histogram/leaf-kind.js';
import { HISTOGRAM_TREE_OPTIONS } from '../histogram/options.js';
import { prepareLinearLeaves } from './linear-leaves.js';
import { MOST_EXTRAPOLATION } from './model.js';

const MOST_REGRESSORS = 64;
const MOST_COLUMNS = 2000;
/** Every cell is held as a double, zero or not. */
const MOST_CELLS = 1 << 29;
/** A gigabyte of sums. */
const MOST_HISTOGRAM_SUMS = 1 << 27;

function declareOptions() {
  const { l1, monotone, randomCuts, ...shared } = HISTOGRAM_TREE_OPTIONS;
  return {
    ...shared,
    maxBins: integerOption('The most bins for the values of a numeric column.', 63, {
      min: 2,
      max: 65535,
    }),
    l2: numberOption(
      "The ridge penalty on a leaf's intercept and coefficients. Unless searched: 1.",
      undefined,
      { min: 0 },
    ),
    fitting: choiceOption("What a child refits of its parent's line.", 'half-additive', FITTINGS),
    maxRegressors: integerOption(
      'The most columns in the line of one leaf, unless "fitting" is all-features.',
      5,
      { min: 0, max: MOST_REGRESSORS },
    ),
    extrapolation: numberOption(
      "How far lines go on beyond a column's training range, in widths of that range.",
      0,
      { min: 0, max: MOST_EXTRAPOLATION },
    ),
  };
}

/** The options of `linearTree`. Those without a default are searched when `rounds` is omitted. */
export const LINEAR_TREE_OPTIONS = /* @__PURE__ */ declareOptions();

/** What `linearTree` takes. */
export type LinearTreeOptions = OptionInput<typeof LINEAR_TREE_OPTIONS>;

function checkSize(
  { train }: BoostingTables,
  { fitting, maxRegressors }: LinearSettings,
  maxBins: number,
): void {
  const refuse = (problem: string) => {
    throw new CoppiceError('UNSUPPORTED', `Linear leaves ${problem}.`);
  };
  const { rowCount, columnCount } = train.features;
  if (columnCount > MOST_COLUMNS || rowCount * columnCount > MOST_CELLS) {
    refuse(
      `hold a table dense, with at most ${MOST_COLUMNS} columns and ${MOST_CELLS} cells, but this one has ` +
        `${rowCount} rows and ${columnCount} columns. Constant leaves take it as it is`,
    );
  }
  const numberCount = train.schema.features.filter((column) => !column.levels).length;
  if (fitting === 'all-features' && numberCount > MOST_REGRESSORS) {
    refuse(
      `fit at most ${MOST_REGRESSORS} columns at once, but all-features would fit ${numberCount}`,
    );
  }
  const refitted =
    fitting === 'all-features'
      ? numberCount
      : fitting === 'fully-corrective'
        ? Math.min(maxRegressors, numberCount)
        : 1;
  const sumsPerBin = ((refitted + 2) * (refitted + 3)) / 2;
  if (sumsPerBin * columnCount * Math.min(maxBins, rowCount) > MOST_HISTOGRAM_SUMS) {
    refuse('would need over a gigabyte for one histogram. Lower "maxBins" or "maxRegressors"');
  }
}

/**
 * A base learner whose leaves hold small ridge regressions, with splits chosen for those fits, from
 * "Gradient Boosting With Piece-Wise Linear Regression Trees" by Yu Shi, Jian Li and Zhize Li.
 */
export function linearTree(options?: LinearTreeOptions): BaseLearner<TreeStep> {
  const { fitting, maxRegressors, extrapolation, ...shared } = resolveOptions(
    'linearTree',
    LINEAR_TREE_OPTIONS,
    options,
  );
  const linear = { fitting, maxRegressors };
  const kind: LeafKind = {
    linear,
    checkTables: (tables) => checkSize(tables, linear, shared.maxBins),
    *prepare(binned, tables) {
      const regressors = { ...(binned.regressors as RegressorScales), extrapolation };
      return {
        ...(yield* prepareLinearLeaves(regressors, tables)),
        settings: { ...linear, extrapolation },
      };
    },
  };
  return treeLearner('linearTree', kind, {
    ...shared,
    l1: 0,
    monotone: undefined,
    randomCuts: false,
  });
}
