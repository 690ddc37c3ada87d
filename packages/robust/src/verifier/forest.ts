import type { VoteModel } from '@coppice/boosting';
import {
  addTree,
  CATEGORICAL,
  type ColumnSchema,
  CoppiceError,
  describeValue,
  isModel,
  isTreeEnsemble,
  leafWidth,
  type Model,
  type Tree,
} from '@coppice/core';

/** A model as the verifier sees it: raw scores are (start + trees) / divisor + base score. */
interface Sum {
  readonly start: Float64Array;
  readonly trees: readonly Tree[];
  readonly divisor: number;
}

function refuse(what: string): never {
  throw new CoppiceError(
    'UNSUPPORTED',
    `The verifier takes ensembles of trees with constant leaves, but got ${what}.`,
  );
}

/** The class that raw scores stand for, by the rule of `Model.predict`. */
export function classOf({ header }: Model, scores: Float64Array): number {
  if (scores.length === 1) return Number(scores[0] > (header.link === 'logistic' ? 0 : 0.5));
  let best = 0;
  for (let output = 1; output < scores.length; output++) {
    if (scores[output] > scores[best]) best = output;
  }
  return best;
}

/** A member of AdaBoost or bagging as a tree whose leaves hold what it adds to the vote. */
function memberTree(model: VoteModel, member: Model, weight: number): Tree {
  const { outputCount, classes, rule, task } = model;
  const isPlain =
    isTreeEnsemble(member) &&
    member.trees.length === 1 &&
    member.header.link === 'identity' &&
    leafWidth(member.trees[0]) === (member.classes?.length ?? outputCount) &&
    JSON.stringify(member.schema.features) === JSON.stringify(model.schema.features);
  if (!isPlain || rule === 'median' || task === 'multilabel') {
    refuse('a vote that is not a mean of single trees');
  }
  const [tree] = member.trees;
  const width = member.outputCount;
  const leafValues = new Float64Array(tree.leafCover.length * outputCount);
  for (let leaf = 0; leaf < tree.leafCover.length; leaf++) {
    const scores = member.start.map((start, own) => start + tree.leafValues[leaf * width + own]);
    const chosen = classOf(member, scores);
    scores.forEach((score, own) => {
      const output = classes && member.classes ? classes.indexOf(member.classes[own]) : own;
      leafValues[leaf * outputCount + output] =
        weight * (rule === 'vote' ? +(own === chosen) : score);
    });
  }
  return { ...tree, leafValues };
}

function sumOf(model: Model): Sum {
  if (!isModel(model)) refuse(describeValue(model));
  if (isTreeEnsemble(model)) return { start: model.start, trees: model.trees, divisor: 1 };
  if (model.kind !== 'vote') refuse(`a model of kind "${model.kind}"`);
  const vote = model as VoteModel;
  if (vote.members.length === 0) return { start: vote.prior, trees: [], divisor: 1 };
  return {
    start: new Float64Array(vote.outputCount),
    trees: vote.members.map((member, index) => memberTree(vote, member, vote.weights[index])),
    divisor: vote.weights.reduce((sum, weight) => sum + weight),
  };
}

/** Imported models may test a numeric column for membership in sets: it then holds codes. */
function columnsOf(model: Model, trees: readonly Tree[]): ColumnSchema[] {
  const words = new Int32Array(model.schema.features.length).fill(-1);
  for (const { feature, flags, categoryStarts } of trees) {
    feature.forEach((column, split) => {
      const own = categoryStarts[split + 1] - categoryStarts[split];
      if (flags[split] & CATEGORICAL) words[column] = Math.max(words[column], own);
    });
  }
  return model.schema.features.map((column, feature) => {
    if (column.type === 'category' || words[feature] < 0) return column;
    // The last code is in no set, and stands for all such.
    const levels = Array.from({ length: 32 * words[feature] + 1 }, (_, code) => code);
    return { name: column.name, type: 'category', levels };
  });
}

/** For each leaf, the first leaf of its tree that has the same values. */
function findTwins(tree: Tree): Int32Array {
  const width = leafWidth(tree);
  const firsts = new Map<number | string, number>();
  return Int32Array.from(tree.leafCover, (_, leaf) => {
    const key =
      width === 1
        ? tree.leafValues[leaf]
        : tree.leafValues.subarray(leaf * width, (leaf + 1) * width).join();
    if (!firsts.has(key)) firsts.set(key, leaf);
    return firsts.get(key) as number;
  });
}

/** See `VerifiedForest.scoreStep`. */
function findScoreStep({ start, trees }: Sum, magnitude: number): number {
  // Multiples of this unit add up exactly, as far as the magnitude.
  let unit = Number.EPSILON / 2;
  for (let limit = 1; limit < magnitude; limit *= 2) unit *= 2;
  let step = 0;
  for (const values of [start, ...trees.map((tree) => tree.leafValues)]) {
    for (const value of values) {
      if (value % unit !== 0) return 0;
      // Euclid's algorithm, whose remainders are exact.
      for (let other = Math.abs(value); other > 0; ) [step, other] = [other, step % other];
    }
  }
  return step;
}

/** The trees of a model, with what the verifier works out once for all rows. */
export class VerifiedForest implements Sum {
  readonly start: Float64Array;
  readonly trees: readonly Tree[];
  readonly divisor: number;
  readonly columns: readonly ColumnSchema[];
  readonly twins: readonly Int32Array[];
  /** No partial sum of any output is larger than this. */
  readonly magnitude: number;
  /**
   * Every sum is a multiple of this, without rounding; or it is 0. A forest of pure leaves has such
   * a step, and a vote that is not won by a whole one is at best a tie.
   */
  readonly scoreStep: number;

  constructor(readonly model: Model) {
    ({ start: this.start, trees: this.trees, divisor: this.divisor } = sumOf(model));
    if (this.trees.some((tree) => tree.linear)) refuse('linear leaves');
    this.columns = columnsOf(model, this.trees);
    this.twins = this.trees.map(findTwins);
    const largest = (values: Float64Array) =>
      values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
    this.magnitude = this.trees.reduce(
      (sum, tree) => sum + largest(tree.leafValues),
      largest(this.start),
    );
    if (!(this.magnitude < 1e300)) refuse('leaves so large that their sums may overflow');
    this.scoreStep = findScoreStep(this, this.magnitude);
  }

  /** What a leaf adds to an output. Output -1 is none. */
  leafValue(treeIndex: number, leaf: number, output: number): number {
    const tree = this.trees[treeIndex];
    const width = leafWidth(tree);
    const place = output - tree.output;
    return place >= 0 && place < width ? tree.leafValues[leaf * width + place] : 0;
  }

  /** The raw scores of an encoded row, with the bits of `predictRaw`. */
  scores(row: Float64Array, baseScore: Float64Array): Float64Array {
    const sums = this.start.slice();
    for (const tree of this.trees) addTree(tree, row, sums, 0);
    return sums.map((sum, output) => sum / this.divisor + baseScore[output]);
  }
}
