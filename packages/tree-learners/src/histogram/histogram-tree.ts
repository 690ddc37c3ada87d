import {
  type BaseLearner,
  type OptionValues,
  pickOptions,
  resolveOptions,
  totalRows,
} from '@coppice/core';
import { CONSTANT_LEAVES } from './constant-leaves.js';
import { TreeFitter, type TreeStep } from './fitter.js';
import type { LeafKind } from './leaf-kind.js';
import {
  HISTOGRAM_TREE_OPTIONS,
  type HistogramTreeOptions,
  JOINT_TREE_OPTIONS,
  type OpenOptions,
  settleOptions,
} from './options.js';
import { startOptions, varyOptions } from './variants.js';

/** Histogram trees with any kind of leaf. `given` is what the user set, and `current` adds what the search has chosen. */
export function treeLearner(
  name: string,
  kind: LeafKind,
  given: OpenOptions,
  current = given,
): BaseLearner<TreeStep> {
  const vary = (options: OpenOptions) => treeLearner(name, kind, given, options);
  return {
    name,
    capabilities: {
      missingValues: true,
      categories: true,
      sparse: true,
      shards: kind === CONSTANT_LEAVES,
    },
    prepare: (tables) =>
      TreeFitter.create(tables, settleOptions(current, totalRows(tables.train)), kind),
    searchStart: (train) => vary(startOptions(given, totalRows(train))),
    variants: (train, stage) => varyOptions(given, current, totalRows(train), stage)?.map(vary),
  };
}

/** The base learner of gradient-boosted trees: one tree for each output, grown on binned features. */
export function histogramTree(options?: HistogramTreeOptions): BaseLearner<TreeStep> {
  const given = resolveOptions('histogramTree', HISTOGRAM_TREE_OPTIONS, options);
  return treeLearner('histogramTree', CONSTANT_LEAVES, given);
}

/** Histogram trees whose rounds have one tree for all outputs, grown as `kind` says. */
export function jointTreeLearner(
  name: string,
  kind: LeafKind,
  options: OptionValues<typeof JOINT_TREE_OPTIONS>,
): BaseLearner<TreeStep> {
  const given = resolveOptions(
    name,
    HISTOGRAM_TREE_OPTIONS,
    pickOptions(JOINT_TREE_OPTIONS, options),
  );
  return treeLearner(name, kind, given);
}
