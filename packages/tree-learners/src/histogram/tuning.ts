// Where tuning starts, and what it varies, for the methods that boost histogram trees.

import type { Sample, Settings, Tuning } from '@coppice/core';

/** The ranges of the options that all boosted histogram trees have. */
const TREE_RANGES: Tuning['ranges'] = {
  learningRate: { min: 0.02, max: 0.15, scale: 'log' },
  maxLeaves: { min: 3, max: 255, scale: 'log' },
  minLeafRows: { min: 1, max: 100, scale: 'log' },
  l2: { min: 0.01, max: 30, scale: 'log' },
  rowSample: { min: 0.5, max: 1 },
  columnsPerNode: { min: 0.15, max: 1 },
};

/** A middling tree for a table of this size. */
export function usualTree({ data: { rowCount } }: Sample) {
  return {
    learningRate: rowCount > 50000 ? 0.1 : 0.06,
    maxLeaves: Math.min(Math.max(Math.round(Math.sqrt(rowCount) / 3), 16), 127),
    minLeafRows: Math.min(Math.max(Math.floor(rowCount / 25), 1), 8),
    l2: 1,
    rowSample: 1,
    columnsPerNode: 0.5,
  };
}

/** Trees that err differently: exact and random cuts, shallow and deep. */
function variedTrees(sample: Sample): Settings[] {
  const usual = { ...usualTree(sample), randomCuts: false };
  const random = { ...usual, randomCuts: true, columnsPerNode: 1 };
  const deep = { maxLeaves: Math.min(4 * usual.maxLeaves, 255), minLeafRows: 2, l2: 0.1 };
  const shallow = { maxLeaves: Math.round(usual.maxLeaves / 4), learningRate: 0.1, rowSample: 0.8 };
  return [
    usual,
    random,
    { ...usual, ...shallow },
    { ...random, ...deep, columnsPerNode: 0.6 },
    { ...random, ...shallow, minLeafRows: 2, l2: 0.1 },
    { ...usual, ...deep, columnsPerNode: 0.3, rowSample: 0.8 },
  ];
}

/** For boosted trees with constant leaves, of one number or of several. */
export const BOOSTED_TREE_TUNING: Tuning = {
  ranges: { ...TREE_RANGES, randomCuts: { choices: [false, true] } },
  starts: variedTrees,
  stopsEarly: true,
};

/** Counts and amounts: none negative, and a long tail above. Their effects tend to multiply. */
function looksMultiplicative({ targets: { task, names, values } }: Sample): boolean {
  if (task !== 'regression' || names.length > 1 || values.some((value) => value < 0)) return false;
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  const variance = values.reduce((sum, value) => sum + (value - mean) * (value - mean), 0);
  return variance / values.length > (mean * mean) / 4;
}

/** `gbdt` can also change its loss to one with a log link, which still estimates the mean. */
export const GBDT_TUNING: Tuning = {
  ...BOOSTED_TREE_TUNING,
  starts(sample) {
    const starts = variedTrees(sample);
    if (!looksMultiplicative(sample)) return starts;
    return starts.toSpliced(2, 0, { ...starts[0], loss: 'poisson' });
  },
};

/** Lines in the leaves do the work of many splits. */
export const LINEAR_GBDT_TUNING: Tuning = {
  ranges: {
    ...TREE_RANGES,
    maxLeaves: { min: 2, max: 127, scale: 'log' },
    minLeafRows: { min: 5, max: 200, scale: 'log' },
  },
  starts(sample) {
    const usual = usualTree(sample);
    const minLeafRows = Math.min(3 * usual.minLeafRows, 20);
    const first = { ...usual, maxLeaves: Math.round(usual.maxLeaves / 2), minLeafRows };
    return [first, { ...first, maxLeaves: 4, learningRate: 0.1, l2: 0.1, rowSample: 0.8 }];
  },
  stopsEarly: true,
};

/** The power of the error is what sets `lp-boost` apart, so its starts differ in that. */
export const LP_BOOST_TUNING: Tuning = {
  ranges: {
    learningRate: { min: 0.02, max: 0.15, scale: 'log' },
    maxLeaves: { min: 3, max: 255, scale: 'log' },
    minLeafRows: { min: 1, max: 100, scale: 'log' },
    columnsPerNode: { min: 0.15, max: 1 },
    p: { min: 1, max: 5, scale: 'log' },
  },
  starts: (sample) => [1.5, 3].map((p) => ({ ...usualTree(sample), l2: 0, p })),
  stopsEarly: true,
};
