import { type BaseLearner, resolveOptions } from '@coppice/core';
import { TreeFitter, type TreeStep } from './fitter.js';
import {
  HISTOGRAM_TREE_OPTIONS,
  type HistogramTreeOptions,
  type OpenOptions,
  settleOptions,
} from './options.js';
import { startOptions, varyOptions } from './variants.js';

/** `given` is what the user set, and `current` adds what the search has chosen so far. */
function makeLearner(given: OpenOptions, current: OpenOptions): BaseLearner<TreeStep> {
  return {
    name: 'histogramTree',
    capabilities: { missingValues: true, categories: true, sparse: true },
    prepare: (tables) => TreeFitter.create(tables, settleOptions(current, tables.train.rowCount)),
    searchStart: (train) => makeLearner(given, startOptions(given, train.rowCount)),
    variants: (train, stage) =>
      varyOptions(given, current, train.rowCount, stage)?.map((varied) =>
        makeLearner(given, varied),
      ),
  };
}

/** The base learner of gradient-boosted trees: one tree for each output, grown on binned features. */
export function histogramTree(options?: HistogramTreeOptions): BaseLearner<TreeStep> {
  const given = resolveOptions('histogramTree', HISTOGRAM_TREE_OPTIONS, options);
  return makeLearner(given, given);
}
