import {
  booleanOption,
  choiceOption,
  integerOption,
  isRecord,
  numberOption,
  type OptionInput,
  type OptionValues,
  valueOption,
} from '@coppice/core';

const SHARE = { above: 0, max: 1 };
const COUNT = { min: 1, max: 2147483647 };

function isDirections(value: unknown): boolean {
  return (
    isRecord(value) && Object.values(value).every((sign) => sign === 1 || sign === -1 || sign === 0)
  );
}

function isNameGroups(value: unknown): boolean {
  const isGroup = (group: unknown) =>
    Array.isArray(group) && group.every((name) => typeof name === 'string');
  return Array.isArray(value) && value.every(isGroup);
}

/** The options of `histogramTree`. Those without a default are searched when `rounds` is omitted. */
export const HISTOGRAM_TREE_OPTIONS = {
  maxLeaves: integerOption(
    'The most leaves of a tree. Unless searched: 31, or no limit under "maxDepth".',
    undefined,
    { min: 2 },
  ),
  maxDepth: integerOption(
    'The most splits on the way to a leaf; no limit by default.',
    undefined,
    COUNT,
  ),
  growth: choiceOption(
    'Which leaf splits next: the one of the highest gain, or the shallowest.',
    'leafwise',
    ['leafwise', 'depthwise'],
  ),
  maxBins: integerOption('The most bins for the values of a numeric column.', 255, {
    min: 2,
    max: 65535,
  }),
  minSparseBinRows: integerOption(
    'The fewest rows in a bin of a column that is nine tenths zeros; never above "minLeafRows".',
    3,
    COUNT,
  ),
  minLeafRows: integerOption(
    'The fewest rows of a leaf. Unless searched: 20, or a tenth of a table under 200 rows.',
    undefined,
    COUNT,
  ),
  minLeafHessian: numberOption('The least Hessian sum of a leaf.', 1e-3, { min: 0 }),
  minGain: numberOption('A split must raise Σ G² / (H + l2) by more than this.', 0, { min: 0 }),
  l1: numberOption('The penalty on the absolute value of a leaf.', 0, { min: 0 }),
  l2: numberOption('The penalty on the square of a leaf. Unless searched: 1.', undefined, {
    min: 0,
  }),
  maxStep: numberOption(
    'The largest absolute value of a leaf before the learning rate.',
    undefined,
    {
      above: 0,
    },
  ),
  columnsPerTree: numberOption('The share of the columns that each tree may use.', 1, SHARE),
  columnsPerNode: numberOption(
    "The share of its tree's columns that each node tries. Unless searched: 1.",
    undefined,
    SHARE,
  ),
  randomCuts: booleanOption(
    'Tries one random cut of each numeric column in a node. Unless searched: false.',
    undefined,
  ),
  minCategoryRows: integerOption(
    'Levels with fewer rows in a node stay together; never above "minLeafRows".',
    10,
    COUNT,
  ),
  categorySmoothing: numberOption(
    "Shrinks a level's mean towards its node's, as if by this many rows, before levels are ordered.",
    10,
    { min: 0 },
  ),
  categoryPenalty: numberOption(
    'Takes this share of what its many levels would gain by chance off the gain of a categorical split.',
    0.5,
    { min: 0 },
  ),
  monotone: valueOption<Readonly<Record<string, 1 | -1 | 0>>>(
    'Columns in which the prediction may only rise (1) or only fall (-1).',
    'an object such as {"age": 1, "price": -1}',
    isDirections,
  ),
  interactions: valueOption<readonly (readonly string[])[]>(
    'Groups of columns that may share a branch. The columns in none form one more group.',
    'an array of arrays of column names',
    isNameGroups,
  ),
};

function declareJointOptions() {
  const { l1, monotone, minLeafHessian, ...shared } = HISTOGRAM_TREE_OPTIONS;
  return shared;
}

/** The options of `histogramTree` that also apply to one tree for all outputs. */
export const JOINT_TREE_OPTIONS = /* @__PURE__ */ declareJointOptions();

/** What `histogramTree` takes. */
export type HistogramTreeOptions = OptionInput<typeof HISTOGRAM_TREE_OPTIONS>;

/** The checked options, some still open. */
export type OpenOptions = OptionValues<typeof HISTOGRAM_TREE_OPTIONS>;

const USUAL_LEAVES = 31;
const USUAL_LEAF_ROWS = 20;

/** The options with every open one filled in for a table of `rowCount` rows. */
export function settleOptions(options: OpenOptions, rowCount: number) {
  const tenth = Math.max(Math.floor(rowCount / 10), 1);
  const minLeafRows = options.minLeafRows ?? Math.min(USUAL_LEAF_ROWS, tenth);
  const fullDepth = options.maxDepth && 1 << Math.min(options.maxDepth, 30);
  return {
    ...options,
    maxLeaves: options.maxLeaves ?? fullDepth ?? USUAL_LEAVES,
    minLeafRows,
    l2: options.l2 ?? 1,
    columnsPerNode: options.columnsPerNode ?? 1,
    randomCuts: options.randomCuts ?? false,
    minSparseBinRows: Math.min(options.minSparseBinRows, minLeafRows),
    minCategoryRows: Math.min(options.minCategoryRows, minLeafRows),
  };
}

/** The options in force. */
export type SettledOptions = ReturnType<typeof settleOptions>;
