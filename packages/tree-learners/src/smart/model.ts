import {
  type Codec,
  forEachRow,
  integerOption,
  type Matrix,
  Model,
  type ModelHeader,
  resolveOptions,
  type SavedData,
} from '@coppice/core';
import { factorAt } from './basis.js';
import { formulaOf, regionsOf, type SplineRegion } from './formula.js';
import { type Leaf, readSplineTree, type SplineTree } from './spline-tree.js';

const KIND = 'spline-tree';

/** A tree with a regression spline in each leaf. That of `mars` is a single leaf. */
export class SplineTreeModel extends Model {
  readonly kind = KIND;
  readonly packageName = '@coppice/tree-learners';
  readonly #tree: SplineTree;
  readonly #termValues: Float64Array;

  constructor(header: ModelHeader, tree: SplineTree) {
    super(header);
    this.#tree = tree;
    this.#termValues = new Float64Array(tree.basis.length + 1).fill(1);
  }

  /** The leaves with their conditions and terms, in the units of the data. */
  regions(): SplineRegion[] {
    return regionsOf(this.#tree);
  }

  /** The model as text, in the units of the data and to `digits` significant digits (4 by default). */
  formula(options?: { readonly digits?: number }): string {
    const specs = { digits: integerOption('', 4, { min: 1, max: 17 }) };
    const { digits } = resolveOptions('formula', specs, options);
    return formulaOf(this.#tree, this.schema.targets[0]?.name ?? 'y', digits);
  }

  override toString(): string {
    return this.formula();
  }

  score(features: Matrix): Float64Array {
    const scores = new Float64Array(features.rowCount);
    forEachRow(features, (values, row) => {
      scores[row] = this.#predict(values);
    });
    return scores;
  }

  override scoreRow(features: Float64Array, scores: Float64Array): void {
    scores[0] = this.#predict(features);
  }

  toData(): SavedData {
    return { ...this.#tree, preprocessor: this.#tree.preprocessor.toData() };
  }

  #cell(features: Float64Array, column: number): number {
    const { preprocessor } = this.#tree;
    return preprocessor.transformCell(column, features[preprocessor.columns[column].feature]);
  }

  #findLeaf(features: Float64Array): Leaf {
    const { nodes } = this.#tree;
    let node = nodes[0];
    while ('left' in node) {
      node = nodes[node.left + Number(this.#cell(features, node.column) > node.threshold)];
    }
    return node;
  }

  #predict(features: Float64Array): number {
    const { basis, center, scale, preprocessor } = this.#tree;
    const { coefficients, low, high } = this.#findLeaf(features);
    const values = this.#termValues;
    let sum = coefficients[0];
    for (let index = 0; index < basis.length; index++) {
      const term = basis[index];
      values[index + 1] = values[term.parent] * factorAt(term, this.#cell(features, term.column));
      sum += coefficients[index + 1] * values[index + 1];
    }
    // Features that are each in range can still meet in a corner that training never saw.
    const reach = preprocessor.extrapolation * (high - low);
    const held = Math.min(Math.max(sum, low - reach), high + reach);
    const prediction = 2 * (center / 2 + (held / 2) * scale);
    return Math.min(Math.max(prediction, -Number.MAX_VALUE), Number.MAX_VALUE);
  }
}

/** The codec of the models of `mars` and `smart`. */
export function splineTreeCodec(): Codec {
  return {
    kind: KIND,
    decode(header, body) {
      if (header.task !== 'regression' || header.outputCount !== 1) {
        body.fail('must be a regression of one target');
      }
      return new SplineTreeModel(header, readSplineTree(body, header.schema));
    },
  };
}
