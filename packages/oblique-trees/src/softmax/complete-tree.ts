import { inBlocks, type Steps } from '@coppice/core';
import { dotRows, type RowTable, RowTableBuilder } from '@coppice/linalg';
import { type Plane, partition } from '../training/draft.js';
import { firstNumbers } from '../training/examples.js';
import { constantLeaf, type SoftmaxLeaf } from './leaf.js';

/** 1 if the plane sends a row to the right. */
export function sideOf(plane: Plane, table: RowTable, row: number): number {
  return Number(dotRows(plane.weights, 0, table, row) + plane.bias >= 0);
}

/** The tree that is optimised. Node n has the children 2n + 1 and 2n + 2, and leaves come last. */
export class CompleteTree {
  readonly splitCount: number;
  readonly planes: Plane[];
  readonly leaves: SoftmaxLeaf[];
  /** The training rows at each node, as of the last `deal`. */
  readonly rows: Uint32Array[] = [];

  /** Every leaf begins by predicting `label`. */
  constructor(
    readonly depth: number,
    readonly table: RowTable,
    label: number,
  ) {
    this.splitCount = (1 << depth) - 1;
    const weights = new RowTableBuilder(1, table.columnCount);
    weights.endRow();
    this.planes = new Array(this.splitCount).fill({ weights: weights.finish(), bias: 0 });
    this.leaves = new Array(this.splitCount + 1).fill(constantLeaf(label));
  }

  /** The leaf that a row reaches from a node. */
  leafBelow(start: number, row: number): SoftmaxLeaf {
    let node = start;
    while (node < this.splitCount) node = 2 * node + 1 + sideOf(this.planes[node], this.table, row);
    return this.leaves[node - this.splitCount];
  }

  /** Visits positions in a list of rows, with pauses. `passes` is the work for each stored value. */
  visit(rows: Uint32Array, passes: number, visit: (at: number) => void): Steps {
    const visitRange = (from: number, to: number) => {
      for (let at = from; at < to; at++) visit(at);
    };
    const { values, rowCount } = this.table;
    return inBlocks(rows.length, visitRange, passes * (1 + values.length / rowCount));
  }

  *sidesOf(plane: Plane, rows: Uint32Array): Steps<Uint8Array> {
    const sides = new Uint8Array(rows.length);
    yield* this.visit(rows, 1, (at) => {
      sides[at] = sideOf(plane, this.table, rows[at]);
    });
    return sides;
  }

  /** Sends the rows down from the root: by the hyperplanes, unless `divide` is given. */
  *deal(
    divide = (node: number, rows: Uint32Array) => this.sidesOf(this.planes[node], rows),
  ): Steps {
    this.rows[0] = firstNumbers(this.table.rowCount);
    for (let node = 0; node < this.splitCount; node++) {
      const rows = this.rows[node];
      // Each level has its own copy, so that rows stay ascending and are read in memory order.
      const parts = partition(rows.slice(), yield* divide(node, rows));
      [this.rows[2 * node + 1], this.rows[2 * node + 2]] = parts;
    }
  }
}
