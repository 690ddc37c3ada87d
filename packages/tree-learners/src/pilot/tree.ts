import { clamp, type DataReader, rowsWhere } from '@coppice/core';

/** What a node can fit: CON, LIN, PCON, BLIN and PLIN in the paper. Simpler fits come first. */
export const FITS = ['constant', 'line', 'step', 'brokenLine', 'twoLines'] as const;

/** The name of a node's fit. */
export type FitName = (typeof FITS)[number];

/** Positions in `FITS`. A constant ends its branch, a line has one child, and the rest have two. */
export const CONSTANT = 0;
export const LINE = 1;
export const STEP = 2;
export const BROKEN_LINE = 3;
export const TWO_LINES = 4;

/**
 * The fit of one node. With x clamped to [low, high], the left side adds
 * `leftValue + leftSlope (x - low)` and the right side `rightValue + rightSlope (x - high)`.
 * A constant adds `leftValue`. Measuring from the ends of the range keeps the digits of a feature with a large offset.
 */
export interface NodeFit {
  readonly fit: number;
  readonly feature: number;
  /** A number goes left when it is at most this. */
  readonly threshold: number;
  /** Only for categories: bit c is set when level c goes left. */
  readonly levelBits?: Uint32Array;
  readonly missingLeft: number;
  /** What a missing value is read as. */
  readonly fill: number;
  readonly low: number;
  readonly high: number;
  readonly leftValue: number;
  readonly leftSlope: number;
  readonly rightValue: number;
  readonly rightSlope: number;
  /** How far the sum of squares is below that of a constant. */
  readonly gain: number;
}

/** A node of a tree that is being built. */
export interface PilotNode extends NodeFit {
  readonly rowCount: number;
  /** The right child. The left or only child is the next node. */
  right: number;
}

const COUNTS = ['fit', 'feature', 'missingLeft', 'rowCount', 'right'] as const;
const NUMBERS = [
  'fill',
  'low',
  'high',
  'leftValue',
  'leftSlope',
  'rightValue',
  'rightSlope',
  'gain',
] as const;

/** Where a tree stands in its model. Its value is `center + scale × sum`. */
export type Placement = {
  readonly center: number;
  readonly scale: number;
  /** The running sum is clipped to ± this after every node. */
  readonly bound: number;
  /** The sum of a tree that is only its root. */
  readonly mean: number;
  readonly output: number;
  readonly round: number;
};

/** A PILOT tree: each field of `PilotNode` as an array, with the nodes in preorder. */
export type PilotTree = Placement &
  Readonly<Record<(typeof COUNTS)[number] | 'levelStarts' | 'levelBits', Uint32Array>> &
  Readonly<Record<(typeof NUMBERS)[number] | 'threshold', Float64Array>>;

/** A fit that adds nothing and sends every row left. */
export const EMPTY_FIT: NodeFit = {
  fit: CONSTANT,
  feature: 0,
  threshold: Number.POSITIVE_INFINITY,
  levelBits: undefined,
  missingLeft: 1,
  fill: 0,
  low: 0,
  high: 0,
  leftValue: 0,
  leftSlope: 0,
  rightValue: 0,
  rightSlope: 0,
  gain: 0,
};

/** The fit that adds `value` and ends its branch. */
export function constantFit(value: number): NodeFit {
  return { ...EMPTY_FIT, leftValue: value };
}

/** Turns nodes into arrays. */
export function packNodes(nodes: readonly PilotNode[], placement: Placement): PilotTree {
  const { center, scale, bound, mean, output, round } = placement;
  const tree: Record<string, unknown> = { center, scale, bound, mean, output, round };
  for (const name of COUNTS) tree[name] = new Uint32Array(nodes.map((node) => node[name]));
  for (const name of [...NUMBERS, 'threshold'] as const) {
    tree[name] = new Float64Array(nodes.map((node) => node[name]));
  }
  const levelStarts = new Uint32Array(nodes.length + 1);
  nodes.forEach((node, index) => {
    levelStarts[index + 1] = levelStarts[index] + (node.levelBits?.length ?? 0);
  });
  const levelBits = new Uint32Array(levelStarts[nodes.length]);
  nodes.forEach((node, index) => {
    if (node.levelBits) levelBits.set(node.levelBits, levelStarts[index]);
  });
  return { ...tree, levelStarts, levelBits } as PilotTree;
}

/** One node of a packed tree. */
export function nodeOf(tree: PilotTree, index: number): PilotNode {
  const node: Record<string, unknown> = { threshold: tree.threshold[index] };
  for (const name of COUNTS) node[name] = tree[name][index];
  for (const name of NUMBERS) node[name] = tree[name][index];
  const [start, end] = [tree.levelStarts[index], tree.levelStarts[index + 1]];
  node.levelBits = end > start ? tree.levelBits.subarray(start, end) : undefined;
  return node as unknown as PilotNode;
}

/** Whether a level is in the set whose words begin at `start`. */
export function hasLevel(bits: Uint32Array, level: number, start = 0): boolean {
  return ((bits[start + (level >>> 5)] >>> (level & 31)) & 1) === 1;
}

function goesLeft(tree: PilotTree, node: number, value: number): boolean {
  if (Number.isNaN(value)) return tree.missingLeft[node] === 1;
  const start = tree.levelStarts[node];
  if (start === tree.levelStarts[node + 1]) return value <= tree.threshold[node];
  return hasLevel(tree.levelBits, value, start);
}

/** The tree's value for a row of transformed features. Clipping rules out summing coefficients. */
export function treeValue(tree: PilotTree, row: Float64Array): number {
  const { fit, feature, low, high, bound } = tree;
  let sum = 0;
  let node = 0;
  while (fit[node] !== CONSTANT) {
    const value = row[feature[node]];
    const x = Number.isNaN(value) ? tree.fill[node] : clamp(value, low[node], high[node]);
    if (fit[node] === LINE || goesLeft(tree, node, value)) {
      sum += tree.leftValue[node] + tree.leftSlope[node] * (x - low[node]);
      node++;
    } else {
      sum += tree.rightValue[node] + tree.rightSlope[node] * (x - high[node]);
      node = tree.right[node];
    }
    sum = clamp(sum, -bound, bound);
  }
  return tree.center + tree.scale * clamp(sum + tree.leftValue[node], -bound, bound);
}

/** The tree that growth would have given with these tighter limits. */
export function shortenTree(tree: PilotTree, maxDepth: number, minSplitRows: number): PilotTree {
  const nodes: PilotNode[] = [];
  const waiting: { index: number; depth: number; rightOf?: PilotNode }[] = [{ index: 0, depth: 0 }];
  for (let next = waiting.pop(); next; next = waiting.pop()) {
    const { index, depth, rightOf } = next;
    if (rightOf) rightOf.right = nodes.length;
    const isEnd = depth >= maxDepth || tree.rowCount[index] < minSplitRows;
    const end = constantFit(index === 0 ? tree.mean : 0);
    const node = { ...nodeOf(tree, index), ...(isEnd ? end : {}), right: 0 };
    nodes.push(node);
    if (node.fit > LINE)
      waiting.push({ index: tree.right[index], depth: depth + 1, rightOf: node });
    if (node.fit >= LINE)
      waiting.push({ index: index + 1, depth: depth + Number(node.fit > LINE) });
  }
  return packNodes(nodes, tree);
}

/** In preorder, the node after a leaf is the right child of the last split that still lacks one. */
function isWholeTree({ fit, right }: PilotTree): boolean {
  const open: number[] = [];
  for (let node = 0; node < fit.length; node++) {
    if (fit[node] > LINE) open.push(right[node]);
    if (fit[node] !== CONSTANT) continue;
    if (open.length === 0) return node === fit.length - 1;
    if (open.pop() !== node + 1) return false;
  }
  return false;
}

/** What a saved tree must agree with. */
export interface TreeShape {
  /** For each feature, how many levels it has, or undefined if it is a number. */
  readonly levelCounts: readonly (number | undefined)[];
  readonly outputCount: number;
}

function isSoundNode(tree: PilotTree, node: number, { levelCounts }: TreeShape): boolean {
  const { fit, feature, low, high, levelStarts } = tree;
  if (fit[node] > TWO_LINES || feature[node] >= levelCounts.length) return false;
  const levelCount = fit[node] === CONSTANT ? undefined : levelCounts[feature[node]];
  if (levelStarts[node + 1] - levelStarts[node] !== Math.ceil((levelCount ?? 0) / 32)) return false;
  if (Number.isNaN(tree.threshold[node]) || tree.missingLeft[node] > 1) return false;
  const isInRange = low[node] <= tree.fill[node] && tree.fill[node] <= high[node];
  return isInRange && Number.isFinite(high[node] - low[node]) && tree.gain[node] >= 0;
}

/** Reads and checks a saved tree. */
export function readPilotTree(reader: DataReader, shape: TreeShape): PilotTree {
  const size = reader.field('fit').array(Uint32Array).length;
  const levelStarts = reader.field('levelStarts').array(Uint32Array, size + 1);
  const fields: Record<string, unknown> = {
    center: reader.field('center').number(),
    scale: reader.field('scale').number(),
    bound: reader.field('bound').number(),
    mean: reader.field('mean').number(),
    output: reader.field('output').integer(0, shape.outputCount - 1),
    round: reader.field('round').integer(),
  };
  for (const name of COUNTS) fields[name] = reader.field(name).array(Uint32Array, size);
  for (const name of NUMBERS) fields[name] = reader.field(name).finiteArray(size);
  const threshold = reader.field('threshold').array(Float64Array, size);
  const levelBits = reader.field('levelBits').array(Uint32Array, levelStarts[size]);
  const tree = { ...fields, threshold, levelStarts, levelBits } as PilotTree;
  if (!hasFiniteValues(tree)) reader.fail('has values without a finite bound');
  if (levelStarts[0] !== 0 || !isWholeTree(tree)) reader.fail('is not one whole tree');
  const [unsound] = rowsWhere(size, (node) => !isSoundNode(tree, node, shape));
  return unsound === undefined ? tree : reader.fail(`has an impossible node ${unsound}`);
}

/** Whether every value that the tree can give is finite. */
export function hasFiniteValues({ center, scale, bound, mean }: Placement): boolean {
  return bound > 0 && Number.isFinite(Math.abs(center) + Math.abs(scale) * bound + mean);
}
