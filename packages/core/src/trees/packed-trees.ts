import type { DataReader, SavedArray } from '../contracts/saved-data.js';
import { CATEGORICAL, type LinearLeaves, leafWidth, type Tree } from './tree.js';

/** Trees with their arrays joined end to end: the form that files and the kernel take. */
export type PackedTrees = {
  readonly splitCounts: Uint32Array;
  readonly leafWidths: Uint32Array;
  readonly outputs: Uint32Array;
  readonly rounds: Uint32Array;
  readonly feature: Uint32Array;
  readonly threshold: Float64Array;
  readonly flags: Uint8Array;
  readonly left: Int32Array;
  readonly right: Int32Array;
  /** How many words of `categoryBits` each split owns. */
  readonly categoryWords: Uint32Array;
  readonly categoryBits: Uint32Array;
  readonly gain: Float64Array;
  readonly leafValues: Float64Array;
  readonly leafCover: Float64Array;
  /** An entry for each tree, if any has linear leaves. */
  readonly linear?: readonly (LinearLeaves | null)[];
};

/** Joins the arrays of `trees`. */
export function packTrees(trees: readonly Tree[]): PackedTrees {
  function join<Values extends SavedArray>(
    type: new (length: number) => Values,
    pick: (tree: Tree) => Values,
  ): Values {
    const parts = trees.map(pick);
    const joined = new type(parts.reduce((length, part) => length + part.length, 0));
    let offset = 0;
    for (const part of parts) {
      joined.set(part, offset);
      offset += part.length;
    }
    return joined;
  }
  const wordCounts = ({ categoryStarts }: Tree) =>
    categoryStarts.subarray(1).map((end, split) => end - categoryStarts[split]);
  const hasLinear = trees.some((tree) => tree.linear);
  return {
    splitCounts: Uint32Array.from(trees, (tree) => tree.feature.length),
    leafWidths: Uint32Array.from(trees, leafWidth),
    outputs: Uint32Array.from(trees, (tree) => tree.output),
    rounds: Uint32Array.from(trees, (tree) => tree.round),
    feature: join<Uint32Array>(Uint32Array, (tree) => tree.feature),
    threshold: join<Float64Array>(Float64Array, (tree) => tree.threshold),
    flags: join<Uint8Array>(Uint8Array, (tree) => tree.flags),
    left: join<Int32Array>(Int32Array, (tree) => tree.left),
    right: join<Int32Array>(Int32Array, (tree) => tree.right),
    categoryWords: join<Uint32Array>(Uint32Array, wordCounts),
    categoryBits: join<Uint32Array>(Uint32Array, (tree) => tree.categoryBits),
    gain: join<Float64Array>(Float64Array, (tree) => tree.gain),
    leafValues: join<Float64Array>(Float64Array, (tree) => tree.leafValues),
    leafCover: join<Float64Array>(Float64Array, (tree) => tree.leafCover),
    linear: hasLinear ? trees.map((tree) => tree.linear ?? null) : undefined,
  };
}

/** Deals out consecutive pieces of the arrays in a saved object. */
class Pieces {
  readonly #offsets = new Map<string, number>();

  constructor(readonly reader: DataReader) {}

  next<Values extends SavedArray>(name: string, type: new (n: number) => Values, count: number) {
    const field = this.reader.field(name);
    const values = field.array(type);
    const start = this.#offsets.get(name) ?? 0;
    if (start + count > values.length) field.fail('is too short for its trees');
    this.#offsets.set(name, start + count);
    return values.subarray(start, start + count) as Values;
  }

  checkAllUsed(): void {
    for (const [name, used] of this.#offsets) {
      const field = this.reader.field(name);
      if ((field.value as SavedArray).length !== used) field.fail('is too long for its trees');
    }
  }
}

/** Where each of `count` lists begins in a joined array, and then its length. */
function readStarts(reader: DataReader, count: number): Uint32Array {
  const starts = reader.array(Uint32Array, count + 1);
  if (starts[0] !== 0 || starts.some((start, index) => start > starts[index + 1])) {
    reader.fail('must ascend from 0');
  }
  return starts;
}

function readLinear(reader: DataReader, leafCount: number): LinearLeaves {
  const starts = readStarts(reader.field('starts'), leafCount);
  return {
    starts,
    features: reader.field('features').array(Uint32Array, starts[leafCount]),
    coefficients: reader.field('coefficients').finiteArray(starts[leafCount]),
    intercepts: reader.field('intercepts').finiteArray(leafCount),
  };
}

/** Splits saved `PackedTrees` into trees that share its arrays. It checks lengths only. */
export function unpackTrees(reader: DataReader): Tree[] {
  const splitCounts = reader.field('splitCounts').array(Uint32Array);
  const perTree = (name: string) => reader.field(name).array(Uint32Array, splitCounts.length);
  const [leafWidths, outputs, rounds] = ['leafWidths', 'outputs', 'rounds'].map(perTree);
  const linear = reader.optional('linear')?.items();
  if (linear && linear.length !== splitCounts.length) reader.fail('must list every tree in linear');
  const pieces = new Pieces(reader);
  const trees = Array.from(splitCounts, (splits, index): Tree => {
    const words = pieces.next('categoryWords', Uint32Array, splits);
    const categoryStarts = new Uint32Array(splits + 1);
    let wordCount = 0;
    for (let split = 0; split < splits; split++) {
      wordCount += words[split];
      categoryStarts[split + 1] = wordCount;
    }
    return {
      feature: pieces.next('feature', Uint32Array, splits),
      threshold: pieces.next('threshold', Float64Array, splits),
      flags: pieces.next('flags', Uint8Array, splits),
      left: pieces.next('left', Int32Array, splits),
      right: pieces.next('right', Int32Array, splits),
      categoryStarts,
      categoryBits: pieces.next('categoryBits', Uint32Array, wordCount),
      gain: pieces.next('gain', Float64Array, splits),
      leafValues: pieces.next('leafValues', Float64Array, (splits + 1) * leafWidths[index]),
      leafCover: pieces.next('leafCover', Float64Array, splits + 1),
      output: outputs[index],
      round: rounds[index],
      linear: linear?.[index].value ? readLinear(linear[index], splits + 1) : undefined,
    };
  });
  pieces.checkAllUsed();
  return trees;
}

/** Children come after their parent and none is used twice, so the links form one whole tree. */
function findLinkProblem({ left, right }: Tree): string | undefined {
  const splits = left.length;
  const isUsed = new Uint8Array(2 * splits + 1);
  for (const children of [left, right]) {
    for (let split = 0; split < splits; split++) {
      const child = children[split];
      const slot = child < 0 ? splits + ~child : child;
      const isInside = child < 0 ? ~child <= splits : child > split && child < splits;
      if (!isInside || isUsed[slot]) return `has an impossible child ${child} at split ${split}`;
      isUsed[slot] = 1;
    }
  }
  return undefined;
}

/** Why a tree cannot be evaluated safely, worded to follow "tree 3", or undefined if it can. */
export function findTreeProblem(tree: Tree, featureCount: number, outputCount: number) {
  const width = leafWidth(tree);
  const isUnknown = (feature: number) => feature >= featureCount;
  if (!Number.isInteger(width) || width < 1 || tree.output + width > outputCount) {
    return `writes outside the ${outputCount} outputs`;
  }
  if (tree.linear && width !== 1) return 'has linear leaves with several outputs';
  if (tree.feature.some(isUnknown) || tree.linear?.features.some(isUnknown)) {
    return `reads outside the ${featureCount} features`;
  }
  if (tree.flags.some((flags) => flags > 7)) return 'has a split of an unknown kind';
  const isUndefinedCut = (threshold: number, split: number) =>
    Number.isNaN(threshold) && !(tree.flags[split] & CATEGORICAL);
  if (tree.threshold.some(isUndefinedCut)) return 'has a threshold that is not a number';
  if (!tree.leafValues.every(Number.isFinite)) return 'has a leaf value that is not finite';
  return findLinkProblem(tree);
}

/** Reads and checks one saved `Tree`. */
export function readTree(reader: DataReader, featureCount: number, outputCount: number): Tree {
  const feature = reader.field('feature').array(Uint32Array);
  const splits = feature.length;
  const categoryStarts = readStarts(reader.field('categoryStarts'), splits);
  const linear = reader.optional('linear');
  const tree = {
    feature,
    threshold: reader.field('threshold').array(Float64Array, splits),
    flags: reader.field('flags').array(Uint8Array, splits),
    left: reader.field('left').array(Int32Array, splits),
    right: reader.field('right').array(Int32Array, splits),
    categoryStarts,
    categoryBits: reader.field('categoryBits').array(Uint32Array, categoryStarts[splits]),
    gain: reader.field('gain').array(Float64Array, splits),
    leafValues: reader.field('leafValues').array(Float64Array),
    leafCover: reader.field('leafCover').array(Float64Array, splits + 1),
    output: reader.field('output').integer(),
    round: reader.field('round').integer(),
    linear: linear && readLinear(linear, splits + 1),
  };
  const problem = findTreeProblem(tree, featureCount, outputCount);
  return problem ? reader.fail(problem) : tree;
}
