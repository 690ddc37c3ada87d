// A tree while it is being trained: linked nodes, which `flatten` turns into the flat form.

import { rowsWhere, type Steps } from '@coppice/core';
import type { FeatureCoding } from '@coppice/linalg';
import { type LinearFunction, type RowTable, RowTableBuilder } from '@coppice/linalg';
import type { Routing } from '../tree/model.js';

/** A hyperplane. Its non-zero weights are the one row of a table. */
export interface Plane {
  readonly weights: RowTable;
  readonly bias: number;
}

/** A leaf unless it has a `split`. */
export interface DraftNode<Self> {
  readonly split?: { readonly planes: readonly Plane[]; readonly children: readonly [Self, Self] };
}

/** A function of some columns, as a hyperplane among all `columnCount` columns. */
export function toPlane(local: LinearFunction, columns: Uint32Array, columnCount: number): Plane {
  const weights = new RowTableBuilder(1, columnCount);
  for (let place = 0; place < columns.length; place++) {
    if (local.weights[place] !== 0) weights.add(columns[place], local.weights[place]);
  }
  weights.endRow();
  return { weights: weights.finish(), bias: local.bias };
}

/** Moves the rows of side 0 to the front, keeping their order, and returns both parts. */
export function partition(rows: Uint32Array, sides: Uint8Array): [Uint32Array, Uint32Array] {
  const right = new Uint32Array(rows.length);
  let leftCount = 0;
  for (let at = 0; at < rows.length; at++) {
    if (sides[at] === 0) rows[leftCount++] = rows[at];
    else right[at - leftCount] = rows[at];
  }
  rows.set(right.subarray(0, rows.length - leftCount), leftCount);
  return [rows.subarray(0, leftCount), rows.subarray(leftCount)];
}

/** A flat tree over only the columns that it needs. */
export interface Flattened<Node> extends Routing {
  readonly leaves: readonly Node[];
  /** The new number of each column that was kept. */
  readonly places: Uint32Array;
}

interface FlattenOptions<Node> {
  /** Makes a leaf of a node that has a split. */
  stopsAt?(node: Node): boolean;
  /** The columns that a leaf reads. */
  columnsOf?(leaf: Node): Uint32Array;
}

/** Numbers the nodes level by level. */
function listNodes<Node extends DraftNode<Node>>(root: Node, { stopsAt }: FlattenOptions<Node>) {
  const splits: NonNullable<Node['split']>[] = [];
  const leaves: Node[] = [];
  const enter = (node: Node) =>
    node.split && !stopsAt?.(node) ? splits.push(node.split) - 1 : -leaves.push(node);
  enter(root);
  const children: number[] = [];
  for (const split of splits) children.push(enter(split.children[0]), enter(split.children[1]));
  const planes = splits.flatMap((split) => split.planes);
  return { children: new Int32Array(children), planes, leaves };
}

export function* flatten<Node extends DraftNode<Node>>(
  root: Node,
  coding: FeatureCoding,
  options: FlattenOptions<Node> = {},
): Steps<Flattened<Node>> {
  const { children, planes, leaves } = listNodes(root, options);
  const isUsed = new Uint8Array(coding.columnCount);
  const read = options.columnsOf ? leaves.map(options.columnsOf) : [];
  for (const columns of [...planes.map((plane) => plane.weights.columnIndices), ...read]) {
    for (let at = 0; at < columns.length; at++) isUsed[columns[at]] = 1;
    yield;
  }
  const kept = rowsWhere(isUsed.length, (column) => isUsed[column] === 1);
  const places = new Uint32Array(isUsed.length);
  for (let place = 0; place < kept.length; place++) places[kept[place]] = place;
  const size = planes.reduce((sum, plane) => sum + plane.weights.values.length, 0);
  const weights = new RowTableBuilder(planes.length, kept.length, size);
  for (const plane of planes) {
    const { columnIndices, values } = plane.weights;
    for (let at = 0; at < values.length; at++) weights.add(places[columnIndices[at]], values[at]);
    weights.endRow();
    yield;
  }
  const biases = new Float64Array(planes.map((plane) => plane.bias));
  const votes = (2 * planes.length) / children.length || 1;
  const tree = { children, votes, weights: weights.finish(), biases };
  return { coding: yield* coding.select(kept), tree, leaves, places };
}
