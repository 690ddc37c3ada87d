import {
  type BoostingTables,
  CoppiceError,
  describeList,
  describeValue,
  type Schema,
  type Tree,
} from '@coppice/core';
import type { OpenOptions } from './options.js';

function findFeature({ features }: Schema, option: string, name: string): number {
  const feature = features.findIndex((column) => column.name === name);
  if (feature >= 0) return feature;
  const names = describeList(features.map((column) => column.name));
  throw new CoppiceError(
    'INVALID_OPTION',
    `Option "${option}" names ${describeValue(name)}, which is none of the features ${names}.`,
  );
}

/** The option `monotone` as a direction for each feature, or undefined if it constrains none. */
export function resolveMonotone(given: OpenOptions['monotone'], { train, link }: BoostingTables) {
  const directions = new Int32Array(train.schema.features.length);
  for (const [name, direction] of Object.entries(given ?? {})) {
    const feature = findFeature(train.schema, 'monotone', name);
    if (direction !== 0 && train.schema.features[feature].type === 'category') {
      const message = `Option "monotone" names ${describeValue(name)}, but categories have no order.`;
      throw new CoppiceError('INVALID_OPTION', message);
    }
    directions[feature] = direction;
  }
  if (directions.every((direction) => direction === 0)) return undefined;
  if (link === 'softmax') {
    const message =
      'Option "monotone" cannot hold under softmax, where not every probability can rise.';
    throw new CoppiceError('UNSUPPORTED', message);
  }
  return directions;
}

/** The option `interactions` as groups of features, with one more for those that it leaves out. */
export function resolveInteractions(given: OpenOptions['interactions'], schema: Schema) {
  if (!given) return undefined;
  const groups = given.map((names) =>
    names.map((name) => findFeature(schema, 'interactions', name)),
  );
  const listed = new Set(groups.flat());
  return [...groups, [...schema.features.keys()].filter((feature) => !listed.has(feature))];
}

/**
 * Clamps new leaf values, in place, so that the tree is monotone again: below each constrained
 * split, the two subtrees keep to their own sides of the point halfway between their means.
 */
export function restoreMonotone(tree: Tree, values: Float64Array, directions: Int32Array): void {
  const splitCount = tree.feature.length;
  // Splits come first in these arrays, and then the leaves.
  const placeOf = (child: number) => (child < 0 ? splitCount + ~child : child);
  const means = new Float64Array(splitCount + values.length);
  const covers = new Float64Array(means.length);
  means.set(values, splitCount);
  covers.set(tree.leafCover, splitCount);
  for (let split = splitCount - 1; split >= 0; split--) {
    const left = placeOf(tree.left[split]);
    const right = placeOf(tree.right[split]);
    covers[split] = covers[left] + covers[right];
    const leftShare = covers[split] > 0 ? covers[left] / covers[split] : 0.5;
    means[split] = leftShare * means[left] + (1 - leftShare) * means[right];
  }

  const lower = new Float64Array(means.length).fill(Number.NEGATIVE_INFINITY);
  const upper = new Float64Array(means.length).fill(Number.POSITIVE_INFINITY);
  const clamp = (value: number, place: number) =>
    Math.min(Math.max(value, lower[place]), upper[place]);
  for (let split = 0; split < splitCount; split++) {
    const left = placeOf(tree.left[split]);
    const right = placeOf(tree.right[split]);
    for (const child of [left, right]) {
      lower[child] = lower[split];
      upper[child] = upper[split];
    }
    const direction = directions[tree.feature[split]];
    if (direction === 0) continue;
    const middle = clamp(means[left] / 2 + means[right] / 2, split);
    upper[direction > 0 ? left : right] = middle;
    lower[direction > 0 ? right : left] = middle;
  }
  values.set(values.map((value, leaf) => clamp(value, splitCount + leaf)));
}
