import {
  booleanOption,
  choiceOption,
  integerOption,
  labelsOption,
  numberOption,
  type OptionValues,
} from '@coppice/core';
import { JOINT_TREE_OPTIONS, PLAIN_LOOP_OPTIONS } from '@coppice/tree-learners';

function declareOptions() {
  const { maxStep, ...treeOptions } = JOINT_TREE_OPTIONS;
  const { dropRate, maxDrop, skipDrop, ...loopOptions } = PLAIN_LOOP_OPTIONS;
  return {
    order: labelsOption('The classes from lowest to highest. Text labels need it; numbers ascend.'),
    ...loopOptions,
    ...treeOptions,
    // Without it, a common shift of the leaves and the thresholds is free, and the step undefined.
    l2: numberOption('The penalty on the square of a leaf. Unless searched: 1.', undefined, {
      above: 0,
    }),
    splitGain: choiceOption(
      'Whether a split is scored with the thresholds held still, or moving with it as in the paper.',
      'fast',
      ['fast', 'coupled'],
    ),
    trueBound: booleanOption(
      'Bounds the mixed derivatives too, so that the training loss provably never rises.',
      false,
    ),
    prune: booleanOption('Merges leaves whose split does not help the held-out rows.', false),
    pruneTolerance: numberOption(
      'Leaves merge when that lowers the summed loss of the held-out rows by more than this.',
      0,
    ),
    adaptiveRate: booleanOption(
      'Lowers the learning rate of each tree to what is best for the held-out rows, and stops at 0.',
      false,
    ),
    holdOut: numberOption('The share of the rows held out for "prune" and "adaptiveRate".', 0.2, {
      above: 0,
      below: 1,
    }),
    rebinEvery: integerOption(
      'Chooses the bins anew after so many rounds, as quantiles weighted by the Hessian.',
      undefined,
      { min: 1 },
    ),
  };
}

/** The options of `ordinal`. */
export const ORDINAL_OPTIONS = /* @__PURE__ */ declareOptions();

/** The checked options of `ordinal`. */
export type OrdinalOptions = OptionValues<typeof ORDINAL_OPTIONS>;
