import type { Tuning } from '@coppice/core';
import { BOOSTED_TREE_TUNING } from '@coppice/tree-learners';

/** With a single output, a vector leaf is an ordinary one, and these methods only repeat `gbdt`. */
export const VECTOR_TREE_TUNING: Tuning = {
  ...BOOSTED_TREE_TUNING,
  starts(sample) {
    const { names, classes = [] } = sample.targets;
    const hasSeveral = names.length > 1 || classes.length > 2;
    return (hasSeveral && BOOSTED_TREE_TUNING.starts?.(sample)) || [];
  },
};
