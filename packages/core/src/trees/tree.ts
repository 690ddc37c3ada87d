/** Flag of a split: missing values go left. */
export const MISSING_LEFT = 1;
/** Flag of a split: it tests membership in a set of categories instead of a threshold. */
export const CATEGORICAL = 2;
/** Flag of a split: values within `NEAR_ZERO` of 0 count as missing, as LightGBM can ask. */
export const ZERO_IS_MISSING = 4;
/** LightGBM's limit for a value that counts as zero: 1e-35 in single precision. */
export const NEAR_ZERO = 1.0000000180025095e-35;

/** Leaves whose value is `intercept + Σ coefficient × feature`. */
export type LinearLeaves = {
  /** Leaf l owns the terms from `starts[l]` up to, not including, `starts[l + 1]`. */
  readonly starts: Uint32Array;
  readonly features: Uint32Array;
  readonly coefficients: Float64Array;
  readonly intercepts: Float64Array;
};

/**
 * A binary tree as flat arrays. With s splits it has s + 1 leaves. Split 0 is the root, and a split
 * comes before its children. A child is a split's number, or `~leaf`.
 */
export type Tree = {
  readonly feature: Uint32Array;
  /** A value goes left when it is at most this, compared in double precision. */
  readonly threshold: Float64Array;
  readonly flags: Uint8Array;
  readonly left: Int32Array;
  readonly right: Int32Array;
  /** Split s owns the words of `categoryBits` from `categoryStarts[s]` to `categoryStarts[s + 1]`. */
  readonly categoryStarts: Uint32Array;
  /** Bit c of a split's words is set when category c goes left; every other value goes right. */
  readonly categoryBits: Uint32Array;
  /** How much each split lowered the training objective. */
  readonly gain: Float64Array;
  /** Leaf-major, equally many for each leaf. With `linear`, used when a regressor is missing. */
  readonly leafValues: Float64Array;
  /** The training weight that reached each leaf: its Hessian sum, for a boosted tree. */
  readonly leafCover: Float64Array;
  /** The first output that the leaf values are added to. */
  readonly output: number;
  /** The round that added the tree, from 0. */
  readonly round: number;
  /** Only for trees with one value a leaf. */
  readonly linear?: LinearLeaves;
};

/** How many consecutive outputs each leaf of a tree adds to. */
export function leafWidth(tree: Tree): number {
  return tree.leafValues.length / (tree.feature.length + 1);
}

/** Whether a feature value takes the left branch of a split. */
export function goesLeft(tree: Tree, split: number, value: number): boolean {
  const flags = tree.flags[split];
  if (Number.isNaN(value) || (flags & ZERO_IS_MISSING && Math.abs(value) <= NEAR_ZERO)) {
    return (flags & MISSING_LEFT) !== 0;
  }
  if (!(flags & CATEGORICAL)) return value <= tree.threshold[split];
  const start = tree.categoryStarts[split];
  if (value < 0 || value >= 32 * (tree.categoryStarts[split + 1] - start)) return false;
  return ((tree.categoryBits[start + (value >>> 5)] >>> (value & 31)) & 1) === 1;
}

/** The leaf that an encoded row reaches. */
export function findLeaf(tree: Tree, row: Float64Array): number {
  const { feature, left, right } = tree;
  if (feature.length === 0) return 0;
  let node = 0;
  while (node >= 0) node = goesLeft(tree, node, row[feature[node]]) ? left[node] : right[node];
  return ~node;
}

function linearValue(linear: LinearLeaves, leaf: number, row: Float64Array, fallback: number) {
  let value = linear.intercepts[leaf];
  for (let term = linear.starts[leaf]; term < linear.starts[leaf + 1]; term++) {
    const regressor = row[linear.features[term]];
    if (Number.isNaN(regressor)) return fallback;
    value += linear.coefficients[term] * regressor;
  }
  return value;
}

/** Adds a tree's value for an encoded row to the scores that begin at `offset`. */
export function addTree(tree: Tree, row: Float64Array, scores: Float64Array, offset: number): void {
  const leaf = findLeaf(tree, row);
  if (tree.linear) {
    scores[offset + tree.output] += linearValue(tree.linear, leaf, row, tree.leafValues[leaf]);
    return;
  }
  const width = leafWidth(tree);
  for (let index = 0; index < width; index++) {
    scores[offset + tree.output + index] += tree.leafValues[leaf * width + index];
  }
}

/** The tree with every value multiplied by `scale`. */
export function scaleTree(tree: Tree, scale: number): Tree {
  const times = (values: Float64Array) => {
    const scaled = new Float64Array(values.length);
    for (let index = 0; index < values.length; index++) scaled[index] = values[index] * scale;
    return scaled;
  };
  const linear = tree.linear && {
    ...tree.linear,
    coefficients: times(tree.linear.coefficients),
    intercepts: times(tree.linear.intercepts),
  };
  return { ...tree, leafValues: times(tree.leafValues), linear };
}
