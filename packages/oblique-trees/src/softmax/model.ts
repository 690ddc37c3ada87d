import {
  type Codec,
  type Dataset,
  encodeTargets,
  exp,
  integerOption,
  type Label,
  type Matrix,
  type ModelHeader,
  matchTargets,
  numberOption,
  type PredictInput,
  type Prediction,
  type PredictOptions,
  resolveOptions,
  type SavedData,
  type SelfMeasuringModel,
} from '@coppice/core';
import { type RowTable, softmaxInPlace } from '@coppice/linalg';
import { largestPositive } from '../training/examples.js';
import { splitCountOf } from '../tree/hyperplane-tree.js';
import { HyperplaneTreeModel, type Routing, readRouting } from '../tree/model.js';
import { bestSlot, leafToData, positionOf, readLeaf, type SoftmaxLeaf, scoreLeaf } from './leaf.js';

const KIND = 'softmax-tree';
export const SMOOTHING_RANGE = { min: 0, max: 0.01 };
/** How many classes `measure` looks among. */
const TOP_COUNT = 5;

/** One of the likeliest classes of a row. */
export interface RankedClass {
  readonly label: Label;
  readonly probability: number;
}

/** A tree of hyperplanes with a softmax over a few of the classes in each leaf. */
export class SoftmaxTreeModel extends HyperplaneTreeModel implements SelfMeasuringModel {
  readonly kind = KIND;
  readonly #leaves: readonly SoftmaxLeaf[];
  readonly #scores: Float64Array;

  /** `smoothing` is what each class outside a leaf gets, before all are scaled to sum to 1. */
  constructor(
    header: ModelHeader,
    routing: Routing,
    leaves: readonly SoftmaxLeaf[],
    readonly smoothing: number,
  ) {
    super(header, routing);
    this.#leaves = leaves;
    this.#scores = new Float64Array(header.outputCount);
  }

  /** The same tree with other smoothing. */
  withSmoothing(smoothing: number): SoftmaxTreeModel {
    const specs = { smoothing: numberOption('', 0, SMOOTHING_RANGE) };
    resolveOptions('withSmoothing', specs, { smoothing: smoothing ?? null });
    const header = { ...this.header, settings: { ...this.settings, smoothing } };
    return new SoftmaxTreeModel(header, this.routing, this.#leaves, smoothing);
  }

  /** The classes of each leaf, as `predictLeaves` numbers them. */
  leafClasses(): Label[][] {
    return this.#leaves.map(({ classes }) => Array.from(classes, (at) => this.#labelOf(at)));
  }

  /** Looks only at the classes of each row's leaf. */
  override predict<Result extends Prediction = Prediction>(
    input: PredictInput,
    options?: PredictOptions,
  ): Result[] {
    if (options?.baseScore !== undefined) return super.predict(input, options);
    const labels: Prediction[] = [];
    this.#scoreRows(this.encode(input, options), ({ classes }) => {
      labels.push(this.#labelOf(classes[bestSlot(this.#scores, classes.length)]));
    });
    return labels as Result[];
  }

  /** For each row, its `count` likeliest classes in order, or fewer if its leaf has no more. */
  predictTop(input: PredictInput, count: number, options?: PredictOptions): RankedClass[][] {
    resolveOptions(
      'predictTop',
      { count: integerOption('', 1, { min: 1 }) },
      { count: count ?? null },
    );
    const rankings: RankedClass[][] = [];
    this.#scoreRows(this.encode(input, options), ({ classes }) => {
      softmaxInPlace(this.#scores, 0, classes.length, 0);
      const { share } = this.#smoothingOf(classes.length);
      const slots = largestPositive(this.#scores.subarray(0, classes.length), count);
      const rank = (slot: number) => ({
        label: this.#labelOf(classes[slot]),
        probability: share * this.#scores[slot],
      });
      rankings.push(slots.map(rank));
    });
    return rankings;
  }

  /** The share of rows whose leaf has their class, the unsmoothed perplexity of those, and top-5 accuracy. */
  measure(data: Dataset, options?: PredictOptions): Record<string, number> {
    const { values, weights } = encodeTargets(
      matchTargets(data, this.schema),
      this.task,
      this.classes,
    );
    const sums = { all: 0, covered: 0, loss: 0, top: 0 };
    this.#scoreRows(this.encode(data, options), ({ classes }, row) => {
      const weight = weights?.[row] ?? 1;
      const slot = positionOf(classes, values[row]);
      sums.all += weight;
      if (slot < 0) return;
      sums.covered += weight;
      sums.loss += weight * softmaxInPlace(this.#scores, 0, classes.length, slot);
      const top = largestPositive(this.#scores.subarray(0, classes.length), TOP_COUNT);
      if (top.includes(slot)) sums.top += weight;
    });
    return {
      top5Accuracy: sums.top / sums.all,
      coverage: sums.covered / sums.all,
      coveredPerplexity: exp(sums.loss / sums.covered),
    };
  }

  toData(): SavedData {
    return {
      ...this.routingData(),
      leaves: this.#leaves.map(leafToData),
      smoothing: this.smoothing,
    };
  }

  protected writeLeaf(leaf: number, row: RowTable, scores: Float64Array, start: number): void {
    const { classes } = this.#leaves[leaf];
    const { share, absent } = this.#smoothingOf(classes.length);
    scoreLeaf(this.#leaves[leaf], row, 0, this.#scores);
    softmaxInPlace(this.#scores, 0, classes.length, 0);
    scores.fill(absent, start, start + this.outputCount);
    // A class of the leaf whose probability underflows must stay possible too.
    const least = absent * Number.EPSILON;
    for (let slot = 0; slot < classes.length; slot++) {
      scores[start + classes[slot]] = Math.max(share * this.#scores[slot], least);
    }
  }

  /** The factor of a leaf's probabilities, and that of an absent class, which never comes first. */
  #smoothingOf(classCount: number) {
    const smoothing = Math.min(this.smoothing, 0.5 / classCount);
    const share = 1 / (1 + (this.outputCount - classCount) * smoothing);
    return { share, absent: share * smoothing };
  }

  /** Calls `visit` for each row while `#scores` holds the scores of its leaf. */
  #scoreRows(features: Matrix, visit: (leaf: SoftmaxLeaf, row: number) => void): void {
    this.route(features, (leaf, row, at) => {
      scoreLeaf(this.#leaves[leaf], row, 0, this.#scores);
      visit(this.#leaves[leaf], at);
    });
  }

  #labelOf(position: number): Label {
    return (this.classes as readonly Label[])[position];
  }
}

/** Loads the models of `softmaxTree`. */
export function softmaxTreeCodec(): Codec {
  return {
    kind: KIND,
    decode(header, body) {
      const routing = readRouting(header, body);
      const items = body.field('leaves').items();
      if (!header.classes) body.fail('must be a classifier');
      if (items.length !== splitCountOf(routing.tree) + 1) body.fail('lacks or repeats a leaf');
      const { columnCount } = routing.coding;
      const leaves = items.map((item) => readLeaf(item, header.outputCount, columnCount));
      const smoothing = body.field('smoothing').number();
      if (!(smoothing >= 0 && smoothing <= SMOOTHING_RANGE.max)) {
        body.fail(`has a smoothing of ${smoothing}`);
      }
      return new SoftmaxTreeModel(header, routing, leaves, smoothing);
    },
  };
}
