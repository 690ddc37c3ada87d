// What is left of an ensemble inside one box. Each column that matters there becomes a variable
// over a few cells, and each split that the box straddles becomes a node that cuts those cells in
// two. A split of any other shape, such as a set of categories, becomes a chain of such nodes.

import { goesLeft, type Steps } from '@coppice/core';
import { firstWhere } from '../doubles.js';
import { LEFT, RIGHT } from '../threat/reach.js';
import type { Box } from './box.js';
import type { VerifiedForest } from './forest.js';

const SPLITS_BETWEEN_PAUSES = 8192;

/** The splits that the box straddles, parents first. A link is a position here, or `~leaf`. */
class OpenSplits {
  readonly tree: number[] = [];
  readonly split: number[] = [];
  readonly left: number[] = [];
  readonly right: number[] = [];
  readonly roots: number[] = [];
  readonly leafTree: number[] = [];
  readonly leaf: number[] = [];
  /** By feature, values that between them take every way through these splits. */
  readonly values = new Map<number, number[]>();
  /** The leaves of the current tree that have a link. Equal leaves share one. */
  readonly #links = new Map<number, number>();

  constructor(
    readonly forest: VerifiedForest,
    readonly box: Box,
  ) {}

  addTree(index: number): void {
    const { box } = this;
    const tree = this.forest.trees[index];
    this.#links.clear();
    let next = this.split.length;
    this.roots.push(this.#follow(index, tree.feature.length > 0 ? 0 : ~0));
    for (; next < this.split.length; next++) {
      const split = this.split[next];
      const feature = tree.feature[split];
      const values = this.values.get(feature) ?? [box.row[feature]];
      if (values.length === 1) this.values.set(feature, values);
      if (box.isOrdered(tree, split)) values.push(box.across(feature, tree.threshold[split]));
      else for (const value of box.probes(tree, split)) values.push(value);
      this.left.push(this.#follow(index, tree.left[split]));
      this.right.push(this.#follow(index, tree.right[split]));
    }
  }

  /** Goes down from a node for as long as the whole box goes one way. */
  #follow(index: number, from: number): number {
    const tree = this.forest.trees[index];
    let node = from;
    while (node >= 0) {
      const sides = this.box.sides(tree, node);
      if (sides === (LEFT | RIGHT)) {
        this.tree.push(index);
        return this.split.push(node) - 1;
      }
      node = sides === LEFT ? tree.left[node] : tree.right[node];
    }
    const leaf = this.forest.twins[index][~node];
    let link = this.#links.get(leaf);
    if (link === undefined) {
      link = ~this.leaf.length;
      this.#links.set(leaf, link);
      this.leafTree.push(index);
      this.leaf.push(leaf);
    }
    return link;
  }
}

/**
 * Cells are numbered through all variables. Leaves and nodes share one numbering, of slots: the
 * leaves come first, and every node comes after its children.
 */
export class Reachable {
  /** By variable. */
  readonly features: number[] = [];
  readonly firstCell = [0];
  /** The cell of the row's own value. */
  readonly homeCell: number[] = [];
  /** By cell: its value that is nearest to the row's own, and its variable. */
  readonly cellValues: number[] = [];
  readonly variableOfCell: number[] = [];
  /** By node: the first cell that goes right, and the slots of the children. */
  readonly cut: number[] = [];
  readonly left: number[] = [];
  readonly right: number[] = [];
  /** The slot of each tree. */
  roots: number[] = [];
  readonly #open: OpenSplits;
  readonly #variableOfFeature = new Map<number, number>();

  private constructor(open: OpenSplits) {
    this.#open = open;
  }

  static *within(forest: VerifiedForest, box: Box): Steps<Reachable> {
    const open = new OpenSplits(forest, box);
    for (let index = 0, pause = SPLITS_BETWEEN_PAUSES; index < forest.trees.length; index++) {
      open.addTree(index);
      if (open.split.length < pause) continue;
      pause = open.split.length + SPLITS_BETWEEN_PAUSES;
      yield;
    }
    const reachable = new Reachable(open);
    for (const [feature, values] of open.values) reachable.#addVariable(feature, values);
    const slots = new Int32Array(open.split.length);
    const slotOf = (link: number) => (link < 0 ? ~link : slots[link]);
    for (let index = slots.length - 1; index >= 0; index--) {
      const [left, right] = [slotOf(open.left[index]), slotOf(open.right[index])];
      slots[index] = left === right ? left : reachable.#addSplit(index, left, right);
      if (index % SPLITS_BETWEEN_PAUSES === 0) yield;
    }
    reachable.roots = open.roots.map(slotOf);
    return reachable;
  }

  get leafCount(): number {
    return this.#open.leaf.length;
  }

  /** What the leaf in a slot adds to an output. */
  leafValue(slot: number, output: number): number {
    const { forest, leafTree, leaf } = this.#open;
    return forest.leafValue(leafTree[slot], leaf[slot], output);
  }

  /** The encoded row that has each variable in the given cell. */
  rowAt(cells: Int32Array): Float64Array {
    const row = this.#open.box.row.slice();
    this.features.forEach((feature, variable) => {
      row[feature] = this.cellValues[cells[variable]];
    });
    return row;
  }

  #addVariable(feature: number, values: readonly number[]): void {
    const variable = this.features.push(feature) - 1;
    const sorted = new Float64Array(values).sort();
    this.#variableOfFeature.set(feature, variable);
    for (let index = 0; index < sorted.length; index++) {
      if (index > 0 && sorted[index] === sorted[index - 1]) continue;
      if (sorted[index] === this.#open.box.row[feature]) this.homeCell.push(this.cellValues.length);
      this.cellValues.push(sorted[index]);
      this.variableOfCell.push(variable);
    }
    this.firstCell.push(this.cellValues.length);
  }

  #addNode(cut: number, left: number, right: number): number {
    this.left.push(left);
    this.right.push(right);
    return this.leafCount + this.cut.push(cut) - 1;
  }

  #addSplit(index: number, left: number, right: number): number {
    const { forest, box } = this.#open;
    const tree = forest.trees[this.#open.tree[index]];
    const split = this.#open.split[index];
    const variable = this.#variableOfFeature.get(tree.feature[split]) as number;
    const first = this.firstCell[variable];
    const end = this.firstCell[variable + 1];
    if (box.isOrdered(tree, split)) {
      const cut = firstWhere(first, end, (cell) => this.cellValues[cell] > tree.threshold[split]);
      return this.#addNode(cut, left, right);
    }
    const childAt = (cell: number) => (goesLeft(tree, split, this.cellValues[cell]) ? left : right);
    let slot = childAt(first);
    for (let cell = first + 1; cell < end; cell++) {
      if (childAt(cell) !== childAt(cell - 1)) slot = this.#addNode(cell, slot, childAt(cell));
    }
    return slot;
  }
}
