import { bareHeader, type ModelHeader } from '../contracts/header.js';
import { type Codec, Model, type PredictOptions } from '../contracts/model.js';
import type { DataReader, SavedData } from '../contracts/saved-data.js';
import type { PredictInput } from '../data/encoder.js';
import type { Matrix } from '../data/matrix.js';
import { forEachRow } from '../data/matrix-rows.js';
import { CoppiceError } from '../errors.js';
import { findTreeProblem, packTrees, unpackTrees } from './packed-trees.js';
import { addTree, findLeaf, type Tree } from './tree.js';

const KIND = 'tree-ensemble';

/** A sum of trees. */
export interface Forest {
  /** The raw scores before any tree, one for each output. */
  readonly start: Float64Array;
  readonly trees: readonly Tree[];
  /** Absent when a prefix of the trees is no model of its own, as in an averaged forest. */
  readonly rounds?: number;
}

/** Scores a forest faster than the portable loop, with the same bits. */
export type ForestScorer = Pick<Model, 'score' | 'scoreRow'>;

/** Compiles a forest, or returns undefined to leave it to the portable loop. */
export type ForestCompiler = (forest: Forest, featureCount: number) => ForestScorer | undefined;

/** A model whose raw score is a start value plus its trees, added in order. */
export class TreeEnsemble extends Model implements Forest {
  readonly kind = KIND;
  readonly packageName = '@coppice/core';
  readonly start: Float64Array;
  readonly trees: readonly Tree[];
  readonly #rounds?: number;
  readonly #compile?: ForestCompiler;
  #compiled?: { readonly scorer?: ForestScorer };

  /** `compile` is called on the first prediction. Without it, no native code is ever loaded. */
  constructor(header: ModelHeader, forest: Forest, compile?: ForestCompiler) {
    super(header);
    this.start = forest.start;
    this.trees = forest.trees;
    this.#rounds = forest.rounds;
    this.#compile = compile;
  }

  override get rounds(): number | undefined {
    return this.#rounds;
  }

  /** Another forest that predicts through the same back end as this one. */
  withForest(forest: Forest, header = this.header): TreeEnsemble {
    return new TreeEnsemble(header, forest, this.#compile);
  }

  protected override firstRounds(rounds: number): TreeEnsemble {
    const trees = this.trees.filter((tree) => tree.round < rounds);
    const settings =
      'rounds' in this.settings ? { ...this.settings, rounds } : this.header.settings;
    const header = { ...bareHeader(this.header), settings };
    return this.withForest({ start: this.start, trees, rounds }, header);
  }

  score(features: Matrix, threads?: number): Float64Array {
    const scorer = this.#scorer();
    if (scorer) return scorer.score(features, threads);
    const scores = new Float64Array(features.rowCount * this.outputCount);
    forEachRow(features, (values, row) => this.#sumTrees(values, scores, row * this.outputCount));
    return scores;
  }

  override scoreRow(features: Float64Array, scores: Float64Array): void {
    const scorer = this.#scorer();
    if (scorer) scorer.scoreRow(features, scores);
    else this.#sumTrees(features, scores, 0);
  }

  /** Row-major: for each row, the leaf that it reaches in each of `trees`. */
  predictLeaves(input: PredictInput, options?: PredictOptions): Uint32Array {
    const features = this.encode(input, options);
    const { trees } = this;
    const leaves = new Uint32Array(features.rowCount * trees.length);
    forEachRow(features, (values, row) => {
      for (let index = 0; index < trees.length; index++) {
        leaves[row * trees.length + index] = findLeaf(trees[index], values);
      }
    });
    return leaves;
  }

  toData(): SavedData {
    return { start: this.start, rounds: this.rounds, trees: packTrees(this.trees) };
  }

  #scorer(): ForestScorer | undefined {
    this.#compiled ??= { scorer: this.#compile?.(this, this.schema.features.length) };
    return this.#compiled.scorer;
  }

  #sumTrees(row: Float64Array, scores: Float64Array, offset: number): void {
    scores.set(this.start, offset);
    for (const tree of this.trees) addTree(tree, row, scores, offset);
  }
}

/** Whether a model is a sum of trees. */
export function isTreeEnsemble(model: Model): model is TreeEnsemble {
  return model.kind === KIND;
}

/** The model as a tree ensemble, or an error that names its kind. */
export function asTreeEnsemble(model: Model): TreeEnsemble {
  if (isTreeEnsemble(model)) return model;
  throw new CoppiceError('UNSUPPORTED', `This needs a tree ensemble, but got a "${model.kind}".`);
}

/** Reads and checks a forest as `TreeEnsemble.toData` gives it. */
export function readForest({ schema, outputCount }: ModelHeader, body: DataReader): Forest {
  const start = body.field('start').finiteArray(outputCount);
  const rounds = body.optional('rounds')?.integer();
  const trees = unpackTrees(body.field('trees'));
  trees.forEach((tree, index) => {
    const problem = findTreeProblem(tree, schema.features.length, outputCount);
    if (problem) body.fail(`tree ${index} ${problem}`);
    if (tree.round >= (rounds ?? Infinity)) body.fail(`tree ${index} is past the last round`);
  });
  return { start, trees, rounds };
}

/** The codec of tree ensembles. Loaded models predict through `compile` when it is given. */
export function treeEnsembleCodec(compile?: ForestCompiler): Codec {
  return {
    kind: KIND,
    decode: (header, body) => new TreeEnsemble(header, readForest(header, body), compile),
  };
}
