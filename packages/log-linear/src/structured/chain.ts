// A linear chain as a junction tree. Clique 0 is the first label, and clique t the labels t − 1 and t,
// in the configuration previous × labelCount + current. The parameters are rows of one entry for each
// label: a row for each column, then one for being first, then one for each previous label.

import { inBlocks, type Steps } from '@coppice/core';
import type { RowTable } from '@coppice/linalg';
import { type Clique, JunctionTree, rootClique } from '../bound/junction-tree.js';
import { valuesPerRowOf } from '../table/design.js';
import { addRowScores } from '../table/model.js';
import type { Example } from './loss.js';

export function chainParameterCount(columnCount: number, labelCount: number): number {
  return (columnCount + 1 + labelCount) * labelCount;
}

function chainTree(length: number, labelCount: number): JunctionTree {
  const pairs = new Uint32Array(labelCount * labelCount);
  const current = pairs.map((_, pair) => pair % labelCount);
  const previous = pairs.map((_, pair) => Math.floor(pair / labelCount));
  const first = current.subarray(0, labelCount);
  const cliques = Array.from({ length }, (_, at): Clique => {
    const separatorOf = at === 0 ? first : current;
    if (at === length - 1) return rootClique(separatorOf.length);
    return { parent: at + 1, separatorSize: labelCount, separatorOf, separatorOfParent: previous };
  });
  return new JunctionTree(cliques);
}

/** The rows of a table from `from` up to `to`, as one sequence. */
export class Chain implements Example {
  readonly tree: JunctionTree;
  readonly observed?: Uint32Array;

  constructor(
    private readonly table: RowTable,
    private readonly from: number,
    to: number,
    private readonly labelCount: number,
    labels?: Float64Array,
  ) {
    this.tree = chainTree(to - from, labelCount);
    this.observed =
      labels &&
      Uint32Array.from(labels.subarray(from, to), (label, at) =>
        at === 0 ? label : labels[from + at - 1] * labelCount + label,
      );
  }

  *multiply(vector: Float64Array): Steps<Float64Array> {
    const { labelCount, tree } = this;
    const linear = { parameters: vector, width: labelCount };
    const products = new Float64Array(tree.length);
    const byLabel = new Float64Array(labelCount);
    yield* this.#forEachClique((clique, start, size) => {
      const transitions = this.#transitionsOf(clique);
      addRowScores(this.table, this.from + clique, linear, byLabel.fill(0));
      for (let at = 0; at < size; ) {
        for (let label = 0; label < labelCount; label++, at++) {
          products[start + at] = vector[transitions + at] + byLabel[label];
        }
      }
    });
    return products;
  }

  addWeighted(factors: Float64Array, into: Float64Array): Steps {
    const { labelCount } = this;
    const byLabel = new Float64Array(labelCount);
    return this.#forEachClique((clique, start, size) => {
      const transitions = this.#transitionsOf(clique);
      byLabel.fill(0);
      for (let at = 0; at < size; ) {
        for (let label = 0; label < labelCount; label++, at++) {
          into[transitions + at] += factors[start + at];
          byLabel[label] += factors[start + at];
        }
      }
      for (let label = 0; label < labelCount; label++) {
        this.#addRow(clique, label, byLabel[label], into);
      }
    });
  }

  addFeatures(clique: number, configuration: number, into: Float64Array): void {
    into[this.#transitionsOf(clique) + configuration] += 1;
    this.#addRow(clique, configuration % this.labelCount, 1, into);
  }

  /** For each row, the probability of each label. */
  *marginals(point: Float64Array): Steps<Float64Array> {
    const { labelCount, tree } = this;
    const byConfiguration = yield* this.multiply(point);
    yield* tree.marginalize(byConfiguration);
    const marginals = new Float64Array(tree.cliques.length * labelCount);
    yield* this.#forEachClique((clique, start, size) => {
      for (let at = 0; at < size; at++) {
        marginals[clique * labelCount + (at % labelCount)] += byConfiguration[start + at];
      }
    });
    return marginals;
  }

  /** The likeliest sequence of labels. */
  *viterbi(point: Float64Array): Steps<Uint32Array> {
    const configurations = yield* this.tree.best(yield* this.multiply(point));
    return configurations.map((configuration) => configuration % this.labelCount);
  }

  #transitionsOf(clique: number): number {
    return (this.table.columnCount + Math.min(clique, 1)) * this.labelCount;
  }

  #addRow(clique: number, label: number, factor: number, into: Float64Array): void {
    const { rowStarts, columnIndices, values } = this.table;
    const row = this.from + clique;
    for (let entry = rowStarts[row]; entry < rowStarts[row + 1]; entry++) {
      into[columnIndices[entry] * this.labelCount + label] += factor * values[entry];
    }
  }

  #forEachClique(visit: (clique: number, start: number, size: number) => void): Steps {
    const { starts, cliques } = this.tree;
    const visitRange = (from: number, to: number) => {
      for (let at = from; at < to; at++) visit(at, starts[at], starts[at + 1] - starts[at]);
    };
    const work = this.labelCount * (this.labelCount + valuesPerRowOf(this.table));
    return inBlocks(cliques.length, visitRange, work);
  }
}

/** The sequences of a table: one for each group, or else all rows as one. */
export function* chainsOf(
  table: RowTable,
  groupStarts: Uint32Array | undefined,
  labelCount: number,
  labels?: Float64Array,
): Steps<Chain[]> {
  const starts = groupStarts ?? [0, table.rowCount];
  const chains: Chain[] = [];
  for (let group = 0; group + 1 < starts.length; group++) {
    const [from, to] = [starts[group], starts[group + 1]];
    if (from < to) chains.push(new Chain(table, from, to, labelCount, labels));
    yield;
  }
  return chains;
}
