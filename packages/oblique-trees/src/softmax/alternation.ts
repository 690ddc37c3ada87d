// Algorithm 1 of "Softmax Tree: An Accurate, Fast Classifier When the Number of Classes Is Large"
// by Zharmagambetov, Gabidolla and Carreira-Perpiñán.

import { rowsWhere, type Steps } from '@coppice/core';
import { softmaxInPlace } from '@coppice/linalg';
import type { Workspace } from '@coppice/linalg/native';
import type { Plane } from '../training/draft.js';
import { type Examples, gather } from '../training/examples.js';
import type { CompleteTree } from './complete-tree.js';
import { bestSlot, positionOf, type SoftmaxLeaf, scoreLeaf } from './leaf.js';
import { fitLeaf, fitPlane, type LeafSettings } from './node-fits.js';

export interface AlternationSettings extends LeafSettings {
  readonly loss: 'zeroOne' | 'capped' | 'drop';
  readonly lossCap: number;
  readonly guard: boolean;
}

/** Evaluating a leaf costs about this many passes over a row, between pauses. */
const LEAF_PASSES = 4;

/** Optimises one node of a tree at a time, with the others fixed. */
export class Alternation {
  /** Each row's loss in the subtree that was last optimised and holds it. */
  readonly #losses: Float64Array;
  readonly #scores: Float64Array;
  /** Solvers go on from their last results, also from those that the guard turned down. */
  readonly #leafDrafts: SoftmaxLeaf[];
  readonly #planeDrafts: Plane[];
  #isFirstSweep = true;

  constructor(
    readonly tree: CompleteTree,
    private readonly examples: Examples,
    private readonly settings: AlternationSettings,
    private readonly workspace: Workspace,
  ) {
    this.#losses = new Float64Array(examples.labels.length);
    this.#scores = new Float64Array(examples.header.outputCount);
    this.#leafDrafts = [...tree.leaves];
    this.#planeDrafts = [...tree.planes];
  }

  /** Optimises all nodes, the deepest first, routes the rows anew, and returns the summed loss. */
  *sweep(): Steps<number> {
    const { tree } = this;
    for (let node = 2 * tree.splitCount; node >= 0; node--) {
      if (tree.rows[node].length === 0) continue;
      if (node >= tree.splitCount) yield* this.#improveLeaf(node);
      else yield* this.#improveSplit(node);
    }
    this.#isFirstSweep = false;
    yield* tree.deal();
    return this.#weighted(tree.rows[0], (at) => this.#losses[at]);
  }

  #lossAt(leaf: SoftmaxLeaf, row: number): number {
    const { loss, lossCap } = this.settings;
    const slot = positionOf(leaf.classes, this.examples.labels[row]);
    if (slot < 0) return loss === 'zeroOne' ? 1 : lossCap;
    scoreLeaf(leaf, this.examples.table, row, this.#scores);
    if (loss === 'zeroOne') return Number(bestSlot(this.#scores, leaf.classes.length) !== slot);
    return Math.min(softmaxInPlace(this.#scores, 0, leaf.classes.length, slot), lossCap);
  }

  #weighted(rows: Uint32Array, lossOf: (at: number) => number): number {
    const { weights } = this.examples;
    return rows.reduce((sum, row, at) => sum + weights[row] * lossOf(at), 0);
  }

  #keepLosses(rows: Uint32Array, lossOf: (at: number) => number): void {
    for (let at = 0; at < rows.length; at++) this.#losses[rows[at]] = lossOf(at);
  }

  *#improveLeaf(node: number): Steps {
    const { tree, examples, settings } = this;
    const rows = tree.rows[node];
    const index = node - tree.splitCount;
    const leaf = yield* fitLeaf(examples, rows, this.#leafDrafts[index], settings, this.workspace);
    this.#leafDrafts[index] = leaf;
    const losses = new Float64Array(rows.length);
    yield* tree.visit(rows, LEAF_PASSES, (at) => {
      losses[at] = this.#lossAt(leaf, rows[at]);
    });
    // The last sweep ended at the root, so it left each row's loss at the leaf that it now reaches.
    const rise = this.#weighted(rows, (at) => losses[at] - this.#losses[rows[at]]);
    if (settings.guard && !this.#isFirstSweep && rise > 0) return;
    tree.leaves[index] = leaf;
    this.#keepLosses(rows, (at) => losses[at]);
  }

  /** The loss of each of a node's rows if it goes left, and if it goes right. */
  *#lossesBySide(node: number): Steps<Float64Array[]> {
    const { tree } = this;
    const rows = tree.rows[node];
    const rightRows = tree.rows[2 * node + 2];
    const bySide = [gather(this.#losses, rows), gather(this.#losses, rows)];
    let rightCount = 0;
    yield* tree.visit(rows, LEAF_PASSES, (at) => {
      const wentRight = rightCount < rightRows.length && rightRows[rightCount] === rows[at];
      if (wentRight) rightCount++;
      const other = Number(!wentRight);
      bySide[other][at] = this.#lossAt(tree.leafBelow(2 * node + 1 + other, rows[at]), rows[at]);
    });
    return bySide;
  }

  *#improveSplit(node: number): Steps {
    const { tree, examples, settings } = this;
    const rows = tree.rows[node];
    const bySide = yield* this.#lossesBySide(node);
    const [left, right] = bySide;
    const isDropped = (at: number) =>
      settings.loss === 'drop' && Math.max(left[at], right[at]) >= settings.lossCap;
    const caring = rowsWhere(rows.length, (at) => left[at] !== right[at] && !isDropped(at));
    let sides = yield* tree.sidesOf(tree.planes[node], rows);
    if (caring.length > 0) {
      const gains = new Float64Array(caring).map(
        (at) => examples.weights[rows[at]] * (left[at] - right[at]),
      );
      const caringRows = caring.map((at) => rows[at]);
      const plane = yield* fitPlane(examples, caringRows, gains, this.#planeDrafts[node], settings);
      this.#planeDrafts[node] = plane;
      const newSides = yield* tree.sidesOf(plane, rows);
      const rise = this.#weighted(rows, (at) => bySide[newSides[at]][at] - bySide[sides[at]][at]);
      if (!settings.guard || rise <= 0) [tree.planes[node], sides] = [plane, newSides];
    }
    this.#keepLosses(rows, (at) => bySide[sides[at]][at]);
  }
}
