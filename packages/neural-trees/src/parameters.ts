import type { Forest, Preprocessor, Tree } from '@coppice/core';

/** The paper's W, less the one-hot rows that it starts from. */
export interface Selectors {
  readonly preprocessor: Preprocessor;
  /** For each split, a weight for each column of the preprocessor. */
  readonly weights: Float64Array;
  /** What their sum is multiplied by. */
  readonly sharpness: number;
}

/** The differentiable form of a forest. Arrays list the splits or leaves of one tree after another. */
export interface NetworkParameters {
  /** The shapes of the trees, their features, and where missing values and categories go. */
  readonly source: Forest;
  /** The paper's f. */
  readonly thresholds: Float64Array;
  /** A threshold that still has this value stands for that of the source. */
  readonly startThresholds: Float64Array;
  /** τ1 in the units of each split's feature; 0 for a split that stays hard. */
  readonly slopes: Float64Array;
  /** τ2 for each tree. */
  readonly routing: Float64Array;
  /** The paper's v. */
  readonly leafValues: Float64Array;
  /** The paper's P, where it is trained: for each split, a weight for each leaf of its tree. */
  readonly paths?: Float64Array;
  /** Only with `paths`. */
  readonly selectors?: Selectors;
}

/** Arrays in the shapes of the parameters. */
export interface Gradients {
  readonly thresholds: Float64Array;
  readonly leafValues: Float64Array;
  readonly paths: Float64Array;
  readonly selectors: Float64Array;
}

/** One tree, and where its parts begin in the arrays of the parameters. */
export interface Cell {
  readonly tree: Tree;
  readonly firstSplit: number;
  readonly firstValue: number;
  readonly firstPath: number;
  /** The values of each leaf. */
  readonly width: number;
}

/** The cells of some trees, and the sizes of the arrays that hold them all. */
export function layOut(trees: readonly Tree[]) {
  let splitCount = 0;
  let valueCount = 0;
  let pathCount = 0;
  const cells = trees.map((tree): Cell => {
    const splits = tree.feature.length;
    const width = tree.leafValues.length / (splits + 1);
    const cell = {
      tree,
      firstSplit: splitCount,
      firstValue: valueCount,
      firstPath: pathCount,
      width,
    };
    splitCount += splits;
    valueCount += tree.leafValues.length;
    pathCount += splits * (splits + 1);
    return cell;
  });
  return { cells, splitCount, valueCount, pathCount };
}

/** A gradient of zeros. */
export function zeroGradients({
  thresholds,
  leafValues,
  paths,
  selectors,
}: NetworkParameters): Gradients {
  return {
    thresholds: new Float64Array(thresholds.length),
    leafValues: new Float64Array(leafValues.length),
    paths: new Float64Array(paths?.length ?? 0),
    selectors: new Float64Array(selectors?.weights.length ?? 0),
  };
}

/** Computes a network's scores and their gradients (equations 3 to 6). */
export interface Passes {
  /** Adds every tree's output for a row to the scores from `offset` on, and remembers the row. */
  forward(row: Float64Array, scores: Float64Array, offset: number): void;
  /** Adds the gradient of the oldest row that is remembered, given that at its scores. */
  backward(row: Float64Array, scoreGradient: Float64Array, gradients: Gradients): void;
  /** A few milliseconds of rows have been remembered since `clear`. */
  readonly isFull: boolean;
  clear(): void;
}
