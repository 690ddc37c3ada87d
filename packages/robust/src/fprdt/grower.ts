// Algorithms 1 and 2 of "Fast Provably Robust Decision Trees and Boosting" by Guo, Teng, Gao and
// Zhou. A row enters every leaf that it can reach, and is lost if one of them has another label.

import type { Steps, Tree } from '@coppice/core';
import { type Hook, ROOT, TreeBuilder } from '@coppice/tree-learners';
import { type Cell, cellAfter, Router } from '../splits/cell.js';
import {
  type ClassTable,
  type ClassTreeOptions,
  classAmounts,
  FIRST_CLASS,
} from '../splits/classes.js';
import { type ThreatenedColumn, valueAt } from '../splits/columns.js';
import { ExactFinder, type Found } from '../splits/finder.js';
import type { RowAmounts } from '../splits/groups.js';
import { allRows, divideRows } from '../splits/rows.js';
import { SavedWeightScorer } from './scorer.js';

/** Of the total weight. A smaller fall of the loss is rounding. */
const LEAST_FALL = 1e-12;

interface OpenLeaf {
  readonly hook: Hook;
  readonly rows: Uint32Array;
  readonly depth: number;
  readonly cell: Cell;
  readonly label: number;
}

export interface FprdtOptions extends ClassTreeOptions {
  readonly maxLeaves: number;
}

/** A tree whose leaves hold 1 for their label, with its record on the training rows. */
export interface ProvenTree {
  readonly tree: Tree;
  /** By row, how many leaves of another label it can reach: the paper's E. */
  readonly wrongLeaves: Uint32Array;
  /** The share of the weight that is lost, with one leaf and then after each split. */
  readonly errors: Float64Array;
}

/** Grows FPRDT trees on one table, under any weights. */
export class FprdtGrower {
  readonly #table: ClassTable;
  readonly #options: FprdtOptions;
  readonly #amounts: RowAmounts;
  readonly #scorer: SavedWeightScorer;
  readonly #finder: ExactFinder;
  #wrongLeaves = new Uint32Array(0);

  constructor(table: ClassTable, options: FprdtOptions) {
    this.#table = table;
    this.#options = options;
    this.#amounts = classAmounts(table);
    this.#scorer = new SavedWeightScorer(table.movers, options.minLeafRows);
    this.#finder = new ExactFinder(table, this.#amounts, this.#scorer, options);
  }

  *grow(given?: Float64Array): Steps<ProvenTree> {
    const { rowCount, movers } = this.#table;
    const { maxDepth = Infinity, maxLeaves, minSplitRows } = this.#options;
    const { groups } = this.#finder;
    const scorer = this.#scorer;
    const weights = given ?? new Float64Array(rowCount).fill(1);
    const total = weights.reduce((sum, weight) => sum + weight);
    const builder = new TreeBuilder();
    const open: OpenLeaf[] = [
      { hook: ROOT, rows: allRows(rowCount), depth: 0, cell: new Map(), label: 0 },
    ];
    this.#wrongLeaves = new Uint32Array(rowCount);
    this.#count(open[0], 1);
    scorer.tolerance = LEAST_FALL * total;
    const losses: number[] = [];
    for (let leaf = open.pop(); leaf; leaf = open.pop()) {
      this.#count(leaf, -1);
      const { atStake, cover } = this.#weighRows(leaf.rows, weights);
      groups.enter(leaf.rows);
      // Other leaves have changed since this one got its label, so another may now save more.
      const stakes = groups.totals.subarray(FIRST_CLASS);
      const label = stakes.reduce(
        (best, stake, other) => (stake > stakes[best] + scorer.tolerance ? other : best),
        leaf.label,
      );
      if (leaf.hook === ROOT) losses.push(total - stakes[label]);
      else losses[losses.length - 1] -= stakes[label] - stakes[leaf.label];
      scorer.begin(groups.totals);
      scorer.saved = stakes[label];
      const isMixed = stakes.some((stake, other) => other !== label && stake > 0);
      const hasRoom = leaf.depth < maxDepth && builder.splitCount + 1 < maxLeaves;
      const maySplit = isMixed && hasRoom && atStake >= minSplitRows;
      const split = maySplit ? yield* this.#finder.find(leaf.cell) : undefined;
      groups.leave();
      if (split) {
        const gain = scorer.saved - stakes[label];
        losses.push(losses[losses.length - 1] - gain);
        open.push(...this.#children(leaf, split, builder.addSplit(leaf.hook, { ...split, gain })));
      } else {
        this.#count({ ...leaf, label }, 1);
        const shares = Float64Array.from(movers, (_, other) => +(other === label));
        builder.addLeaf(leaf.hook, shares, cover);
      }
      yield;
    }
    const errors = Float64Array.from(losses, (loss) => Math.max(loss, 0) / total);
    return { tree: builder.finish(), wrongLeaves: this.#wrongLeaves, errors };
  }

  /** Counts a leaf, or takes it back, for the rows to which it is wrong. */
  #count({ rows, label }: OpenLeaf, sign: 1 | -1): void {
    const { labels } = this.#table;
    for (let index = 0; index < rows.length; index++) {
      if (labels[rows[index]] !== label) this.#wrongLeaves[rows[index]] += sign;
    }
  }

  /** Rows that are lost in another leaf weigh nothing here: the paper's K. */
  #weighRows(rows: Uint32Array, weights: Float64Array) {
    let atStake = 0;
    let cover = 0;
    for (let index = 0; index < rows.length; index++) {
      const row = rows[index];
      const isAtStake = this.#wrongLeaves[row] === 0;
      this.#amounts.amounts[2 * row + 1] = isAtStake ? weights[row] : 0;
      atStake += +isAtStake;
      cover += weights[row];
    }
    return { atStake, cover };
  }

  /** The right child and then the left, both counted. */
  #children({ rows, cell, depth }: OpenLeaf, split: Found<ThreatenedColumn>, hook: Hook) {
    const { labels, movers } = this.#table;
    const router = new Router(split, split.column.reach, cell);
    const sides = new Uint8Array(rows.length);
    for (let index = 0; index < rows.length; index++) {
      const value = valueAt(split.column, rows[index]);
      sides[index] = movers[labels[rows[index]]] ? router.sides(value) : router.side(value);
    }
    const children = divideRows(rows, sides).map((own, side) => ({
      hook: hook + side,
      rows: own,
      depth: depth + 1,
      cell: cellAfter(cell, split, side === 0),
      label: side === 0 ? this.#scorer.leftLabel : this.#scorer.rightLabel,
    }));
    for (const child of children) this.#count(child, 1);
    return children.reverse();
  }
}
