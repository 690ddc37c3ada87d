import { CATEGORICAL, type DataReader, MISSING_LEFT, type Tree } from '@coppice/core';
import { thresholdBelowFloat } from './floats.js';
import { type CategoryBudget, integersOf, listOf } from './imported.js';

/** A count, which XGBoost writes as a string. */
export function countOf(reader: DataReader): number {
  return /^\d{1,15}$/.test(reader.string()) ? Number(reader.value) : reader.fail('must be a count');
}

/** A list of single-precision numbers. An empty string stands for NaN. */
export function floatsOf(reader: DataReader, length?: number): number[] {
  return listOf(reader, length).map((item) => {
    if (typeof item === 'number') return Math.fround(item);
    return item === '' ? Number.NaN : reader.fail('must hold numbers only');
  });
}

/** The ids of the nodes that the root reaches. Pruning leaves others behind in the arrays. */
function walk(saved: DataReader, left: number[], right: number[]) {
  const splits: number[] = [];
  const leaves: number[] = [];
  const isSeen = new Uint8Array(left.length);
  const queue = [0];
  for (const node of queue) {
    if (isSeen[node] !== 0) saved.fail(`has an impossible child ${node}`);
    isSeen[node] = 1;
    if (left[node] === -1) leaves.push(node);
    else {
      splits.push(node);
      queue.push(left[node], right[node]);
    }
  }
  return { splits, leaves: leaves.sort((first, second) => first - second) };
}

/** The bit sets of the categorical splits, by node. */
function readCategorySets(saved: DataReader, budget: CategoryBudget): Map<number, Uint32Array> {
  const sets = new Map<number, Uint32Array>();
  if (!saved.optional('categories_nodes')) return sets;
  const nodes = integersOf(saved.field('categories_nodes'));
  const starts = integersOf(saved.field('categories_segments'), nodes.length);
  const sizes = integersOf(saved.field('categories_sizes'), nodes.length);
  const categories = integersOf(saved.field('categories'));
  let end = 0;
  nodes.forEach((node, index) => {
    if (starts[index] !== end) saved.fail('has categories out of order');
    end += sizes[index];
    if (end > categories.length) saved.fail('has too few categories');
    const codes = categories.slice(starts[index], end);
    const wordCount = codes.reduce((count, code) => Math.max(count, (code >>> 5) + 1), 1);
    budget.spend(wordCount);
    const words = new Uint32Array(wordCount);
    for (const code of codes) words[code >>> 5] |= 1 << (code & 31);
    sets.set(node, words);
  });
  return sets;
}

/** Each leaf has `width` values, in one of three places by version and kind of tree. */
function readLeafValues(saved: DataReader, leaves: number[], right: number[], width: number) {
  const packed = width > 1 ? saved.optional('leaf_weights') : undefined;
  const field = packed ?? saved.field(width > 1 ? 'base_weights' : 'split_conditions');
  const values = floatsOf(field);
  if (leaves.length * width > values.length) field.fail('is too short for its tree');
  return Float64Array.from({ length: leaves.length * width }, (_, index) => {
    const node = leaves[Math.floor(index / width)];
    return values[(packed ? right[node] : node) * width + (index % width)];
  });
}

/** One tree for output 0 and round 0. Its leaves are numbered in the order of their node ids. */
export function readXgboostTree(saved: DataReader, budget: CategoryBudget): Tree {
  const parameters = saved.field('tree_param');
  const nodeCount = countOf(parameters.field('num_nodes'));
  const width = Math.max(1, countOf(parameters.field('size_leaf_vector')));
  const left = integersOf(saved.field('left_children'), nodeCount, -1);
  const right = integersOf(saved.field('right_children'), nodeCount, -1);
  const features = integersOf(saved.field('split_indices'), nodeCount, -1);
  const limits = floatsOf(saved.field('split_conditions'), nodeCount);
  const defaultLeft = listOf(saved.field('default_left'), nodeCount);
  const types = saved.optional('split_type') && integersOf(saved.field('split_type'), nodeCount);
  const sets = readCategorySets(saved, budget);
  const { splits, leaves } = walk(saved, left, right);
  const statistic = (name: string, nodes: number[]) => {
    const values = saved.optional(name) && floatsOf(saved.field(name), nodeCount);
    return Float64Array.from(nodes, (node) => values?.[node] ?? 0);
  };

  const childOf = new Int32Array(nodeCount);
  for (const [split, node] of splits.entries()) childOf[node] = split;
  for (const [leaf, node] of leaves.entries()) childOf[node] = ~leaf;
  const setOf = (node: number) =>
    types?.[node]
      ? (sets.get(node) ?? saved.fail(`has no categories for node ${node}`))
      : undefined;
  const categoryStarts = new Uint32Array(splits.length + 1);
  for (const [split, node] of splits.entries()) {
    categoryStarts[split + 1] = categoryStarts[split] + (setOf(node)?.length ?? 0);
  }
  const categoryBits = new Uint32Array(categoryStarts[splits.length]);
  for (const [split, node] of splits.entries()) {
    categoryBits.set(setOf(node) ?? [], categoryStarts[split]);
  }
  // XGBoost sends listed categories right, and we send them left. A limit of -Infinity sends every
  // value right, which `<=` can only say the other way round.
  const isMirrored = (node: number) => Boolean(setOf(node)) || limits[node] === -Infinity;
  const thresholdOf = (node: number) => {
    if (setOf(node)) return 0;
    if (Number.isNaN(limits[node])) saved.fail(`has no threshold for node ${node}`);
    return isMirrored(node) ? Infinity : thresholdBelowFloat(limits[node]);
  };
  const flagsOf = (node: number) =>
    (setOf(node) ? CATEGORICAL : 0) |
    (Boolean(defaultLeft[node]) === isMirrored(node) ? 0 : MISSING_LEFT);
  return {
    feature: Uint32Array.from(splits, (node) => features[node]),
    threshold: Float64Array.from(splits, thresholdOf),
    flags: Uint8Array.from(splits, flagsOf),
    left: Int32Array.from(splits, (node) => childOf[(isMirrored(node) ? right : left)[node]]),
    right: Int32Array.from(splits, (node) => childOf[(isMirrored(node) ? left : right)[node]]),
    categoryStarts,
    categoryBits,
    gain: statistic('loss_changes', splits),
    leafValues: readLeafValues(saved, leaves, right, width),
    leafCover: statistic('sum_hessian', leaves),
    output: 0,
    round: 0,
  };
}
