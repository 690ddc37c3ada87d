// From trees to parameters (Algorithm 1), and back.

import {
  CATEGORICAL,
  CoppiceError,
  chooseSubset,
  columnValues,
  type Forest,
  type Matrix,
  pow,
  type Steps,
  type Tree,
  takeMatrixRows,
} from '@coppice/core';
import type { Softness } from './options.js';
import { layOut, type NetworkParameters } from './parameters.js';

const MOST_SAMPLED_ROWS = 50000;
/** The interquartile range of a normal distribution, in deviations. */
const NORMAL_QUARTILE_RANGE = 1.349;
/** With τ2 at this times 2^depth, a saturated row leaks e^−8 to the sibling of a deepest leaf. */
const ROUTING_PER_LEVEL = 2;
/** A threshold that is this far from the middle of its gap, towards an end, lies on a value. */
const ON_VALUE_SHARE = 0.99;
const DEEPEST_SCALED_LEVEL = 300;
const MOST_MATRIX_ENTRIES = 1 << 24;

/** The finite values of each feature that the trees split on, ascending. */
export type ObservedValues = ReadonlyMap<number, Float64Array>;

/** Reads the values that `compile` places and scales the thresholds by. */
export function* observeValues({ trees }: Forest, features: Matrix): Steps<ObservedValues> {
  const rows = chooseSubset(features.rowCount, MOST_SAMPLED_ROWS, 0);
  const sample = rows.length < features.rowCount ? yield* takeMatrixRows(features, rows) : features;
  const observed = new Map<number, Float64Array>();
  for (const tree of trees) {
    for (const feature of tree.feature) {
      if (observed.has(feature)) continue;
      observed.set(feature, columnValues(sample, feature).filter(Number.isFinite).sort());
      yield;
    }
  }
  return observed;
}

/** A deviation that outliers do not inflate. It falls back on the range, and then on 1. */
function spreadOf(sorted: Float64Array = new Float64Array(0)): number {
  const at = (share: number) => sorted[Math.round(share * (sorted.length - 1))];
  const spreads = [(at(0.75) - at(0.25)) / NORMAL_QUARTILE_RANGE, at(1) / 4 - at(0) / 4];
  return spreads.find((spread) => spread > 1e-200 && spread < 1e200) ?? 1;
}

/** A threshold on a value, as XGBoost's are, would split its rows evenly. It moves to mid-gap. */
function centerThreshold(threshold: number, sorted: Float64Array = new Float64Array(0)): number {
  let low = 0;
  for (let high = sorted.length; low < high; ) {
    const middle = (low + high) >> 1;
    if (sorted[middle] <= threshold) low = middle + 1;
    else high = middle;
  }
  const center = sorted[low - 1] / 2 + sorted[low] / 2;
  const isOnValue = Math.abs(threshold - center) > ON_VALUE_SHARE * (sorted[low] - center);
  return isOnValue && center < sorted[low] ? center : threshold;
}

/** The depth of each split, with the root at 0. */
function depthsOf({ left, right }: Tree): Uint32Array {
  const depths = new Uint32Array(left.length);
  for (let split = 0; split < left.length; split++) {
    if (left[split] >= 0) depths[left[split]] = depths[split] + 1;
    if (right[split] >= 0) depths[right[split]] = depths[split] + 1;
  }
  return depths;
}

function scaledRouting(tree: Tree): number {
  const depth = depthsOf(tree).reduce((deepest, own) => Math.max(deepest, own + 1), 0);
  return ROUTING_PER_LEVEL * pow(2, Math.min(depth, DEEPEST_SCALED_LEVEL));
}

/** The parameters whose sharp limit is `source`. */
export function* compile(
  source: Forest,
  observed: ObservedValues,
  { splitSharpness, routingSharpness, standardize }: Softness,
): Steps<NetworkParameters> {
  const { cells, splitCount, valueCount } = layOut(source.trees);
  const thresholds = new Float64Array(splitCount);
  const slopes = new Float64Array(splitCount);
  const leafValues = new Float64Array(valueCount);
  const routing = new Float64Array(cells.length);
  for (const [index, { tree, firstSplit, firstValue }] of cells.entries()) {
    leafValues.set(tree.leafValues, firstValue);
    routing[index] = routingSharpness ?? scaledRouting(tree);
    tree.threshold.forEach((threshold, split) => {
      if (tree.flags[split] & CATEGORICAL || !Number.isFinite(threshold)) return;
      const values = observed.get(tree.feature[split]);
      thresholds[firstSplit + split] = centerThreshold(threshold, values);
      slopes[firstSplit + split] = splitSharpness / (standardize ? spreadOf(values) : 1);
    });
    yield;
  }
  return { source, thresholds, startThresholds: thresholds.slice(), slopes, routing, leafValues };
}

/** A new matrix of parameters, or an error if it is too large to train. */
export function allocateMatrix(what: string, entries: number): Float64Array {
  if (entries <= MOST_MATRIX_ENTRIES) return new Float64Array(entries);
  throw new CoppiceError(
    'UNSUPPORTED',
    `The ${what} of these trees would take ${entries} weights, and the limit is ` +
      `${MOST_MATRIX_ENTRIES}. Use fewer or smaller trees, or tune thresholds+leaves.`,
  );
}

/** P: ±2^−depth from each split to the leaves below it, with + on its right. */
export function pathMatrices({ trees }: Forest): Float64Array {
  const { cells, pathCount } = layOut(trees);
  const paths = allocateMatrix('paths', pathCount);
  for (const { tree, firstPath } of cells) {
    const leafCount = tree.leafCover.length;
    const depths = depthsOf(tree);
    // Children come after their parent, so going backwards finds their rows complete.
    for (let split = leafCount - 2; split >= 0; split--) {
      [tree.left[split], tree.right[split]].forEach((child, side) => {
        const weight = (2 * side - 1) / pow(2, depths[split]);
        for (let leaf = 0; leaf < leafCount; leaf++) {
          const isBelow =
            child < 0 ? ~child === leaf : paths[firstPath + child * leafCount + leaf] !== 0;
          if (isBelow) paths[firstPath + split * leafCount + leaf] = weight;
        }
      });
    }
  }
  return paths;
}

/** The source with the trained thresholds and leaves. It has no rounds: the trees were fitted as one. */
export function decompile(parameters: NetworkParameters): Forest {
  const { source, thresholds, startThresholds, slopes } = parameters;
  const trees = layOut(source.trees).cells.map(({ tree, firstSplit, firstValue }) => {
    const threshold = tree.threshold.map((own, node) => {
      const split = firstSplit + node;
      const hasMoved = slopes[split] > 0 && thresholds[split] !== startThresholds[split];
      return hasMoved ? thresholds[split] : own;
    });
    const leafValues = parameters.leafValues.slice(firstValue, firstValue + tree.leafValues.length);
    if (!tree.linear) return { ...tree, threshold, leafValues };
    const intercepts = tree.linear.intercepts.map(
      (intercept, leaf) => intercept + (leafValues[leaf] - tree.leafValues[leaf]),
    );
    return { ...tree, threshold, leafValues, linear: { ...tree.linear, intercepts } };
  });
  return { start: source.start, trees };
}
