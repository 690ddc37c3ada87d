import {
  type Codec,
  findLeaf,
  findTreeProblem,
  forEachRow,
  type Label,
  type LinearLeaves,
  type Matrix,
  Model,
  type ModelHeader,
  type PredictInput,
  type PredictOptions,
  type Preprocessor,
  packTrees,
  readPreprocessor,
  type SavedData,
  type Tree,
  unpackTrees,
} from '@coppice/core';
import { ProbitTerms } from './probit.js';

const KIND = 'probit-tree';
/** Φ is 0 or 1 long before this, and the loss of a far larger margin would overflow. */
const LARGEST_MARGIN = 1e100;

/** A tree whose linear leaves read the columns of a preprocessor. Its splits read the features. */
export type ProbitTree = Tree & { readonly linear: LinearLeaves };

/** The margin of one class in one leaf, in the user's units. */
export interface ProbitFormula {
  readonly class: Label;
  readonly leaf: number;
  readonly intercept: number;
  /** By a column's name: `age`, `[port = Cherbourg]` or `[age is missing]`. Zeros are left out. */
  readonly coefficients: Record<string, number>;
}

/** The header of a probit model: its raw scores are the logarithms that its link undoes. */
export function probitShape(classCount: number): Pick<ModelHeader, 'link' | 'outputCount'> {
  if (classCount === 2) return { link: 'logistic', outputCount: 1 };
  return { link: 'softmax', outputCount: classCount };
}

/**
 * A probit model tree. With two classes, the second has the probability Φ(margin). With more, each
 * has its own margin, and their Φ are divided by their sum.
 */
export class ProbitTreeModel extends Model {
  readonly kind = KIND;
  readonly packageName = '@coppice/tree-learners';
  /** One for each margin. */
  readonly trees: readonly ProbitTree[];
  readonly preprocessor: Preprocessor;
  readonly #terms = new ProbitTerms();

  constructor(header: ModelHeader, trees: readonly ProbitTree[], preprocessor: Preprocessor) {
    super(header);
    this.trees = trees;
    this.preprocessor = preprocessor;
  }

  score(features: Matrix): Float64Array {
    const terms = this.#terms;
    // The loss is -ln Φ, so these are ln Φ(f), and for two classes the log-odds.
    return this.#margins(features).map((margin) => {
      const against = this.outputCount === 1 ? terms.evaluate(-margin).loss : 0;
      return against - terms.evaluate(margin).loss;
    });
  }

  /** Row-major linear scores f, `outputCount` for each row. */
  predictMargins(input: PredictInput, options?: PredictOptions): Float64Array {
    return this.#margins(this.encode(input, options));
  }

  /** The linear function of every leaf, tree by tree. */
  formulas(): ProbitFormula[] {
    const { columns } = this.preprocessor;
    const names = this.preprocessor.names();
    const labels = (this.classes ?? []).slice(-this.outputCount);
    return this.trees.flatMap(({ linear }, output) =>
      Array.from(linear.intercepts, (constant, leaf) => {
        let intercept = constant;
        const entries: [string, number][] = [];
        for (let term = linear.starts[leaf]; term < linear.starts[leaf + 1]; term++) {
          const { center, scale } = columns[linear.features[term]];
          entries.push([names[linear.features[term]], linear.coefficients[term] / scale]);
          intercept -= linear.coefficients[term] * (center / scale);
        }
        const coefficients = Object.fromEntries(entries);
        return { class: labels[output], leaf, intercept, coefficients };
      }),
    );
  }

  toData(): SavedData {
    return { trees: packTrees(this.trees), preprocessor: this.preprocessor.toData() };
  }

  #margins(features: Matrix): Float64Array {
    const { trees } = this;
    const margins = new Float64Array(features.rowCount * trees.length);
    const prepared = new Float64Array(this.preprocessor.columns.length);
    forEachRow(features, (cells, row) => {
      this.preprocessor.transformRow(cells, prepared);
      for (let output = 0; output < trees.length; output++) {
        const { starts, features: columns, coefficients, intercepts } = trees[output].linear;
        const leaf = findLeaf(trees[output], cells);
        let margin = intercepts[leaf];
        for (let term = starts[leaf]; term < starts[leaf + 1]; term++) {
          margin += coefficients[term] * prepared[columns[term]];
        }
        // Terms that overflow in opposite directions decide nothing.
        const bounded = Math.min(Math.max(margin, -LARGEST_MARGIN), LARGEST_MARGIN);
        margins[row * trees.length + output] = Number.isNaN(margin) ? 0 : bounded;
      }
    });
    return margins;
  }
}

/** The codec of `probitTree` and `probitBoost`. An `sbpmt` model needs `voteModelCodec` too. */
export function probitTreeCodec(): Codec {
  return {
    kind: KIND,
    decode(header, body) {
      const { schema, task, classes, link, outputCount } = header;
      const shape = probitShape(classes?.length ?? 0);
      if (task !== 'classification' || link !== shape.link || outputCount !== shape.outputCount) {
        body.fail('must be a classifier with the logistic link for two classes, or else softmax');
      }
      const preprocessor = readPreprocessor(body.field('preprocessor'), schema);
      const trees = unpackTrees(body.field('trees')).map((tree, index): ProbitTree => {
        const { linear } = tree;
        const problem = findTreeProblem({ ...tree, linear: undefined }, schema.features.length, 1);
        if (problem) body.fail(`tree ${index} ${problem}`);
        if (!linear || linear.features.some((column) => column >= preprocessor.columns.length)) {
          return body.fail(`tree ${index} needs linear leaves in the preprocessor's columns`);
        }
        return { ...tree, linear };
      });
      if (trees.length !== outputCount) body.fail(`must have ${outputCount} trees`);
      return new ProbitTreeModel(header, trees, preprocessor);
    },
  };
}
