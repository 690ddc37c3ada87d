import { deriveSeed, permutation, type Steps, type Tree, uniformAt } from '@coppice/core';
import { type Hook, ROOT, TreeBuilder } from '@coppice/tree-learners';
import { type Cell, cellAfter, Router } from '../splits/cell.js';
import { type ClassTable, classAmounts, FIRST_CLASS } from '../splits/classes.js';
import { type ThreatenedColumn, valueAt } from '../splits/columns.js';
import { ExactFinder, type Found } from '../splits/finder.js';
import { divideRows } from '../splits/rows.js';
import { LEFT, RIGHT } from '../threat/reach.js';
import { GiniScorer } from './gini.js';
import type { GrootOptions } from './options.js';

/** A node gives up after drawing this many times the columns that it wants, if they are constant. */
const MOST_DRAWS = 10;

interface OpenNode {
  readonly hook: Hook;
  readonly rows: Uint32Array;
  readonly depth: number;
  readonly cell: Cell;
}

/** The first of a random order. It swaps in place, and puts all back when it ends. */
function* drawColumns(columns: ThreatenedColumn[], count: number, seed: number) {
  const swaps: number[] = [];
  const swap = (first: number, second: number) => {
    [columns[first], columns[second]] = [columns[second], columns[first]];
  };
  try {
    for (let draw = 0; draw < Math.min(count, columns.length); draw++) {
      swaps.push(draw + Math.floor(uniformAt(seed, draw) * (columns.length - draw)));
      swap(draw, swaps[draw]);
      yield columns[draw];
    }
  } finally {
    for (let draw = swaps.length - 1; draw >= 0; draw--) swap(draw, swaps[draw]);
  }
}

/** Grows GROOT trees on one table. */
export class GrootGrower {
  readonly #table: ClassTable;
  readonly #options: GrootOptions;
  readonly #weights?: Float64Array;
  readonly #scorer: GiniScorer;
  readonly #finder: ExactFinder;
  readonly #columns: ThreatenedColumn[];

  constructor(table: ClassTable, options: GrootOptions, weights?: Float64Array) {
    const amounts = classAmounts(table);
    weights?.forEach((weight, row) => {
      amounts.amounts[2 * row + 1] = weight;
    });
    const isWhole = weights?.every((weight) => weight === 1) ?? true;
    this.#table = table;
    this.#options = options;
    this.#weights = weights;
    const fewestScored = options.onSmallLeaf === 'next' ? options.minLeafRows : 1;
    this.#scorer = new GiniScorer(table.movers, fewestScored, isWhole);
    this.#finder = new ExactFinder(table, amounts, this.#scorer, options);
    this.#columns = [...table.columns];
  }

  /** A tree whose leaves hold class shares. `rows` ascend and may repeat. */
  *grow(rows: Uint32Array, seed: number, columnsPerNode?: number): Steps<Tree> {
    const { groups } = this.#finder;
    const builder = new TreeBuilder();
    const open: OpenNode[] = [{ hook: ROOT, rows, depth: 0, cell: new Map() }];
    for (let node = open.pop(); node; node = open.pop()) {
      const nodeSeed = deriveSeed(seed, node.hook);
      groups.enter(node.rows);
      const split = yield* this.#findSplit(node, nodeSeed, columnsPerNode);
      groups.leave();
      const sides = split && this.#propagate(node, split, nodeSeed);
      if (split && sides?.every((side) => side.length >= this.#options.minLeafRows)) {
        const hook = builder.addSplit(node.hook, { ...split, gain: this.#scorer.gain });
        for (const side of [1, 0]) {
          const cell = cellAfter(node.cell, split, side === 0);
          open.push({ hook: hook + side, rows: sides[side], depth: node.depth + 1, cell });
        }
      } else {
        const weights = groups.totals.subarray(FIRST_CLASS);
        const cover = weights.reduce((sum, weight) => sum + weight);
        const shares = weights.map((weight) => weight / cover);
        builder.addLeaf(node.hook, shares, cover);
      }
      yield;
    }
    return builder.finish();
  }

  *#findSplit({ rows, depth, cell }: OpenNode, seed: number, wanted?: number) {
    const { maxDepth = Infinity, minSplitRows, minLeafRows } = this.#options;
    const { totals } = this.#finder.groups;
    const classesPresent = totals.subarray(FIRST_CLASS).filter((weight) => weight > 0).length;
    const isLarge = rows.length >= Math.max(minSplitRows, 2 * minLeafRows);
    if (depth >= maxDepth || !isLarge || classesPresent < 2) return undefined;
    this.#scorer.begin(totals);
    if (wanted === undefined) return yield* this.#finder.find(cell);
    const order = drawColumns(this.#columns, MOST_DRAWS * wanted, deriveSeed(seed, 'columns'));
    return yield* this.#finder.find(cell, { order, wanted });
  }

  /** Section 5.2: the fewest ambiguous rows cross, picked at random, that give the worst counts. */
  #propagate({ rows, cell }: OpenNode, split: Found<ThreatenedColumn>, seed: number) {
    const { labels, movers } = this.#table;
    const router = new Router(split, split.column.reach, cell);
    const weightOf = (row: number) => this.#weights?.[row] ?? 1;
    const isLeft = new Uint8Array(rows.length);
    const ambiguous: number[] = [];
    const shortfall = this.#scorer.left.slice();
    for (let index = 0; index < rows.length; index++) {
      const label = labels[rows[index]];
      const value = valueAt(split.column, rows[index]);
      isLeft[index] = +(router.side(value) === LEFT);
      if (isLeft[index]) shortfall[label] -= weightOf(rows[index]);
      if (movers[label] && router.sides(value) === (LEFT | RIGHT)) ambiguous.push(index);
    }
    for (const pick of permutation(ambiguous.length, deriveSeed(seed, 'rows'))) {
      const index = ambiguous[pick];
      const label = labels[rows[index]];
      const change = (isLeft[index] ? -1 : 1) * weightOf(rows[index]);
      if (Math.abs(shortfall[label] - change) >= Math.abs(shortfall[label])) continue;
      shortfall[label] -= change;
      isLeft[index] ^= 1;
    }
    return divideRows(
      rows,
      isLeft.map((left) => (left ? LEFT : RIGHT)),
    );
  }
}
