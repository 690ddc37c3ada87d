import {
  booleanOption,
  choiceOption,
  integerOption,
  numberOption,
  type OptionValues,
} from '@coppice/core';

/** How the bound is minimised. Every kind of fit takes these. */
export const SOLVER_OPTIONS = {
  solver: choiceOption(
    'How a step is found: from the whole bound, by conjugate gradients on it, from its low-rank ' +
      'form, or from batches of rows. "auto" takes "cholesky" for few parameters, and else "cg".',
    'auto',
    ['auto', 'cholesky', 'cg', 'low-rank', 'semi-stochastic'],
  ),
  accelerate: booleanOption(
    'Follows each step on the bound with quasi-Newton steps, which also never raise the objective.',
    true,
  ),
  relaxation: numberOption('The multiple of the best step on the bound that is taken.', 1, {
    above: 0,
    below: 2,
  }),
  maxIterations: integerOption(
    'The most steps on the bound. By default 50, or 1000 with constraints or without acceleration.',
    undefined,
    { min: 1 },
  ),
  tolerance: numberOption('Stops when a step gains less than this share of the objective.', 1e-6, {
    min: 0,
    below: 1,
  }),
  rank: integerOption(
    'The rank of "low-rank". By default, the logarithm of the number of parameters.',
    undefined,
    { min: 1, max: 128 },
  ),
  solverIterations: integerOption(
    'The most iterations of the linear solver in a step of "cg" or "semi-stochastic".',
    5,
    { min: 1 },
  ),
  batchSolver: choiceOption('The linear solver of "semi-stochastic".', 'lsqr', ['lsqr', 'cg']),
  passes: numberOption('The passes over the rows that "semi-stochastic" makes.', 30, { above: 0 }),
  firstBatch: integerOption('The rows in the first batches of "semi-stochastic".', 5, { min: 1 }),
  gradientGrowth: numberOption('What the gradient batch gains in each step.', 0.05, { min: 0 }),
  curvatureGrowth: numberOption('What the curvature batch gains in each step.', 0.001, { min: 0 }),
  growthUnit: choiceOption('Whether growth is a share of all rows, or a number of rows.', 'share', [
    'share',
    'rows',
  ]),
  maxGradientBatch: integerOption('The most rows of a gradient batch; all by default.', undefined, {
    min: 1,
  }),
  maxCurvatureBatch: integerOption('The most rows of a curvature batch.', 200, { min: 1 }),
  stepSize: numberOption('The first step size of "semi-stochastic".', 1, { above: 0, below: 2 }),
  stepDecay: numberOption('Step k, from 0, has the size stepSize / (1 + k·stepDecay).', 0, {
    min: 0,
  }),
};

export type SolverOptions = OptionValues<typeof SOLVER_OPTIONS>;
export type SolverName = Exclude<SolverOptions['solver'], 'auto'>;
