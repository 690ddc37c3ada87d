import { CoppiceError, chooseSubset, deriveSeed, normalAt, type Steps } from '@coppice/core';
import {
  dot,
  kMeans,
  nearestCentres,
  pickColumns,
  squaredDistance,
  twoMeans,
} from '@coppice/linalg';
import { groupClasses } from '../training/class-groups.js';
import { toPlane } from '../training/draft.js';
import { classMeans, type Examples, firstNumbers, gather } from '../training/examples.js';
import type { CompleteTree } from './complete-tree.js';

const KMEANS_ITERATIONS = 15;
/** Where rows are clustered, a sample of so many for each cluster places the centres. */
const ROWS_PER_CLUSTER = 64;
/** 1 GiB of doubles. */
const MOST_CENTRE_ENTRIES = 134217728;
/** The log-odds that a first hyperplane gives the means of its two sides. */
const ODDS_AT_MEANS = 2;

interface Cluster {
  readonly mean: Float64Array;
  readonly size: number;
  /** The clusters of k-means that it holds, in the order of their leaves. */
  readonly members: readonly number[];
}

/** Standard normal hyperplanes of length 1, over the columns that each node's rows have. */
export function startAtRandom(tree: CompleteTree, { picker }: Examples, seed: number): Steps {
  return tree.deal(function* (node, rows) {
    const { columns } = yield* picker.pick(rows);
    const stream = deriveSeed(seed, node);
    const normals = new Float64Array(columns.length + 1).map((_, at) => normalAt(stream, at));
    const length = Math.sqrt(dot(normals, normals));
    const weights = normals.map((value) => value / length);
    const bias = weights[columns.length];
    tree.planes[node] = toPlane({ weights, bias }, columns, tree.table.columnCount);
    return yield* tree.sidesOf(tree.planes[node], rows);
  });
}

function merge(first: Cluster, second: Cluster): Cluster {
  const size = first.size + second.size;
  const share = size > 0 ? second.size / size : 0.5;
  const mean = first.mean.map((value, at) => value + share * (second.mean[at] - value));
  return { mean, size, members: [...first.members, ...second.members] };
}

/**
 * Pairs the two nearest clusters, again and again. Following nearest neighbours until two are
 * mutual finds the same pairs without a table of all distances.
 */
export function* pairClusters(clusters: readonly Cluster[]): Steps<Cluster[]> {
  const unpaired = new Set(clusters);
  const chain: Cluster[] = [];
  const pairs: Cluster[] = [];
  while (unpaired.size > 0) {
    if (chain.length === 0) chain.push(unpaired.values().next().value as Cluster);
    const last = chain[chain.length - 1];
    const previous = chain.at(-2);
    let nearest = previous ?? last;
    let least = previous ? squaredDistance(last.mean, previous.mean) : Infinity;
    for (const other of unpaired) {
      const distance = other === last ? Infinity : squaredDistance(last.mean, other.mean);
      if (distance < least) [nearest, least] = [other, distance];
      yield;
    }
    if (nearest !== previous) chain.push(nearest);
    else {
      pairs.push(merge(nearest, last));
      for (const paired of chain.splice(-2)) unpaired.delete(paired);
    }
  }
  return pairs;
}

function* clusterClasses(examples: Examples, count: number, seed: number) {
  const rows = firstNumbers(examples.labels.length);
  const present = examples.tally(rows);
  if (present.classes.length < count) return undefined;
  const means = yield* classMeans(examples, rows, present);
  const found = yield* kMeans(means, present.weights, {
    count,
    seed,
    iterations: KMEANS_ITERATIONS,
  });
  const clusterOfClass = new Uint32Array(examples.outputs.rowCount);
  for (const [at, label] of present.classes.entries()) clusterOfClass[label] = found.clusters[at];
  return { ...found, clusters: examples.labels.map((label) => clusterOfClass[label]) };
}

function* clusterRows({ table, picker, weights }: Examples, count: number, seed: number) {
  const rows = chooseSubset(table.rowCount, ROWS_PER_CLUSTER * count, deriveSeed(seed, 'sample'));
  const sample = yield* picker.pick(rows);
  const settings = { count, seed, iterations: KMEANS_ITERATIONS };
  const found = yield* kMeans(sample.table, gather(weights, rows), settings);
  const all = yield* pickColumns(table, sample.columns);
  return { ...found, clusters: yield* nearestCentres(all, found.centres, count) };
}

/** Gives a node the bisector of the means of its two sides, if both have rows. */
function* bisect(tree: CompleteTree, examples: Examples, node: number, sides: Uint8Array): Steps {
  const rows = tree.rows[node];
  const { table, columns } = yield* examples.picker.pick(rows);
  const found = yield* twoMeans(table, gather(examples.weights, rows), sides.slice(), 1);
  if (!found) {
    tree.planes[node] = { ...tree.planes[node], bias: sides.includes(1) ? 1 : -1 };
    return;
  }
  const factor = (2 * ODDS_AT_MEANS) / dot(found.weights, found.weights);
  const scale = Number.isFinite(factor) ? factor : 1;
  const scaled = {
    weights: found.weights.map((weight) => scale * weight),
    bias: scale * found.bias,
  };
  tree.planes[node] = toPlane(scaled, columns, tree.table.columnCount);
}

/** Halves the classes from the top down, which fills the leaves evenly. Rows follow their classes. */
export function startFromHalves(tree: CompleteTree, examples: Examples): Steps {
  return tree.deal(function* (node, rows) {
    const sides = yield* groupClasses(examples, rows, examples.tally(rows), 'median');
    yield* bisect(tree, examples, node, sides);
    return sides;
  });
}

/** Algorithm 2: a cluster for each leaf, with near clusters as siblings. Rows follow their clusters. */
export function* startFromClusters(
  tree: CompleteTree,
  examples: Examples,
  byClass: boolean,
  seed: number,
): Steps {
  const count = tree.leaves.length;
  if (count * tree.table.columnCount > MOST_CENTRE_ENTRIES) {
    throw new CoppiceError(
      'UNSUPPORTED',
      `${count} centres of ${tree.table.columnCount} columns are too large to cluster. Lower ` +
        '"depth", or set "start" to "random".',
    );
  }
  const ofClasses = byClass ? yield* clusterClasses(examples, count, seed) : undefined;
  const { centres, sizes, clusters } = ofClasses ?? (yield* clusterRows(examples, count, seed));
  const width = centres.length / count;
  let level: Cluster[] = Array.from(sizes, (size, at) => ({
    mean: centres.subarray(at * width, (at + 1) * width),
    size,
    members: [at],
  }));
  while (level.length > 1) level = yield* pairClusters(level);
  const leafOf = new Uint32Array(count);
  for (const [leaf, cluster] of level[0].members.entries()) leafOf[cluster] = leaf;
  yield* tree.deal(function* (node, rows) {
    const bit = tree.depth - (32 - Math.clz32(node + 1));
    const sides = new Uint8Array(rows.length).map(
      (_, at) => (leafOf[clusters[rows[at]]] >> bit) & 1,
    );
    yield* bisect(tree, examples, node, sides);
    return sides;
  });
}
