import { defineLearner, TreeEnsemble } from '@coppice/core';
import { expect } from 'vitest';

export function expectRefusal(action, code, message) {
  expect(action).toThrow(
    expect.objectContaining({ code, message: expect.stringMatching(message) }),
  );
}

/** A tree from nested `{ feature, threshold | categories, flags, left, right }` and leaf values. */
export function treeOf(root, extra = {}) {
  const splits = [];
  const leaves = [];
  const add = (node) => {
    if (node.left === undefined) return ~(leaves.push(node) - 1);
    const split = { ...node };
    const index = splits.push(split) - 1;
    split.left = add(node.left);
    split.right = add(node.right);
    return index;
  };
  add(root);
  const bits = [];
  const categoryStarts = [0];
  for (const { categories = [] } of splits) {
    const start = bits.length;
    for (const code of categories) {
      while (bits.length <= start + Math.floor(code / 32)) bits.push(0);
      bits[start + Math.floor(code / 32)] |= 1 << (code % 32);
    }
    categoryStarts.push(bits.length);
  }
  return {
    feature: Uint32Array.from(splits, (split) => split.feature ?? 0),
    threshold: Float64Array.from(splits, (split) => split.threshold ?? 0),
    flags: Uint8Array.from(splits, (split) => (split.flags ?? 0) | (split.categories ? 2 : 0)),
    left: Int32Array.from(splits, (split) => split.left),
    right: Int32Array.from(splits, (split) => split.right),
    categoryStarts: Uint32Array.from(categoryStarts),
    categoryBits: Uint32Array.from(bits),
    gain: new Float64Array(splits.length),
    leafValues: Float64Array.from(leaves.flat()),
    leafCover: new Float64Array(leaves.length).fill(1),
    output: 0,
    round: 0,
    ...extra,
  };
}

export function ensembleOf(data, trees, header = {}, rounds = undefined) {
  const full = {
    schema: data.schema,
    task: 'regression',
    link: 'identity',
    outputCount: 1,
    ...header,
  };
  return new TreeEnsemble(full, { start: new Float64Array(full.outputCount), trees, rounds });
}

/** A learner whose "model" is the training data that it was handed. */
export function spy(capabilities = {}, tasks = ['regression', 'classification', 'multilabel']) {
  return defineLearner({
    name: 'spy',
    packageName: 'test',
    description: '',
    tasks,
    capabilities,
    options: {},
    *train(training) {
      yield;
      return training;
    },
  })();
}
