import { dataset } from '@coppice/core';
import { memoryStore, memoryTree } from '@coppice/online-trees';
import { expect, test } from 'vitest';
import {
  expectClose,
  expectRefusal,
  expectSameBytes,
  mean,
  sum,
  times,
} from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import { nodesOf } from '../src/binary-tree.js';
import { MemoryIndex } from '../src/memory/memory-index.js';
import { cloudRows, echoRegressors, reload, vectorOf } from './support.js';

function keysOf(count, width = 4, seed = 1) {
  const { normal } = seeded(seed);
  return times(count, () => times(width, () => Math.fround(normal())));
}

function indexOf(options, keys) {
  const index = new MemoryIndex(memoryTree(options).options, 0);
  for (const key of keys) index.insert(vectorOf(key), null);
  return index;
}

function isSound({ root, pool, byId }) {
  const nodes = nodesOf(root);
  const isCounted = ({ count, left, right, memories }) =>
    count === (left ? left.count + right.count : memories.length) &&
    (count > 0 || nodes.length === 1);
  const isPlaced = (memory) =>
    memory.leaf.memories[memory.placeInLeaf] === memory &&
    nodes.includes(memory.leaf) &&
    byId.get(memory.id) === memory;
  const stored = sum(nodes.map(({ memories }) => memories.length));
  return (
    nodes.every(isCounted) && pool.every(isPlaced) && stored === pool.length && stored === byId.size
  );
}

test.each([true, false])('any mix of operations keeps the tree sound', (splitStart) => {
  const { uniform } = seeded(2);
  const index = indexOf({ leafFactor: 0.5, splitStart }, []);
  const keys = keysOf(60).map(vectorOf);
  const waiting = [];
  for (let step = 0; step < 1200; step++) {
    const key = keys[Math.floor(uniform() * keys.length)];
    const choice = uniform();
    if (choice < 0.4 || index.pool.length === 0) index.insert(key, step);
    else if (choice < 0.6) index.remove(index.pool[Math.floor(uniform() * index.pool.length)].id);
    else if (choice < 0.85) waiting.push([key, index.query(key, { count: 1, exploration: 0.8 })]);
    // Answers wait, so that some name a router that has gone.
    else if (waiting.length > 0) index.update(...waiting.shift(), [uniform()]);
    expect(isSound(index)).toBe(true);
  }
  for (const { id } of [...index.pool]) index.remove(id);
  expect(nodesOf(index.root)).toHaveLength(1);
  expect(index.root.count).toBe(0);
});

test.each([{ leafFactor: 1e6 }, { leafFactor: 1, searchedLeaves: 1000 }])(
  'with %o a query is an exact search',
  (options) => {
    const keys = keysOf(200);
    const store = memoryStore(options);
    for (const key of keys) store.insert(key, key);
    for (const query of keysOf(20, 4, 2)) {
      const distance = (key) => Math.hypot(...key.map((value, at) => value - query[at]));
      const nearest = keys
        .toSorted((first, second) => distance(first) - distance(second))
        .slice(0, 5);
      const { matches } = store.query(query, { count: 5 });
      expect(matches.map(({ value }) => value)).toEqual(nearest);
      expectClose(
        matches.map(({ score }) => -score),
        nearest.map(distance),
      );
    }
  },
);

test.each([true, false])(
  'a memory is found by its own key straight after insertion',
  (splitStart) => {
    const store = memoryStore({ reroutes: 0, leafFactor: 1, searchedLeaves: 1, splitStart });
    for (const key of keysOf(600)) {
      const id = store.insert(key, null);
      expect(store.query(key).matches[0].id).toBe(id);
    }
  },
);

test('rerouting lowers the self-consistency error', () => {
  const store = memoryStore({ reroutes: 0, leafFactor: 1, searchedLeaves: 1 });
  for (const key of keysOf(500, 16)) store.insert(key, null);
  const before = store.selfConsistencyError();
  store.reroute(5000);
  expect(store.selfConsistencyError()).toBeLessThan(before / 2);
});

test('with α = 1 and obedient routers, siblings differ by at most one memory', () => {
  const options = { balance: 1, reroutes: 0, leafFactor: 1, splitStart: false };
  const { root } = indexOf({ ...options, regressor: echoRegressors() }, keysOf(500));
  const gaps = nodesOf(root).flatMap(({ left, right }) =>
    left ? [Math.abs(left.count - right.count)] : [],
  );
  expect(gaps.length).toBeGreaterThan(20);
  expect(Math.max(...gaps)).toBeLessThanOrEqual(1);
});

test('exploration is even over the path, and its reward estimate is unbiased', () => {
  const index = indexOf({ leafFactor: 1 }, keysOf(100));
  const key = vectorOf([1, 0, 0, 1]);
  const visits = new Map();
  for (let draw = 0; draw < 12000; draw++) {
    const node = index.query(key, { count: 1, exploration: 0.5, leaves: 1 }).explored?.node;
    if (node) visits.set(node, (visits.get(node) ?? 0) + 1);
  }
  expect(visits.size).toBeGreaterThan(3);
  for (const count of visits.values()) expect(count / 12000).toBeCloseTo(0.5 / visits.size, 1.7);

  const pulls = [];
  const node = {
    router: { score: () => 0, learn: (_, sign, weight) => pulls.push(sign * weight) },
  };
  const unbalanced = indexOf({ balance: 0, reroutes: 0 }, []);
  unbalanced.update(key, { matches: [], explored: { node, side: 1 } }, [0.9]);
  unbalanced.update(key, { matches: [], explored: { node, side: -1 } }, [0.2]);
  expect(mean(pulls)).toBeCloseTo(0.9 - 0.2, 12);
});

test('rewards teach a store which feature matters', () => {
  const store = memoryStore({ leafFactor: 1e6 });
  const keyOf = ([side, ...noise]) => [Math.sign(side) / 2, ...noise];
  for (const key of keysOf(40, 8).map(keyOf)) store.insert(key, key[0]);
  const hitRate = () =>
    mean(
      keysOf(200, 8, 3)
        .map(keyOf)
        .map((key) => +(store.query(key).matches[0].value === key[0])),
    );
  const before = hitRate();
  for (const key of keysOf(400, 8, 2).map(keyOf)) {
    const answer = store.query(key, { count: 10, exploration: 0.5 });
    store.update(
      answer,
      answer.matches.map(({ value }) => +(value === key[0])),
    );
  }
  expect(before).toBeLessThan(0.85);
  expect(hitRate()).toBeGreaterThan(0.95);
});

test('a store that is saved and resumed equals one that never stopped', () => {
  const feed = (store, keys) => {
    for (const key of keys) {
      store.insert(key, { key, tag: 'any data' });
      store.update(store.query(key, { exploration: 0.5 }), 0.7);
    }
    return store;
  };
  const keys = keysOf(200);
  const options = { leafFactor: 1, maxMemories: 80, seed: 5 };
  const from = reload(feed(memoryStore(options), keys.slice(0, 120)).snapshot());
  const resumed = feed(memoryStore({ from }), keys.slice(120));
  expectSameBytes(resumed.snapshot(), feed(memoryStore(options), keys).snapshot());
  expect([resumed.size, resumed.get(119), resumed.get(120).key]).toEqual([
    80,
    undefined,
    keys[120],
  ]);
});

test('a store takes repeated and sparse keys, and refuses bad ones', () => {
  const store = memoryStore();
  expect(store.query([1]).matches).toEqual([]);
  for (let copy = 0; copy < 300; copy++) store.insert([1, 2], copy);
  const id = store.insert({ indices: [1, 70], values: [2, 5] }, 'sparse');
  const dense = times(71, (at) => ({ 1: 2, 70: 5 })[at] ?? 0);
  expect(store.query(dense).matches).toEqual([{ id, value: 'sparse', score: 0 }]);
  expect(store.query(dense, { exclude: id }).matches[0].id).not.toBe(id);
  expectRefusal(() => store.insert([Infinity], 0), 'INVALID_DATA', 'position 0');
  expectRefusal(
    () => store.insert({ indices: [2, 2], values: [1, 1] }, 0),
    'INVALID_DATA',
    'ascend',
  );
  expectRefusal(() => store.update(store.query([1]), 2), 'INVALID_DATA', 'from 0 to 1');
  expect([store.remove(id), store.remove(id), store.size]).toEqual([true, false, 300]);
});

test.each(['unsupervised', 'supervised', 'online'])(
  'in %s mode it learns several labels',
  (mode) => {
    const labelled = (seed) => {
      const rows = cloudRows(200, { seed }).map(({ a, b, c }) => ({
        a,
        b,
        c,
        east: +(a > 2),
        north: +(b > 2),
      }));
      return dataset(rows, { targets: ['north', 'east'] });
    };
    const unseen = labelled(2);
    const predicted = memoryTree({ mode }).fitSync(labelled(1)).predict(unseen);
    const isRight = (bits, row) =>
      unseen.targets.every(({ values }, at) => values[row] === bits[at]);
    expect(predicted.filter(isRight).length).toBeGreaterThan(190);
  },
);
