// Algorithms 2 to 7 of "Contextual Memory Trees" by Sun, Beygelzimer, Daumé, Langford and Mineiro.

import {
  bitsAt,
  type DataReader,
  deriveSeed,
  log,
  permutation,
  type SavedData,
  uniformAt,
} from '@coppice/core';
import { attach, cutOut, nodesOf, readShape, saveShape } from '../binary-tree.js';
import { Budget, BYTES_PER_MEGABYTE } from '../budget.js';
import {
  linearBytes,
  type OnlineRegressor,
  type RegressorFactory,
  regressorFactory,
} from '../regressor.js';
import { readCounter } from '../saved.js';
import { type FeatureVector, readVectors, saveVectors, VectorCopier } from '../vector.js';
import { leafBelow, type Memory, MemoryNode, nearestLeaves } from './nodes.js';
import type { IndexSettings } from './options.js';
import { DistanceScorer, type MemoryScorer } from './scorer.js';
import { startRouter } from './split-start.js';

/** About what a memory takes besides its features, and a split besides its weights. */
const BYTES_PER_MEMORY = 640;
const BYTES_PER_SPLIT = 800;
/** The splits for which room is kept when old memories are evicted. */
const SPARE_SPLITS = 2;
/** The chance of either side of an explored router. */
const SIDE_CHANCE = 0.5;

/** A memory, and its score for a query. */
export interface Match<Value> {
  readonly memory: Memory<Value>;
  readonly score: number;
}

/** What a query found, and where it explored: at a router with `side`, or else in the leaf. */
export interface Answer<Value> {
  readonly matches: readonly Match<Value>[];
  readonly explored?: { readonly node: MemoryNode<Value>; readonly side?: 1 | -1 };
}

export interface Search {
  readonly count: number;
  /** ε. */
  readonly exploration?: number;
  /** The id of a memory to leave out. */
  readonly exclude?: number;
  readonly leaves?: number;
}

function bytesOf(key: FeatureVector): number {
  return BYTES_PER_MEMORY + key.count * (key.isFull ? 4 : 8);
}

/** B. The halves keep it finite when a side is empty, as both are in a new split. */
function imbalance<Value>({ left, right }: MemoryNode<Value>): number {
  return log(((left?.count ?? 0) + 0.5) / ((right?.count ?? 0) + 0.5));
}

export class MemoryIndex<Value> {
  root = new MemoryNode<Value>();
  /** Every memory, in an order from which to draw. */
  readonly pool: Memory<Value>[] = [];
  readonly byId = new Map<number, Memory<Value>>();
  readonly budget: Budget;
  /** How many memories were dropped for room. */
  evictedCount = 0;
  #nextId = 0;
  /** No memory has a smaller id. */
  #oldestId = 0;
  #drawCount = 0;
  readonly #seed: number;
  readonly #makeRouter: RegressorFactory;
  readonly #scorer: MemoryScorer;
  readonly #copier = new VectorCopier();

  constructor(
    private readonly settings: IndexSettings,
    seed: number,
    saved?: { readonly reader: DataReader; readonly values: readonly Value[] },
  ) {
    this.#seed = deriveSeed(seed, 'memories');
    this.budget = new Budget(settings.maxMegabytes * BYTES_PER_MEGABYTE);
    this.#makeRouter = regressorFactory(settings, this.budget);
    const linear = regressorFactory(
      { learningRate: settings.scorerRate, loss: 'squared' },
      this.budget,
    );
    const savedScorer = saved?.reader.field('scorer');
    this.#scorer = settings.scorer?.(savedScorer) ?? new DistanceScorer(linear, savedScorer);
    if (saved) this.#restore(saved.reader, saved.values);
  }

  /** INSERT. Returns the id of the memory: the number of those inserted before it. */
  insert(features: FeatureVector, value: Value): number {
    const key = this.#copier.copy(features);
    this.#makeRoom(bytesOf(key) + SPARE_SPLITS * (BYTES_PER_SPLIT + linearBytes(key.width)));
    const memory = this.#enrol(this.#nextId++, key, value);
    this.#place(memory, true);
    this.reroute(this.settings.reroutes, true);
    return memory.id;
  }

  /** REMOVE. Says whether there was such a memory. */
  remove(id: number): boolean {
    const memory = this.byId.get(id);
    if (!memory) return false;
    this.#lift(memory);
    const last = this.pool.pop() as Memory<Value>;
    if (last !== memory) this.pool[memory.placeInPool] = last;
    last.placeInPool = memory.placeInPool;
    this.byId.delete(id);
    this.budget.used -= bytesOf(memory.key);
    return true;
  }

  /** REROUTE, `count` times. */
  reroute(count: number, trainsRouters: boolean): void {
    for (let done = 0; done < count && this.pool.length > 0; done++) {
      const memory = this.pool[Math.floor(this.#draw() * this.pool.length)];
      this.#lift(memory);
      this.#place(memory, trainsRouters);
    }
  }

  /** QUERY. Without exploration it changes nothing. */
  query(key: FeatureVector, search: Search): Answer<Value> {
    const { count, exploration = 0, leaves = this.settings.searchedLeaves } = search;
    if (exploration === 0 || this.#draw() >= exploration) {
      return { matches: this.#rank(key, nearestLeaves(this.root, key, leaves), search) };
    }
    const leaf = leafBelow(this.root, key);
    const path = [];
    for (let node: typeof leaf | undefined = leaf; node; node = node.parent) path.push(node);
    const node = path[Math.floor(this.#draw() * path.length)];
    if (node === leaf) {
      const all = this.#rank(key, [leaf], { ...search, count: leaf.count });
      const order = permutation(all.length, bitsAt(this.#seed, this.#drawCount++));
      return { matches: Array.from(order.subarray(0, count), (at) => all[at]), explored: { node } };
    }
    const side = this.#draw() < SIDE_CHANCE ? 1 : -1;
    const matches = this.#rank(key, [leafBelow(node.childFor(side), key)], search);
    return { matches, explored: { node, side } };
  }

  /** UPDATE, with a reward for each of the first matches. A router that has gone is passed over. */
  update(
    key: FeatureVector,
    { matches, explored }: Answer<Value>,
    rewards: readonly number[],
  ): void {
    const { balance, reroutes, retrainRouters } = this.settings;
    for (const [rank, reward] of rewards.entries()) {
      if (!explored?.side) {
        this.#scorer.learn(key, matches[rank].memory.key, reward);
        continue;
      }
      const { node, side } = explored;
      const pull = ((1 - balance) * side * reward) / SIDE_CHANCE + balance * imbalance(node);
      if (pull === 0) continue;
      node.router?.learn(key, Math.sign(pull), Math.abs(pull), node.router.score(key));
    }
    this.reroute(reroutes, retrainRouters);
  }

  /** The share of memories for whose own key a query returns another key: definition 3.1. */
  selfConsistencyError(leaves?: number): number {
    const isLost = ({ key }: Memory<Value>) => {
      const [best] = this.query(key, { count: 1, leaves }).matches;
      return !best.memory.key.equals(key);
    };
    return this.pool.filter(isLost).length / (this.pool.length || 1);
  }

  /** Everything but the values, which are in the order of `pool`. */
  toData(): SavedData {
    const nodes = nodesOf(this.root);
    return {
      shape: saveShape(nodes),
      routers: nodes.flatMap(({ router }) => (router ? [router.toData()] : [])),
      sizes: Int32Array.from(nodes, ({ memories }) => memories.length),
      retrySizes: Int32Array.from(nodes, ({ retrySize }) => retrySize),
      members: Int32Array.from(
        nodes.flatMap(({ memories }) => memories),
        (it) => it.placeInPool,
      ),
      ids: Float64Array.from(this.pool, ({ id }) => id),
      keys: saveVectors(this.pool.map(({ key }) => key)),
      scorer: this.#scorer.toData(),
      nextId: this.#nextId,
      drawCount: this.#drawCount,
      evictedCount: this.evictedCount,
    };
  }

  #draw(): number {
    return uniformAt(this.#seed, this.#drawCount++);
  }

  /** The best of some leaves. Ties go by a hash of the ids. */
  #rank(key: FeatureVector, leaves: readonly MemoryNode<Value>[], { count, exclude }: Search) {
    const best: Match<Value>[] = [];
    const isAhead = (score: number, { id }: Memory<Value>, other: Match<Value>) =>
      score > other.score ||
      (score === other.score && bitsAt(this.#seed, id) < bitsAt(this.#seed, other.memory.id));
    for (const { memories } of leaves) {
      const scores = this.#scorer.score(
        key,
        memories.map((memory) => memory.key),
      );
      memories.forEach((memory, at) => {
        if (memory.id === exclude) return;
        let place = best.length;
        while (place > 0 && isAhead(scores[at], memory, best[place - 1])) place--;
        if (place >= count) return;
        best.splice(place, 0, { memory, score: scores[at] });
        if (best.length > count) best.pop();
      });
    }
    return best;
  }

  #enrol(id: number, key: FeatureVector, value: Value): Memory<Value> {
    const memory = {
      id,
      key,
      value,
      leaf: this.root,
      placeInLeaf: -1,
      placeInPool: this.pool.length,
    };
    this.pool.push(memory);
    this.byId.set(id, memory);
    this.budget.used += bytesOf(key);
    return memory;
  }

  #makeRoom(bytes: number): void {
    const { maxMemories = Infinity } = this.settings;
    while (
      this.pool.length >= maxMemories ||
      (this.pool.length > 0 && !this.budget.hasRoom(bytes))
    ) {
      if (this.remove(this.#oldestId++)) this.evictedCount++;
    }
  }

  /** Lines 2 to 6 of INSERT. Returns the child that the router then chooses. */
  #steer(node: MemoryNode<Value>, key: FeatureVector, trains: boolean): MemoryNode<Value> {
    const { balance } = this.settings;
    const router = node.router as OnlineRegressor;
    const score = router.score(key);
    if (!trains) return node.childFor(score);
    const pull = (1 - balance) * Math.max(Math.min(score, 1), -1) + balance * imbalance(node);
    const isMoved = router.learn(key, pull > 0 ? 1 : -1, 1, score) !== score;
    // Scored anew, since a query must find the very same side whatever the rounding.
    return node.childFor(isMoved ? router.score(key) : score);
  }

  #place(memory: Memory<Value>, trains: boolean): void {
    let node = this.root;
    while (node.router) {
      node.count++;
      node = this.#steer(node, memory.key, trains);
    }
    node.add(memory);
    const limit = Math.max(2, (this.settings.leafFactor * log(this.root.count)) / Math.LN2);
    if (node.count > limit && node.count >= node.retrySize) this.#split(node);
  }

  /** The newest memory is the leaf's last, so its own key still finds it afterwards. */
  #split(leaf: MemoryNode<Value>): void {
    const { memories } = leaf;
    const width = memories.reduce((most, { key }) => Math.max(most, key.width), 0);
    if (!this.budget.hasRoom(BYTES_PER_SPLIT + linearBytes(width))) return;
    const router = this.#makeRouter();
    const [left, right] = [new MemoryNode<Value>(), new MemoryNode<Value>()];
    attach(leaf, left, right);
    leaf.router = router;
    leaf.memories = [];
    const { splitStart } = this.settings;
    if (splitStart)
      startRouter(
        router,
        memories.map(({ key }) => key),
      );
    for (const memory of memories) this.#steer(leaf, memory.key, !splitStart).add(memory);
    if (left.count > 0 && right.count > 0) {
      this.budget.used += BYTES_PER_SPLIT;
      return;
    }
    // Equal keys all go one way. Waiting for twice the size keeps the cost of trying linear.
    this.budget.used -= router.bytes ?? 0;
    Object.assign(leaf, { router: undefined, left: undefined, right: undefined, count: 0 });
    for (const memory of memories) leaf.add(memory);
    leaf.retrySize = 2 * leaf.count;
  }

  /** Takes a memory out of its leaf, and an emptied leaf out of the tree. */
  #lift(memory: Memory<Value>): void {
    const { leaf } = memory;
    const last = leaf.memories.pop() as Memory<Value>;
    if (last !== memory) leaf.memories[memory.placeInLeaf] = last;
    last.placeInLeaf = memory.placeInLeaf;
    for (let node: typeof leaf | undefined = leaf; node; node = node.parent) node.count--;
    const { parent } = leaf;
    if (leaf.count > 0 || !parent) return;
    const sibling = cutOut(leaf, parent);
    if (!sibling.parent) this.root = sibling;
    this.budget.used -= BYTES_PER_SPLIT + (parent.router?.bytes ?? 0);
    parent.router = undefined;
  }

  #restore(reader: DataReader, values: readonly Value[]): void {
    this.#nextId = readCounter(reader.field('nextId'));
    this.#drawCount = readCounter(reader.field('drawCount'));
    this.evictedCount = readCounter(reader.field('evictedCount'));
    const keys = readVectors(reader.field('keys'));
    const ids = reader.field('ids').finiteArray(values.length);
    const isId = (id: number) => Number.isInteger(id) && id >= 0 && id < this.#nextId;
    if (keys.length !== ids.length || !ids.every(isId) || new Set(ids).size !== ids.length) {
      reader.fail('must have one key and one distinct id for each value');
    }
    for (const [at, id] of ids.entries()) this.#enrol(id, keys[at], values[at]);
    this.#oldestId = ids.reduce((least, id) => Math.min(least, id), this.#nextId);
    this.#restoreNodes(reader);
  }

  #restoreNodes(reader: DataReader): void {
    const nodes = readShape(reader.field('shape'), () => new MemoryNode<Value>());
    const routers = reader.field('routers').items().reverse();
    const sizes = reader.field('sizes').array(Int32Array, nodes.length);
    const retrySizes = reader.field('retrySizes').array(Int32Array, nodes.length);
    const members = reader.field('members').array(Int32Array, this.pool.length);
    let next = 0;
    nodes.forEach((node, at) => {
      node.retrySize = retrySizes[at];
      if (node.left) node.router = this.#makeRouter(routers.pop() ?? reader.fail('lacks a router'));
      else if (node.parent && sizes[at] < 1) reader.fail('has an empty leaf');
      for (let taken = 0; !node.left && taken < sizes[at]; taken++) {
        const memory = this.pool[members[next++]];
        if (memory?.placeInLeaf !== -1) reader.fail('must put each memory in one leaf');
        node.add(memory);
      }
    });
    if (next !== members.length) reader.fail('must put each memory in one leaf');
    for (const node of nodes.slice(1).reverse()) (node.parent as typeof node).count += node.count;
    [this.root] = nodes;
    this.budget.used += ((nodes.length - 1) / 2) * BYTES_PER_SPLIT;
  }
}
