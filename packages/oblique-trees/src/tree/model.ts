import {
  type DataReader,
  type Matrix,
  Model,
  type ModelHeader,
  type PredictInput,
  type PredictOptions,
} from '@coppice/core';
import {
  type FeatureCoding,
  type RowTable,
  RowTableBuilder,
  readFeatureCoding,
} from '@coppice/linalg';
import {
  findLeaf,
  type HyperplaneTree,
  readTree,
  splitCountOf,
  splitDepths,
  treeToData,
} from './hyperplane-tree.js';

export const PACKAGE_NAME = '@coppice/oblique-trees';

/** What sends a row to its leaf. */
export interface Routing {
  readonly coding: FeatureCoding;
  readonly tree: HyperplaneTree;
}

/** One split of an oblique tree. */
export interface ObliqueSplit {
  /** 0 for the root. */
  readonly depth: number;
  /** Each is a position in `splits()`, or a leaf as `predictLeaves` numbers it. */
  readonly left: { readonly split: number } | { readonly leaf: number };
  readonly right: ObliqueSplit['left'];
  /** The features that the split uses, such as `age` or `[port = Cherbourg]`. */
  readonly features: readonly string[];
  /**
   * In the user's units, with a weight for each of `features`. A row goes right when at least half
   * of them give it `weights · x + bias ≥ 0`.
   */
  readonly hyperplanes: readonly { readonly weights: number[]; readonly bias: number }[];
}

/** What all trees of hyperplanes share. Their raw scores are probabilities. */
export abstract class HyperplaneTreeModel extends Model {
  readonly packageName = PACKAGE_NAME;
  readonly #row: RowTableBuilder;

  constructor(
    header: ModelHeader,
    protected readonly routing: Routing,
  ) {
    super(header);
    this.#row = new RowTableBuilder(1, routing.coding.columnCount);
  }

  /** Writes the probabilities that a leaf gives the one row of `row`, from `start` on. */
  protected abstract writeLeaf(
    leaf: number,
    row: RowTable,
    scores: Float64Array,
    start: number,
  ): void;

  get splitCount(): number {
    return splitCountOf(this.routing.tree);
  }

  get leafCount(): number {
    return this.splitCount + 1;
  }

  /** The most splits on the way to a leaf. */
  get depth(): number {
    return splitDepths(this.routing.tree).reduce((most, depth) => Math.max(most, depth + 1), 0);
  }

  score(features: Matrix): Float64Array {
    const { outputCount } = this;
    const scores = new Float64Array(features.rowCount * outputCount);
    this.route(features, (leaf, row, at) => this.writeLeaf(leaf, row, scores, at * outputCount));
    return scores;
  }

  override scoreRow(features: Float64Array, scores: Float64Array): void {
    const row = this.#row;
    row.clear();
    this.routing.coding.addDenseRow(features, 0, row);
    this.writeLeaf(findLeaf(this.routing.tree, row, 0), row, scores, 0);
  }

  /** The leaf that each row reaches. */
  predictLeaves(input: PredictInput, options?: PredictOptions): Uint32Array {
    const features = this.encode(input, options);
    const leaves = new Uint32Array(features.rowCount);
    this.route(features, (leaf, _, at) => {
      leaves[at] = leaf;
    });
    return leaves;
  }

  /** The names of the input columns that the model reads. */
  selectedFeatures(): string[] {
    const features = new Set(this.routing.coding.columns.features);
    return Array.from(features, (feature) => this.schema.features[feature].name);
  }

  /** Every split with the features that it chose. A split comes after its parent. */
  splits(): ObliqueSplit[] {
    const { children } = this.routing.tree;
    const childAt = (at: number) =>
      children[at] >= 0 ? { split: children[at] } : { leaf: ~children[at] };
    return Array.from(splitDepths(this.routing.tree), (depth, split) => ({
      depth,
      left: childAt(2 * split),
      right: childAt(2 * split + 1),
      ...this.#describePlanes(split),
    }));
  }

  /** Calls `visit` with each row's leaf, and with its coded form as a table of one row. */
  protected route(features: Matrix, visit: (leaf: number, row: RowTable, at: number) => void) {
    const { coding, tree } = this.routing;
    const row = this.#row;
    for (let at = 0; at < features.rowCount; at++) {
      row.clear();
      coding.addRow(features, at, row);
      visit(findLeaf(tree, row, 0), row, at);
    }
  }

  protected routingData() {
    return { coding: this.routing.coding.toData(), tree: treeToData(this.routing.tree) };
  }

  #describePlanes(split: number): Pick<ObliqueSplit, 'features' | 'hyperplanes'> {
    const { coding, tree } = this.routing;
    const { offsets, scales } = coding.columns;
    const { rowStarts, columnIndices, values } = tree.weights;
    const first = split * tree.votes;
    const used = columnIndices.slice(rowStarts[first], rowStarts[first + tree.votes]).sort();
    const places = new Map(Array.from(new Set(used), (column, place) => [column, place]));
    const hyperplanes = Array.from({ length: tree.votes }, (_, vote) => {
      const weights = new Array<number>(places.size).fill(0);
      let bias = tree.biases[first + vote];
      for (let entry = rowStarts[first + vote]; entry < rowStarts[first + vote + 1]; entry++) {
        const column = columnIndices[entry];
        const weight = values[entry] / scales[column];
        weights[places.get(column) as number] = weight;
        bias -= weight * offsets[column];
      }
      return { weights, bias };
    });
    const features = Array.from(places.keys(), (column) => coding.nameOf(column, this.schema));
    return { features, hyperplanes };
  }
}

/** Reads and checks what every tree of hyperplanes saves, and that the header suits one. */
export function readRouting(header: ModelHeader, body: DataReader): Routing {
  const { task, link, outputCount, classes, schema } = header;
  const wanted = task === 'multilabel' ? schema.targets.length : classes?.length;
  if (link !== 'identity' || outputCount !== wanted || task === 'ordinal') {
    body.fail('must give a probability for each class or label');
  }
  const coding = readFeatureCoding(body.field('coding'), schema);
  return { coding, tree: readTree(body.field('tree'), coding.columnCount) };
}
