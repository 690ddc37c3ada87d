// What the trees of this package share. Nothing here recurses, since a stream can make them deep.

import type { DataReader } from '@coppice/core';

/** A node that has both children or neither. */
export interface Linked<Node> {
  parent?: Node;
  left?: Node;
  right?: Node;
}

/** Every node, each before its children and the left ones first. */
export function nodesOf<Node extends Linked<Node>>(root: Node): Node[] {
  const nodes: Node[] = [];
  const waiting = [root];
  for (let node = waiting.pop(); node; node = waiting.pop()) {
    nodes.push(node);
    if (node.left && node.right) waiting.push(node.right, node.left);
  }
  return nodes;
}

/** The number of splits above each node. */
export function depthsOf<Node extends Linked<Node>>(root: Node): Map<Node, number> {
  const depths = new Map<Node, number>();
  for (const node of nodesOf(root)) {
    depths.set(node, node.parent ? (depths.get(node.parent) as number) + 1 : 0);
  }
  return depths;
}

export function attach<Node extends Linked<Node>>(parent: Node, left: Node, right: Node): void {
  parent.left = left;
  parent.right = right;
  left.parent = parent;
  right.parent = parent;
}

/** Cuts a leaf and its parent out. Returns the sibling, which has no parent if it is now the root. */
export function cutOut<Node extends Linked<Node>>(leaf: Node, parent: Node): Node {
  const sibling = (parent.left === leaf ? parent.right : parent.left) as Node;
  const above = parent.parent;
  sibling.parent = above;
  if (above?.left === parent) above.left = sibling;
  else if (above) above.right = sibling;
  return sibling;
}

/** For each of `nodesOf`, whether it has children. That alone gives the shape. */
export function saveShape<Node extends Linked<Node>>(nodes: readonly Node[]): Uint8Array {
  return Uint8Array.from(nodes, (node) => Number(node.left !== undefined));
}

/** The nodes of a saved shape, linked, with the root first. */
export function readShape<Node extends Linked<Node>>(reader: DataReader, make: () => Node): Node[] {
  const nodes: Node[] = [];
  const open: Node[] = [];
  for (const isSplit of reader.array(Uint8Array)) {
    const node = make();
    const parent = open.at(-1);
    if (!parent && nodes.length > 0) reader.fail('has nodes outside the tree');
    if (parent?.left) attach(open.pop() as Node, parent.left, node);
    else if (parent) parent.left = node;
    if (isSplit) open.push(node);
    nodes.push(node);
  }
  if (nodes.length === 0 || open.length > 0) reader.fail('lacks nodes');
  return nodes;
}
