import { gradientBoosting as boostParts } from '@coppice/boosting';
import { isRecord } from '@coppice/core';
import { defaultLoss } from '@coppice/losses';
import { histogramTree } from '@coppice/tree-learners';

type Options = NonNullable<Parameters<typeof boostParts>[0]>;

function withDefaultParts(options: Options): Options {
  // Options of the wrong shape are left for the method to refuse.
  if (!isRecord(options as unknown)) return options;
  const { loss = defaultLoss(), learner = histogramTree() } = options;
  return { ...options, loss, learner };
}

function createGradientBoosting(): typeof boostParts {
  const create = (options: Options = {}) => boostParts(withDefaultParts(options));
  return Object.assign(create, { info: boostParts.info });
}

/**
 * Gradient boosting of any base learner on any loss. `loss` follows the task and `learner` is
 * `histogramTree()` unless they are given.
 */
export const gradientBoosting = /* @__PURE__ */ createGradientBoosting();
