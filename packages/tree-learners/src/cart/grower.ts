import { CoppiceError, rowsWhere, type Sample, type Steps, type Tree } from '@coppice/core';
import { Criterion } from './criterion.js';
import { MaxHeap } from './max-heap.js';
import { checkModelSize, criterionFor, type ExactTreeOptions } from './options.js';
import { type RankedTable, rankTable } from './ranked-table.js';
import type { Split } from './split.js';
import { type ColumnDraw, SplitFinder } from './split-finder.js';
import { type Hook, ROOT, TreeBuilder } from './tree-builder.js';

interface Node {
  readonly hook: Hook;
  readonly depth: number;
  /** A view of the tree's rows. */
  readonly rows: Uint32Array;
}

/** A node that waits for its turn to split. The rows that go left are at the front already. */
interface Candidate {
  readonly node: Node;
  readonly split: Split;
  readonly leftCount: number;
}

/** Grows exact trees on one table, one after another. */
export class Grower {
  readonly #options: ExactTreeOptions;
  readonly #criterion: Criterion;
  readonly #finder: SplitFinder;

  private constructor(table: RankedTable, { targets }: Sample, options: ExactTreeOptions) {
    this.#options = options;
    this.#criterion = new Criterion(
      targets,
      criterionFor(options, targets.task),
      options.minLeafRows,
    );
    this.#finder = new SplitFinder(table, this.#criterion, options.categoryPenalty);
  }

  /** Does the sorting that all trees share. */
  static *create(sample: Sample, options: ExactTreeOptions): Steps<Grower> {
    return new Grower(yield* rankTable(sample.data, options.minCategoryRows), sample, options);
  }

  /** A tree on the rows whose weight is above 0. Its leaves hold class shares or means. */
  *grow(weights: Float64Array, draw?: ColumnDraw): Steps<Tree> {
    const criterion = this.#criterion;
    const { maxLeaves = Number.POSITIVE_INFINITY } = this.#options;
    const allRows = rowsWhere(weights.length, (row) => weights[row] > 0);
    criterion.weights = weights;
    this.#checkScale(allRows);
    this.#finder.beginTree(draw);

    const builder = new TreeBuilder();
    const waiting = new MaxHeap<Candidate>();
    const fresh: Node[] = [{ hook: ROOT, depth: 0, rows: allRows }];
    for (;;) {
      const hasRoom = builder.splitCount + 1 < maxLeaves;
      for (let node = fresh.pop(); node; node = fresh.pop()) {
        criterion.open(node.rows);
        const maySplit = hasRoom && this.#maySplit(node);
        const split = maySplit ? yield* this.#finder.find(node.rows) : undefined;
        if (split?.isFound) {
          const leftCount = this.#finder.partition(node.rows, split);
          // Without a limit any order gives the same tree, and depth first is kindest to the cache.
          const priority = Number.isFinite(maxLeaves) ? split.score : node.hook;
          waiting.push({ node, split, leftCount }, priority);
        } else {
          builder.addLeaf(node.hook, criterion.means, criterion.weight);
        }
      }
      const next = waiting.pop();
      if (!next) return builder.finish();
      if (hasRoom) fresh.push(...childrenOf(next, builder.addSplit(next.node.hook, next.split)));
      else fresh.push(next.node);
      checkModelSize(builder.splitCount + 1, criterion.width);
    }
  }

  #maySplit({ rows, depth }: Node): boolean {
    const { maxDepth = Number.POSITIVE_INFINITY, minLeafRows, minSplitRows } = this.#options;
    if (this.#criterion.isPure || depth >= maxDepth) return false;
    return rows.length >= Math.max(minSplitRows, 2 * minLeafRows);
  }

  /** No gain exceeds the impurity of the root, so this one check covers every node. */
  #checkScale(rows: Uint32Array): void {
    const criterion = this.#criterion;
    criterion.open(rows);
    const impurity = criterion.impurity(rows);
    const isLost = impurity === 0 && !criterion.isPure;
    if (Number.isFinite(impurity + criterion.weight) && !isLost) return;
    throw new CoppiceError(
      'INVALID_TARGET',
      `The target or the weights are too ${isLost ? 'small' : 'large'} to square and sum. Rescale them.`,
    );
  }
}

function childrenOf({ node, leftCount }: Candidate, leftHook: Hook): [Node, Node] {
  const depth = node.depth + 1;
  return [
    { hook: leftHook + 1, depth, rows: node.rows.subarray(leftCount) },
    { hook: leftHook, depth, rows: node.rows.subarray(0, leftCount) },
  ];
}
