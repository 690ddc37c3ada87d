import {
  CATEGORICAL,
  MISSING_LEFT,
  NEAR_ZERO,
  type Tree,
  type TreeEnsemble,
  ZERO_IS_MISSING,
} from '@coppice/core';
import type { OnnxGraph } from './onnx-graph.js';

const BRANCH_LEQ = 0;
const BRANCH_LT = 1;
const BRANCH_MEMBER = 6;

// The values in a recoded categorical feature.
const NEGATIVE_CODE = 0;
const MISSING_CODE = 1;
const FIRST_CODE = 2;

/** What the operator reads: the features, followed by the recoded copies that some splits need. */
export interface SplitInput {
  readonly name: string;
  columnOf(tree: Tree, split: number): number;
}

/**
 * The operator has no "zero is missing", its sets match whole numbers only, and ONNX Runtime can
 * take NaN for a member of a large set. So such splits read a recoded copy of their feature.
 */
function recode(graph: OnnxGraph, columns: string, recoding: number): string {
  const replace = (condition: string, replacement: number, values: string) =>
    graph.apply('Where', [condition, graph.scalar(replacement), values]);
  let values = columns;
  if (recoding & ZERO_IS_MISSING) {
    const size = graph.apply('Abs', [values]);
    const isValue = graph.apply('Greater', [size, graph.scalar(NEAR_ZERO)]);
    values = graph.apply('Where', [isValue, values, graph.scalar(Number.NaN)]);
  }
  if (!(recoding & CATEGORICAL)) return values;
  const codes = graph.apply('Add', [graph.apply('Floor', [values]), graph.scalar(FIRST_CODE)]);
  const known = replace(graph.apply('Less', [values, graph.scalar(0)]), NEGATIVE_CODE, codes);
  return replace(graph.apply('IsNaN', [values]), MISSING_CODE, known);
}

/** Adds to `features` the recoded copies that the splits of `model` need. */
export function splitInput(graph: OnnxGraph, features: string, model: TreeEnsemble): SplitInput {
  const recodingOf = (tree: Tree, split: number) => tree.flags[split] & ~MISSING_LEFT;
  const blocks = [features];
  const copies = new Map<number, Map<number, number>>();
  let width = model.schema.features.length;
  for (const recoding of [CATEGORICAL, ZERO_IS_MISSING, CATEGORICAL | ZERO_IS_MISSING]) {
    const columnOfFeature = new Map<number, number>();
    for (const tree of model.trees) {
      tree.feature.forEach((feature, split) => {
        const isNew = recodingOf(tree, split) === recoding && !columnOfFeature.has(feature);
        if (isNew) columnOfFeature.set(feature, width++);
      });
    }
    if (columnOfFeature.size === 0) continue;
    copies.set(recoding, columnOfFeature);
    const wanted = graph.integers([...columnOfFeature.keys()]);
    blocks.push(recode(graph, graph.apply('Gather', [features, wanted], { axis: 1 }), recoding));
  }
  return {
    name: blocks.length === 1 ? features : graph.apply('Concat', blocks, { axis: 1 }),
    columnOf: (tree, split) =>
      copies.get(recodingOf(tree, split))?.get(tree.feature[split]) ?? tree.feature[split],
  };
}

/** The recoded values that a categorical split sends left. */
function membersOf({ categoryStarts, categoryBits, flags }: Tree, split: number): number[] {
  const members = flags[split] & MISSING_LEFT ? [MISSING_CODE] : [];
  categoryBits.subarray(categoryStarts[split], categoryStarts[split + 1]).forEach((word, index) => {
    for (let bit = 0; bit < 32; bit++) {
      if ((word >>> bit) & 1) members.push(FIRST_CODE + 32 * index + bit);
    }
  });
  return members;
}

interface Node {
  readonly column: number;
  readonly mode: number;
  readonly threshold: number;
  readonly isMissingLeft: boolean;
  /** As in `Tree`, but numbered through the whole operator. */
  readonly left: number;
  readonly right: number;
}

/** Gathers trees for one TreeEnsemble operator, in which every leaf adds to a single target. */
export class TreeOperator {
  readonly #input: SplitInput;
  readonly #roots: number[] = [];
  readonly #nodes: Node[] = [];
  readonly #members: number[] = [];
  readonly #leafTargets: number[] = [];
  readonly #leafValues: number[] = [];

  constructor(input: SplitInput) {
    this.#input = input;
  }

  /** The operator has no tree without a split, so this is a split between equal leaves. */
  addConstant(target: number, value: number): void {
    const leaf = this.#leafValues.length;
    const test = { column: 0, mode: BRANCH_LEQ, threshold: 0, isMissingLeft: false };
    this.#roots.push(this.#nodes.length);
    this.#nodes.push({ ...test, left: ~leaf, right: ~(leaf + 1) });
    this.#leafTargets.push(target, target);
    this.#leafValues.push(value, value);
  }

  addTree(tree: Tree, target: number, leafValue: (leaf: number) => number): void {
    if (tree.feature.length === 0) {
      this.addConstant(target, leafValue(0));
      return;
    }
    const root = this.#nodes.length;
    const firstLeaf = this.#leafValues.length;
    const renumber = (child: number) => (child < 0 ? child - firstLeaf : child + root);
    this.#roots.push(root);
    for (let split = 0; split < tree.feature.length; split++) {
      this.#nodes.push({
        column: this.#input.columnOf(tree, split),
        ...this.#addTest(tree, split),
        isMissingLeft: (tree.flags[split] & MISSING_LEFT) !== 0,
        left: renumber(tree.left[split]),
        right: renumber(tree.right[split]),
      });
    }
    for (let leaf = 0; leaf <= tree.feature.length; leaf++) {
      this.#leafTargets.push(target);
      this.#leafValues.push(leafValue(leaf));
    }
  }

  #addTest(tree: Tree, split: number): Pick<Node, 'mode' | 'threshold'> {
    if (!(tree.flags[split] & CATEGORICAL)) {
      return { mode: BRANCH_LEQ, threshold: tree.threshold[split] };
    }
    const members = membersOf(tree, split);
    // A set may not be empty, so a test that no value passes stands for that one.
    if (members.length === 0) return { mode: BRANCH_LT, threshold: -Infinity };
    for (const member of members) this.#members.push(member);
    this.#members.push(Number.NaN);
    return { mode: BRANCH_MEMBER, threshold: 0 };
  }

  apply(graph: OnnxGraph, targetCount: number): string {
    const each = (pick: (node: Node) => number | boolean) =>
      this.#nodes.map((node) => Number(pick(node)));
    const idOf = (child: number) => (child < 0 ? ~child : child);
    const members = { type: 'double', values: this.#members } as const;
    return graph.apply('TreeEnsemble', [this.#input.name], {
      n_targets: targetCount,
      tree_roots: this.#roots,
      nodes_featureids: each((node) => node.column),
      nodes_modes: { type: 'uint8', values: each((node) => node.mode) },
      nodes_splits: { type: 'double', values: each((node) => node.threshold) },
      nodes_missing_value_tracks_true: each((node) => node.isMissingLeft),
      nodes_truenodeids: each((node) => idOf(node.left)),
      nodes_trueleafs: each((node) => node.left < 0),
      nodes_falsenodeids: each((node) => idOf(node.right)),
      nodes_falseleafs: each((node) => node.right < 0),
      leaf_targetids: this.#leafTargets,
      leaf_weights: { type: 'double', values: this.#leafValues },
      ...(this.#members.length > 0 && { membership_values: members }),
    });
  }
}
