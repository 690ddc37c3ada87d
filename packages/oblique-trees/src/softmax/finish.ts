import type { Steps } from '@coppice/core';
import { type DraftNode, flatten } from '../training/draft.js';
import type { Examples } from '../training/examples.js';
import type { Routing } from '../tree/model.js';
import type { CompleteTree } from './complete-tree.js';
import { bestSlot, constantLeaf, type SoftmaxLeaf, scoreLeaf } from './leaf.js';

export interface FinishedTree {
  readonly routing: Routing;
  readonly leaves: readonly SoftmaxLeaf[];
}

interface Node extends DraftNode<Node> {
  readonly leaf?: SoftmaxLeaf;
  /** The class that all rows of the node have and are given, if there is one. */
  readonly onlyClass?: number;
}

function* findOnlyClass(tree: CompleteTree, examples: Examples, node: number) {
  const rows = tree.rows[node];
  const leaf = tree.leaves[node - tree.splitCount];
  const { classes } = examples.tally(rows);
  if (classes.length !== 1) return undefined;
  const scores = new Float64Array(leaf.classes.length);
  let isRight = true;
  yield* tree.visit(rows, scores.length, (at) => {
    scoreLeaf(leaf, tree.table, rows[at], scores);
    isRight &&= leaf.classes[bestSlot(scores, scores.length)] === classes[0];
  });
  return isRight ? classes[0] : undefined;
}

/** Skips a split that sends no training row to one side, and makes a leaf of a pure subtree. */
function pruneSplit(tree: CompleteTree, node: number, left: Node, right: Node): Node | undefined {
  if (tree.rows[2 * node + 1].length === 0) return right;
  if (tree.rows[2 * node + 2].length === 0) return left;
  const { onlyClass } = left;
  if (onlyClass === undefined || onlyClass !== right.onlyClass) return undefined;
  return { leaf: constantLeaf(onlyClass), onlyClass };
}

/** The flat form of a tree whose rows have been routed. */
export function* finishTree(
  tree: CompleteTree,
  examples: Examples,
  prunes: boolean,
): Steps<FinishedTree> {
  const nodes = new Array<Node>(2 * tree.splitCount + 1);
  for (const [index, leaf] of tree.leaves.entries()) {
    const node = tree.splitCount + index;
    nodes[node] = { leaf, onlyClass: yield* findOnlyClass(tree, examples, node) };
  }
  for (let node = tree.splitCount - 1; node >= 0; node--) {
    const children = [nodes[2 * node + 1], nodes[2 * node + 2]] as const;
    const pruned = prunes ? pruneSplit(tree, node, ...children) : undefined;
    nodes[node] = pruned ?? { split: { planes: [tree.planes[node]], children } };
  }
  const leafOf = (node: Node) => node.leaf as SoftmaxLeaf;
  const columnsOf = (node: Node) => leafOf(node).columns;
  const flat = yield* flatten(nodes[0], examples.coding, { columnsOf });
  const leaves = flat.leaves.map((node) => ({
    ...leafOf(node),
    columns: columnsOf(node).map((column) => flat.places[column]),
  }));
  return { routing: { coding: flat.coding, tree: flat.tree }, leaves };
}
