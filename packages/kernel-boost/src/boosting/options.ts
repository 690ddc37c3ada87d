import {
  booleanOption,
  integerOption,
  numberOption,
  type OptionInput,
  type OptionValues,
} from '@coppice/core';
import { KERNEL_OPTIONS, type KernelSettings } from '../options.js';

/** The options of `kernelLearner`. */
export const KERNEL_LEARNER_OPTIONS = {
  ridge: numberOption(
    'The penalty on the squared norm of a kernel step. Unless searched: 1.',
    undefined,
    { above: 0 },
  ),
  relativeRidge: booleanOption('Multiplies the ridge by the mean Hessian of the round.', false),
  ...KERNEL_OPTIONS,
  solverSteps: integerOption(
    'Conjugate gradient steps towards each Newton step of the kernel, or 0 to solve it exactly. By default 0 for a few hundred rows, and else 3.',
    undefined,
    { min: 0, max: 1000 },
  ),
};

/** What `kernelLearner` takes. */
export type KernelLearnerOptions = OptionInput<typeof KERNEL_LEARNER_OPTIONS>;

/** The checked options, with what the search has chosen so far. */
export type LearnerSettings = OptionValues<typeof KERNEL_LEARNER_OPTIONS> &
  KernelSettings & {
    /** A search runs many fits, so it takes fewer landmarks. */
    readonly isSearched?: boolean;
  };

export const USUAL_RIDGE = 1;
