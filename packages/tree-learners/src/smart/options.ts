import { booleanOption, integerOption, numberOption, type OptionValues } from '@coppice/core';

export const MOST_DEGREE = 10;
export const MOST_TERMS = 500;

export const MARS_OPTIONS = {
  maxTerms: integerOption('The most terms before pruning, the intercept included.', 100, {
    min: 1,
    max: MOST_TERMS,
  }),
  maxDegree: integerOption('The most factors in a term; 1 gives an additive model.', 2, {
    min: 1,
    max: MOST_DEGREE,
  }),
  minGain: numberOption(
    'Terms stop once a step adds less than this to R², or R² is this close to 1.',
    0.001,
    { min: 0, below: 1 },
  ),
  penalty: numberOption('What a knot costs in GCV, in parameters. More prunes harder.', 3, {
    min: 0,
  }),
  powers: booleanOption('Lets a feature appear more than once in a term, to bend smoothly.', true),
  linearTerms: booleanOption('Takes a plain factor over a pair of hinges if GCV is lower.', true),
  minSpan: integerOption("The fewest rows between knots. By default, Friedman's rule.", undefined, {
    min: 1,
  }),
  endSpan: integerOption(
    "The fewest rows on either side of a knot. By default, Friedman's rule.",
    undefined,
    { min: 1 },
  ),
  prune: booleanOption('Keeps only the terms that lower GCV.', true),
  extrapolation: numberOption(
    'How far features and predictions may lie past their training range, in widths of that range.',
    0,
    { min: 0, max: 1e6 },
  ),
  maxLevels: integerOption('The most levels of a category that get a 0/1 column.', 64, { min: 0 }),
  searchRows: integerOption(
    'Terms and cuts are sought in a sample of at most this many rows, and then fitted to all. By default, a million cells and at least 5,000 rows.',
    undefined,
    { min: 100 },
  ),
};

export const SMART_OPTIONS = {
  ...MARS_OPTIONS,
  maxDepth: integerOption('The most cuts from the root to a leaf; 0 gives MARS.', 6, { min: 0 }),
  minImprovement: numberOption(
    "The share of a node's cross-validated error that a cut must remove.",
    0.01,
    { min: 0, max: 1 },
  ),
  folds: integerOption('The folds of that cross-validation.', 5, { min: 2, max: 20 }),
  pruneFolds: booleanOption(
    'Prunes the fit of each fold as a leaf is pruned; the paper does not.',
    true,
  ),
  minLeafRows: integerOption(
    'The fewest rows in a leaf. By default, twice the number of terms and at least 10.',
    undefined,
    { min: 1 },
  ),
  holdOut: numberOption(
    "The share of a node's rows that scores the cuts while the rest fit them. With 0, all rows do both.",
    0.3,
    { min: 0, max: 0.9 },
  ),
  exactRows: integerOption(
    'A node with more rows tries 64 cuts for each feature, and then every cut near the best one and near the largest residuals.',
    1000,
    { min: 0 },
  ),
};

export type MarsOptions = OptionValues<typeof MARS_OPTIONS>;
export type SmartOptions = OptionValues<typeof SMART_OPTIONS>;
