import {
  bareHeader,
  type Codec,
  type Forest,
  type ForestCompiler,
  type LinearLeaves,
  type Matrix,
  Model,
  type ModelHeader,
  packTrees,
  readForest,
  type SavedData,
  sliceRows,
  TreeEnsemble,
} from '@coppice/core';
import { lineValue, type Regressors, scaleRows } from './regressors.js';

const KIND = 'linear-trees';
/** Leaves found at a time, over all trees. */
const LEAVES_PER_BLOCK = 1 << 20;
const FEWEST_BLOCK_ROWS = 256;

/** The limit of the option `extrapolation`. */
export const MOST_EXTRAPOLATION = 1e6;

/** Trees that split on the features as they are, and whose leaves are linear in their regressors. */
export class LinearTreeEnsemble extends Model {
  readonly kind = KIND;
  readonly packageName = '@coppice/tree-learners';
  /** Every tree has `linear` leaves. */
  readonly forest: Forest;
  readonly regressors: Regressors;
  readonly #compile?: ForestCompiler;
  #leafFinder?: TreeEnsemble;

  constructor(
    header: ModelHeader,
    forest: Forest,
    regressors: Regressors,
    compile?: ForestCompiler,
  ) {
    super(header);
    this.forest = forest;
    this.regressors = regressors;
    this.#compile = compile;
  }

  override get rounds(): number | undefined {
    return this.forest.rounds;
  }

  protected override firstRounds(rounds: number): Model {
    const forest = {
      ...this.forest,
      trees: this.forest.trees.filter((tree) => tree.round < rounds),
      rounds,
    };
    const header = { ...bareHeader(this.header), settings: this.header.settings };
    return new LinearTreeEnsemble(header, forest, this.regressors, this.#compile);
  }

  score(features: Matrix, threads?: number): Float64Array {
    const { start, trees } = this.forest;
    const { rowCount, columnCount } = features;
    const scores = new Float64Array(rowCount * start.length).map(
      (_, index) => start[index % start.length],
    );
    const blockRows = Math.max(
      Math.floor(LEAVES_PER_BLOCK / (trees.length + columnCount)),
      FEWEST_BLOCK_ROWS,
    );
    const scaled = new Float64Array(Math.min(blockRows, rowCount) * columnCount);
    for (let first = 0; first < rowCount && trees.length > 0; first += blockRows) {
      const block = sliceRows(features, first, Math.min(first + blockRows, rowCount));
      const leaves = this.#findLeaves(block, threads);
      scaleRows(this.regressors, block, scaled);
      trees.forEach(({ linear, output }, tree) => {
        for (let row = 0; row < block.rowCount; row++) {
          const leaf = leaves[row * trees.length + tree] | 0;
          scores[(first + row) * start.length + output] += lineValue(
            linear as LinearLeaves,
            leaf,
            scaled,
            row * columnCount,
          );
        }
      });
    }
    return scores;
  }

  toData(): SavedData {
    const { start, rounds, trees } = this.forest;
    return { start, rounds, trees: packTrees(trees), regressors: this.regressors };
  }

  /** The kernel finds leaves as it scores any forest: here each tree outputs its leaf's number. */
  #findLeaves(block: Matrix, threads?: number): Float64Array {
    if (!this.#leafFinder) {
      const trees = this.forest.trees.map((tree, output) => {
        const leafValues = tree.leafValues.map((_, leaf) => leaf);
        return { ...tree, leafValues, output, linear: undefined };
      });
      const header = { ...bareHeader(this.header), outputCount: trees.length };
      this.#leafFinder = new TreeEnsemble(
        header,
        { start: new Float64Array(trees.length), trees },
        this.#compile,
      );
    }
    return this.#leafFinder.score(block, threads);
  }
}

/** The codec of `linearTree` models. Loaded models find their leaves through `compile`, if it is given. */
export function linearTreesCodec(compile?: ForestCompiler): Codec {
  return {
    kind: KIND,
    decode(header, body) {
      const forest = readForest(header, body);
      if (!forest.trees.every((tree) => tree.linear)) body.fail('has a tree without linear leaves');
      const saved = body.field('regressors');
      const byFeature = (name: string) =>
        saved.field(name).finiteArray(header.schema.features.length);
      const [lower, upper, mean] = ['lower', 'upper', 'mean'].map(byFeature);
      const extrapolation = saved.field('extrapolation').number();
      const hasRanges = lower.every((least, feature) => Number.isFinite(upper[feature] - least));
      if (!hasRanges || !(extrapolation >= 0 && extrapolation <= MOST_EXTRAPOLATION))
        saved.fail('is out of range');
      return new LinearTreeEnsemble(header, forest, { lower, upper, mean, extrapolation }, compile);
    },
  };
}
