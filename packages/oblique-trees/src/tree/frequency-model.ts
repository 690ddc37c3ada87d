import type { Codec, ModelHeader, SavedData } from '@coppice/core';
import { addRow, type RowTable } from '@coppice/linalg';
import { readRows, rowsToData, splitCountOf } from './hyperplane-tree.js';
import { HyperplaneTreeModel, type Routing, readRouting } from './model.js';

const KIND = 'oblique-tree';

/** A leaf's probabilities are its row of `shares`, plus its `priorShares` entry times `prior`. */
export interface FrequencyLeaves {
  readonly shares: RowTable;
  readonly priorShares: Float64Array;
  readonly prior: Float64Array;
}

/** A tree of hyperplanes whose leaves hold the frequencies of classes or labels. */
export class ObliqueTreeModel extends HyperplaneTreeModel {
  readonly kind = KIND;
  readonly #leaves: FrequencyLeaves;

  constructor(header: ModelHeader, routing: Routing, leaves: FrequencyLeaves) {
    super(header, routing);
    this.#leaves = leaves;
  }

  protected writeLeaf(leaf: number, _: RowTable, scores: Float64Array, start: number): void {
    const { shares, priorShares, prior } = this.#leaves;
    for (let output = 0; output < prior.length; output++) {
      scores[start + output] = priorShares[leaf] * prior[output];
    }
    addRow(shares, leaf, 1, scores, start);
    // Rounding can lift a certain label just above 1.
    for (let entry = shares.rowStarts[leaf]; entry < shares.rowStarts[leaf + 1]; entry++) {
      const at = start + shares.columnIndices[entry];
      scores[at] = Math.min(scores[at], 1);
    }
  }

  toData(): SavedData {
    return { ...this.routingData(), ...this.#leaves, shares: rowsToData(this.#leaves.shares) };
  }
}

/** Loads the models of `bdtks`, `budgetedTree`, `powersetTree` and `annotationTree`. */
export function obliqueTreeCodec(): Codec {
  return {
    kind: KIND,
    decode(header, body) {
      const routing = readRouting(header, body);
      const leafCount = splitCountOf(routing.tree) + 1;
      const shares = readRows(body.field('shares'), leafCount, header.outputCount);
      const priorShares = body.field('priorShares').finiteArray(leafCount);
      const prior = body.field('prior').finiteArray(header.outputCount);
      const isShare = (value: number) => value >= 0 && value <= 1;
      if (![shares.values, priorShares, prior].every((values) => values.every(isShare))) {
        body.fail('has a frequency outside 0 to 1');
      }
      return new ObliqueTreeModel(header, routing, { shares, priorShares, prior });
    },
  };
}
