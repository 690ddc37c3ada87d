// Algorithms 3 and 4 of Liu and Tsang. The labels alone give these trees their shape, and training
// rows follow their true labels.

import type { Steps } from '@coppice/core';
import { lowerBound } from '@coppice/linalg';
import { Accumulator, type Examples, firstNumbers, largestPositive } from '../training/examples.js';
import { type GrownNode, growTree } from '../training/grow.js';
import { fitNode, type NodeSettings } from './node.js';

/** A node of a Huffman tree. Its classes have the `size` ranks from `firstRank` on. */
interface CodeNode {
  readonly weight: number;
  readonly size: number;
  readonly children?: readonly [CodeNode, CodeNode];
  firstRank: number;
}

/** Merges the two lightest nodes until one is left. Ties go to a leaf, and then to the first. */
function buildHuffmanTree(weights: Float64Array) {
  const leaves: CodeNode[] = Array.from(weights, (weight) => ({ weight, size: 1, firstRank: 0 }));
  const waiting = [...leaves].sort((first, second) => first.weight - second.weight);
  const merged: CodeNode[] = [];
  let nextLeaf = 0;
  let nextMerged = 0;
  const takeLightest = () => {
    const takesLeaf = waiting[nextLeaf]?.weight <= (merged[nextMerged]?.weight ?? Infinity);
    return takesLeaf ? waiting[nextLeaf++] : merged[nextMerged++];
  };
  while (merged.length < leaves.length - 1) {
    const [left, right] = [takeLightest(), takeLightest()];
    const sums = { weight: left.weight + right.weight, size: left.size + right.size };
    merged.push({ ...sums, children: [left, right], firstRank: 0 });
  }
  const root = merged.at(-1) ?? leaves[0];
  for (const { children, firstRank } of merged.reverse()) {
    if (!children) continue;
    children[0].firstRank = firstRank;
    children[1].firstRank = firstRank + children[0].size;
  }
  return { root, leaves };
}

export function* growPowersetTree(
  examples: Examples,
  settings: NodeSettings,
): Steps<GrownNode<unknown>> {
  const { labels } = examples;
  const { classes, weights } = examples.tally(firstNumbers(labels.length));
  const code = buildHuffmanTree(weights);
  const ranks = new Uint32Array(examples.outputs.rowCount);
  for (const [at, label] of classes.entries()) ranks[label] = code.leaves[at].firstRank;
  const [root] = yield* growTree(labels.length, code.root, function* ({ rows, state }) {
    if (!state.children) return undefined;
    const { firstRank } = state.children[1];
    const sides = new Uint8Array(rows.length);
    for (let at = 0; at < rows.length; at++)
      sides[at] = Number(ranks[labels[rows[at]]] >= firstRank);
    const { planes } = yield* fitNode(examples, rows, sides, settings);
    return { planes, sides, states: state.children };
  });
  return root;
}

/** The heaviest label that some of the rows have and some lack. */
function chooseLabel({ outputs, tally }: Examples, rows: Uint32Array, accumulator: Accumulator) {
  const { classes, weights } = tally(rows);
  if (classes.length < 2) return undefined;
  // Counts of label sets tell which labels are constant, as sums of weights could not exactly.
  for (const set of classes) accumulator.addRow(outputs, set, 1);
  const setCounts = accumulator.take().sums;
  for (const [at, set] of classes.entries()) accumulator.addRow(outputs, set, weights[at]);
  const { columns, sums } = accumulator.take();
  const varying = sums.map((sum, at) => (setCounts[at] < classes.length ? sum : 0));
  return columns[largestPositive(varying, 1)[0]];
}

export function* growAnnotationTree(
  examples: Examples,
  settings: NodeSettings & { readonly maxDepth?: number; readonly minSplitRows: number },
): Steps<GrownNode<unknown>> {
  const { labels, outputs } = examples;
  const { rowStarts, columnIndices } = outputs;
  const { maxDepth = Infinity, minSplitRows } = settings;
  const accumulator = new Accumulator(outputs.columnCount);
  const hasLabel = (set: number, label: number) => {
    const entry = lowerBound(columnIndices, label, rowStarts[set], rowStarts[set + 1]);
    return entry < rowStarts[set + 1] && columnIndices[entry] === label;
  };
  const [root] = yield* growTree(labels.length, null, function* ({ rows, depth }) {
    if (depth >= maxDepth || rows.length < minSplitRows) return undefined;
    const label = chooseLabel(examples, rows, accumulator);
    if (label === undefined) return undefined;
    const sides = new Uint8Array(rows.length).map((_, at) => +hasLabel(labels[rows[at]], label));
    const { planes } = yield* fitNode(examples, rows, sides, settings);
    return { planes, sides, states: [null, null] };
  });
  return root;
}
