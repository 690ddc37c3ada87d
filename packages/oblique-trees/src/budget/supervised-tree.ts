// Algorithm 2 and section 5.2 of Liu and Tsang: rows follow the predictions of each node.

import { deriveSeed, type Steps, sumOf } from '@coppice/core';
import { groupClasses } from '../training/class-groups.js';
import { type Examples, largestPositive } from '../training/examples.js';
import { type GrownNode, growTree } from '../training/grow.js';
import { type FittedNode, fitNode, type NodeSettings } from './node.js';

export interface SupervisedSettings extends NodeSettings {
  readonly folds: number;
  readonly pruning: 'gain' | 'pairs' | 'none';
  readonly maxDepth: number;
  readonly minSplitRows: number;
}

/** Errors are weights of misclassified rows. */
export interface NodeErrors {
  readonly seed: number;
  /** Of the node as a leaf. */
  asLeaf: number;
  /** Of its split above two leaves, cross-validated. */
  asSplit: number;
}

function heldOutError(examples: Examples, rows: Uint32Array, { sides, heldSides }: FittedNode) {
  const majorities = [0, 1].map((side) => {
    const { classes, weights } = examples.tally(rows.filter((_, at) => sides[at] === side));
    return classes[largestPositive(weights, 1)[0]];
  });
  const isWrong = (at: number) => examples.labels[rows[at]] !== majorities[heldSides[at]];
  return rows.reduce((sum, row, at) => sum + Number(isWrong(at)) * examples.weights[row], 0);
}

/** Removes every subtree whose splits, cross-validated, do not save errors between them. */
export function pruneByGain(nodes: readonly GrownNode<NodeErrors>[]): void {
  const gains = new Map<GrownNode<NodeErrors>, number>();
  for (const node of [...nodes].reverse()) {
    if (!node.split) continue;
    const [left, right] = node.split.children.map((child) => gains.get(child) ?? 0);
    const gain = node.state.asLeaf - node.state.asSplit + left + right;
    if (gain > 0) gains.set(node, gain);
    else node.split = undefined;
  }
}

/** The paper's rule: two children become leaves when their errors sum to more than their parent's. */
export function pruneByPairs(nodes: readonly GrownNode<NodeErrors>[]): void {
  const errors = new Map<GrownNode<NodeErrors>, number>();
  for (const node of [...nodes].reverse()) {
    if (!node.split) continue;
    const { children } = node.split;
    const [left, right] = children.map((child) => errors.get(child) ?? child.state.asLeaf);
    const dropsChildren = left + right > node.state.asSplit;
    if (dropsChildren) for (const child of children) child.split = undefined;
    const hasSplitBelow = children.some((child) => child.split);
    errors.set(node, hasSplitBelow ? left + right : node.state.asSplit);
  }
}

export function* growSupervisedTree(
  examples: Examples,
  settings: SupervisedSettings,
  seed: number,
): Steps<GrownNode<unknown>> {
  const { labels, tally } = examples;
  const stateOf = (own: number): NodeErrors => ({ seed: own, asLeaf: 0, asSplit: 0 });
  const nodes = yield* growTree(labels.length, stateOf(seed), function* ({ rows, depth, state }) {
    const present = tally(rows);
    state.asLeaf = sumOf(present.weights) - present.weights[largestPositive(present.weights, 1)[0]];
    const isAtLimit = depth >= settings.maxDepth || rows.length < settings.minSplitRows;
    if (present.classes.length < 2 || isAtLimit) return undefined;
    const targets = yield* groupClasses(examples, rows, present);
    const folds = { foldCount: settings.folds, seed: state.seed };
    const fitted = yield* fitNode(examples, rows, targets, settings, folds);
    yield;
    state.asSplit = heldOutError(examples, rows, fitted);
    const [left, right] = [0, 1].map((side) => stateOf(deriveSeed(state.seed, side)));
    return { ...fitted, states: [left, right] };
  });
  if (settings.pruning === 'gain') pruneByGain(nodes);
  if (settings.pruning === 'pairs') pruneByPairs(nodes);
  return nodes[0];
}
