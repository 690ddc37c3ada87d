import { type ModelHeader, numberOption, type Steps, sumOf } from '@coppice/core';
import { RowTableBuilder } from '@coppice/linalg';
import { type FrequencyLeaves, ObliqueTreeModel } from '../tree/frequency-model.js';
import { flatten, type Plane, partition } from './draft.js';
import { Accumulator, type Examples, firstNumbers } from './examples.js';

export const PRIOR_ROWS_OPTION = numberOption(
  'Each leaf’s frequencies are mixed with so many rows’ worth of the overall ones.',
  0.5,
  { min: 0, max: 1 },
);

/** A node of a tree that is grown from the top. `state` is whatever its method keeps for it. */
export interface GrownNode<State> {
  /** Its training rows. Their order changes when a descendant is split. */
  readonly rows: Uint32Array;
  readonly depth: number;
  readonly state: State;
  split?: {
    readonly planes: readonly Plane[];
    readonly children: [GrownNode<State>, GrownNode<State>];
  };
}

/** How a node divides: the side of each of its rows, and the states of its children. */
export interface Division<State> {
  readonly planes: readonly Plane[];
  readonly sides: Uint8Array;
  readonly states: readonly [State, State];
}

/** Splits nodes until `divide` declines. Returns all nodes, each after its parent. */
export function* growTree<State>(
  rowCount: number,
  state: State,
  divide: (node: GrownNode<State>) => Steps<Division<State> | undefined>,
): Steps<GrownNode<State>[]> {
  const nodes: GrownNode<State>[] = [{ rows: firstNumbers(rowCount), depth: 0, state }];
  for (const node of nodes) {
    const division = yield* divide(node);
    yield;
    if (!division?.sides.includes(0) || !division.sides.includes(1)) continue;
    const [left, right] = partition(node.rows, division.sides).map((rows, side) => ({
      rows,
      depth: node.depth + 1,
      state: division.states[side],
    }));
    node.split = { planes: division.planes, children: [left, right] };
    nodes.push(left, right);
  }
  return nodes;
}

/** The share of the rows' weight that has each output. */
function outputShares(examples: Examples, rows: Uint32Array, accumulator: Accumulator) {
  const { classes, weights } = examples.tally(rows);
  for (let at = 0; at < classes.length; at++) {
    accumulator.addRow(examples.outputs, classes[at], weights[at]);
  }
  const { columns, sums } = accumulator.take();
  const total = sumOf(weights);
  return { outputs: columns, shares: sums.map((sum) => sum / total) };
}

function* summarizeLeaves(
  examples: Examples,
  leaves: readonly GrownNode<unknown>[],
  priorRows: number,
): Steps<FrequencyLeaves> {
  const { outputCount } = examples.header;
  const accumulator = new Accumulator(outputCount);
  const table = new RowTableBuilder(leaves.length, outputCount);
  const priorShares = new Float64Array(leaves.length);
  for (const [leaf, { rows }] of leaves.entries()) {
    const { outputs, shares } = outputShares(examples, rows, accumulator);
    priorShares[leaf] = priorRows / (rows.length + priorRows);
    for (const [at, output] of outputs.entries()) {
      table.add(output, (1 - priorShares[leaf]) * shares[at]);
    }
    table.endRow();
    yield;
  }
  const prior = new Float64Array(outputCount);
  const overall = outputShares(examples, firstNumbers(examples.labels.length), accumulator);
  for (const [at, output] of overall.outputs.entries()) prior[output] = overall.shares[at];
  return { shares: table.finish(), priorShares, prior };
}

/** What a finished tree records and how its leaves are made. */
interface Finish<State> extends Pick<ModelHeader, 'settings' | 'notes'> {
  readonly priorRows: number;
  stopsAt?(node: GrownNode<State>): boolean;
}

/** The model of a grown tree. */
export function* toModel<State>(
  examples: Examples,
  root: GrownNode<State>,
  { priorRows, stopsAt, settings, notes = [] }: Finish<State>,
): Steps<ObliqueTreeModel> {
  const { coding, tree, leaves } = yield* flatten(root, examples.coding, { stopsAt });
  const frequencies = yield* summarizeLeaves(examples, leaves, priorRows);
  const unsplit = 'No split was kept, so the model predicts the overall frequencies.';
  const header = { ...examples.header, settings, notes: leaves.length > 1 ? notes : [unsplit] };
  return new ObliqueTreeModel(header, { coding, tree }, frequencies);
}
