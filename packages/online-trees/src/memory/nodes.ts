import type { OnlineRegressor } from '../regressor.js';
import type { FeatureVector } from '../vector.js';

export interface Memory<Value> {
  readonly id: number;
  readonly key: FeatureVector;
  readonly value: Value;
  /** The map M of the paper. */
  leaf: MemoryNode<Value>;
  /** Its positions in its leaf and in the pool of all, which make removal take constant time. */
  placeInLeaf: number;
  placeInPool: number;
}

export class MemoryNode<Value> {
  parent?: MemoryNode<Value> = undefined;
  left?: MemoryNode<Value> = undefined;
  right?: MemoryNode<Value> = undefined;
  /** Present exactly while the node is a split of the tree. Above 0 is right. */
  router?: OnlineRegressor = undefined;
  /** The memories from here down. */
  count = 0;
  memories: Memory<Value>[] = [];
  /** After a split that sent all one way, the size at which to try again. */
  retrySize = 0;

  add(memory: Memory<Value>): void {
    memory.leaf = this;
    memory.placeInLeaf = this.memories.push(memory) - 1;
    this.count++;
  }

  /** The child for a score of the router. */
  childFor(score: number): MemoryNode<Value> {
    return (score > 0 ? this.right : this.left) as MemoryNode<Value>;
  }
}

/** PATH: the leaf that a key reaches from a node. */
export function leafBelow<Value>(from: MemoryNode<Value>, key: FeatureVector): MemoryNode<Value> {
  let node = from;
  while (node.router) node = node.childFor(node.router.score(key));
  return node;
}

/** The leaf of PATH, and then those that need the least total of scores overruled. */
export function nearestLeaves<Value>(root: MemoryNode<Value>, key: FeatureVector, count: number) {
  const leaves: MemoryNode<Value>[] = [];
  /** The sides not taken, the cheapest last. */
  const waiting = [{ node: root, cost: 0 }];
  for (let next = waiting.pop(); next && leaves.length < count; next = waiting.pop()) {
    let { node } = next;
    while (node.router) {
      const score = node.router.score(key);
      const other = { node: node.childFor(score > 0 ? -1 : 1), cost: next.cost + Math.abs(score) };
      let place = waiting.length;
      for (; place > 0 && waiting[place - 1].cost < other.cost; place--) {
        waiting[place] = waiting[place - 1];
      }
      waiting[place] = other;
      node = node.childFor(score);
    }
    leaves.push(node);
  }
  return leaves;
}
