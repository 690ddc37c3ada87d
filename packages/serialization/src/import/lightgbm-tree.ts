import {
  CATEGORICAL,
  type LinearLeaves,
  MISSING_LEFT,
  NEAR_ZERO,
  type Tree,
  ZERO_IS_MISSING,
} from '@coppice/core';
import { previousDouble } from './floats.js';
import type { CategoryBudget } from './imported.js';
import type { Section } from './lightgbm-text.js';

// The bits of `decision_type`. The last two together would be an unknown way to treat missing values.
const IS_CATEGORICAL = 1;
const DEFAULT_LEFT = 2;
const ZERO_TAKES_DEFAULT = 4;
const NAN_TAKES_DEFAULT = 8;
const LARGEST_DECISION = 11;

function flagsOf(decision: number, threshold: number): number {
  if (decision & IS_CATEGORICAL) return CATEGORICAL;
  const defaultSide = decision & DEFAULT_LEFT ? MISSING_LEFT : 0;
  if (decision & ZERO_TAKES_DEFAULT) return defaultSide | ZERO_IS_MISSING;
  if (decision & NAN_TAKES_DEFAULT) return defaultSide;
  // A column that had no missing values in training reads them as 0.
  return threshold >= 0 ? MISSING_LEFT : 0;
}

/** LightGBM rounds tiny inputs to 0, so a threshold among them moves to the edge of that band. */
function outsideZeroBand(threshold: number): number {
  if (!(Math.abs(threshold) <= NEAR_ZERO)) return threshold;
  return threshold < 0 ? previousDouble(-NEAR_ZERO) : NEAR_ZERO;
}

/** The threshold of a categorical split is the number of its bit set. */
function readCategories(
  saved: Section,
  decisions: number[],
  thresholds: number[],
  budget: CategoryBudget,
) {
  const bounds = saved.integers('cat_boundaries');
  const words = saved.integers('cat_threshold');
  const categoryStarts = new Uint32Array(decisions.length + 1);
  const categoryBits: number[] = [];
  decisions.forEach((decision, split) => {
    if (decision & IS_CATEGORICAL) {
      const [start, end] = [bounds[thresholds[split]], bounds[thresholds[split] + 1]];
      if (!(start <= end && end <= words.length)) saved.fail('cat_boundaries', 'lacks a set');
      budget.spend(end - start);
      for (let word = start; word < end; word++) categoryBits.push(words[word]);
    }
    categoryStarts[split + 1] = categoryBits.length;
  });
  return { categoryStarts, categoryBits: Uint32Array.from(categoryBits) };
}

function readLinear(saved: Section, leafCount: number): LinearLeaves {
  let termCount = 0;
  const starts = [0];
  for (const count of saved.integers('num_features', leafCount)) {
    termCount += count;
    starts.push(termCount);
  }
  return {
    starts: Uint32Array.from(starts),
    features: Uint32Array.from(saved.integers('leaf_features', termCount)),
    coefficients: Float64Array.from(saved.numbers('leaf_coeff', termCount)),
    intercepts: Float64Array.from(saved.numbers('leaf_const', leafCount)),
  };
}

/** One tree for output 0 and round 0. Splits and leaves keep their numbers. */
export function readLightgbmTree(saved: Section, budget: CategoryBudget): Tree {
  const leafCount = saved.integer('num_leaves', 1);
  const splitCount = leafCount - 1;
  const decisions = saved.integers('decision_type', splitCount, 0, LARGEST_DECISION);
  const thresholds = saved.numbers('threshold', splitCount);
  const children = (key: string) =>
    Int32Array.from(saved.integers(key, splitCount, -leafCount, splitCount));
  const thresholdOf = (decision: number, split: number) =>
    decision & IS_CATEGORICAL ? 0 : outsideZeroBand(thresholds[split]);
  // Row counts, not Hessian sums, because LightGBM's own contributions are weighted by them.
  const hasCounts = leafCount > 1 || saved.words('leaf_count').length > 0;
  return {
    feature: Uint32Array.from(saved.integers('split_feature', splitCount)),
    threshold: Float64Array.from(decisions, thresholdOf),
    flags: Uint8Array.from(decisions, (decision, split) => flagsOf(decision, thresholds[split])),
    left: children('left_child'),
    right: children('right_child'),
    ...readCategories(saved, decisions, thresholds, budget),
    gain: Float64Array.from(saved.numbers('split_gain', splitCount)),
    leafValues: Float64Array.from(saved.numbers('leaf_value', leafCount)),
    leafCover: Float64Array.from(hasCounts ? saved.integers('leaf_count', leafCount) : [0]),
    output: 0,
    round: 0,
    linear: saved.integers('is_linear')[0] ? readLinear(saved, leafCount) : undefined,
  };
}
