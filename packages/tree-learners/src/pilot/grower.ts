import {
  CoppiceError,
  chooseSubset,
  clamp,
  deriveSeed,
  rowsWhere,
  type Steps,
} from '@coppice/core';
import { Contest, type NodeSample } from './contest.js';
import { scanLevels } from './level-scan.js';
import { NumberScan } from './number-scan.js';
import type { PilotOptions } from './options.js';
import type { SortedTable } from './sorted-table.js';
import {
  CONSTANT,
  constantFit,
  hasFiniteValues,
  hasLevel,
  LINE,
  type NodeFit,
  type PilotNode,
  type PilotTree,
  type Placement,
  packNodes,
} from './tree.js';

/** Cells touched between two pauses. */
const WORK_PER_STEP = 32768;
/** Residuals of this variance, with the target from -1 to 1, are rounding. */
const LEAST_VARIANCE = 1e-26;
/** Of the mean weight. Products of smaller weights would underflow. */
const LEAST_WEIGHT = 1e-100;

/** What one tree is fitted to. */
export interface TreeTask {
  readonly targets: Float64Array;
  /** Rows of weight 0 are left out. */
  readonly weights: Float64Array;
  /** Whether a weight above 1 counts as that many rows in the BIC. */
  readonly areFrequencies: boolean;
  readonly seed: number;
}

/** A node that waits for its fit. Its rows are from `from` up to `to` in every list of rows. */
interface Branch {
  readonly from: number;
  readonly to: number;
  readonly depth: number;
  readonly lineCount: number;
  readonly rightOf?: PilotNode;
}

/** Copies the marked rows of `source`, in order, to the front of `target`, and the rest after. */
function partition(
  source: Uint32Array,
  isMarked: Uint8Array,
  target: Uint32Array,
  spare: Uint32Array,
) {
  let marked = 0;
  let others = 0;
  for (let index = 0; index < source.length; index++) {
    const row = source[index];
    const mark = isMarked[row];
    target[marked] = row;
    spare[others] = row;
    marked += mark;
    others += 1 - mark;
  }
  for (let index = 0; index < others; index++) target[marked + index] = spare[index];
  return marked;
}

/** Grows PILOT trees on one table, one after another (algorithms 1 and 3 of the paper). */
export class PilotGrower {
  readonly #table: SortedTable;
  readonly #options: PilotOptions;
  readonly #contest: Contest;
  readonly #numbers: NumberScan;
  /** For each numeric column, its order, parted by node. */
  readonly #orders: (Uint32Array | undefined)[];
  readonly #cellsOfFeature: Map<number, Float64Array>;
  /** By row: the target from -1 to 1, the sum of the fits so far, and a weight of mean 1. */
  readonly #targets: Float64Array;
  readonly #sums: Float64Array;
  readonly #weights: Float64Array;
  readonly #deviations: Float64Array;
  readonly #isLeft: Uint8Array;
  readonly #spare: Uint32Array;
  #rows: Uint32Array = new Uint32Array(0);
  #meanWeight = 1;
  #work = 0;

  constructor(table: SortedTable, options: PilotOptions) {
    const { rowCount, columns } = table;
    this.#table = table;
    this.#options = options;
    this.#contest = new Contest(options);
    this.#numbers = new NumberScan(this.#contest, rowCount, options.minLeafRows);
    this.#orders = columns.map(({ order }) => order && new Uint32Array(rowCount));
    this.#cellsOfFeature = new Map(columns.map(({ feature, cells }) => [feature, cells]));
    this.#targets = new Float64Array(rowCount);
    this.#sums = new Float64Array(rowCount);
    this.#weights = new Float64Array(rowCount);
    this.#deviations = new Float64Array(rowCount);
    this.#isLeft = new Uint8Array(rowCount);
    this.#spare = new Uint32Array(rowCount);
  }

  /** Grows one tree. */
  *grow(task: TreeTask): Steps<PilotTree> {
    const placement = this.#loadTask(task);
    yield* this.#restoreOrders();
    const nodes: PilotNode[] = [];
    const waiting: Branch[] = [{ from: 0, to: this.#rows.length, depth: 0, lineCount: 0 }];
    for (let branch = waiting.pop(); branch; branch = waiting.pop()) {
      const { from, to, depth, lineCount, rightOf } = branch;
      if (rightOf) rightOf.right = nodes.length;
      const sample = this.#measure(this.#rows.subarray(from, to));
      const fit = yield* this.#choose(branch, sample, task, nodes.length);
      const gain = fit.gain * this.#meanWeight;
      const node = { ...fit, gain, rowCount: to - from, right: 0 };
      nodes.push(node);
      if (fit.fit === CONSTANT) continue;
      this.#apply(fit, sample.rows);
      if (fit.fit === LINE) {
        waiting.push({ from, to, depth, lineCount: lineCount + 1 });
        continue;
      }
      const middle = from + (yield* this.#part(branch));
      waiting.push({ from: middle, to, depth: depth + 1, lineCount, rightOf: node });
      waiting.push({ from, to: middle, depth: depth + 1, lineCount });
    }
    return packNodes(nodes, placement);
  }

  #loadTask({ targets, weights }: TreeTask): Placement {
    const rows = rowsWhere(weights.length, (row) => weights[row] > 0);
    let least = rows.length > 0 ? targets[rows[0]] : 0;
    let most = least;
    let total = 0;
    for (const row of rows) {
      least = Math.min(least, targets[row]);
      most = Math.max(most, targets[row]);
      total += weights[row];
    }
    const [center, scale] = [least / 2 + most / 2, most / 2 - least / 2];
    const bound = this.#options.truncation;
    const placement = { center, scale, bound, mean: 0, output: 0, round: 0 };
    if (!hasFiniteValues(placement) || !Number.isFinite(total)) {
      const message = 'The target or the weights are too large to fit lines to. Rescale them.';
      throw new CoppiceError('INVALID_TARGET', message);
    }
    this.#rows = rows;
    this.#meanWeight = rows.length > 0 ? total / rows.length : 1;
    this.#sums.fill(0);
    this.#isLeft.fill(0);
    for (const row of rows) {
      this.#targets[row] = scale > 0 ? (targets[row] - center) / scale : 0;
      this.#weights[row] = Math.max(weights[row] / this.#meanWeight, LEAST_WEIGHT);
      this.#isLeft[row] = 1;
    }
    return { ...placement, mean: this.#measure(rows).mean };
  }

  /** Brings the rows of this tree, which `#isLeft` marks, to the front of each order. */
  *#restoreOrders(): Steps {
    for (const [place, { order }] of this.#table.columns.entries()) {
      const target = this.#orders[place];
      if (order && target) partition(order, this.#isLeft, target, this.#spare);
      if (this.#isPauseDue(this.#table.rowCount)) yield;
    }
  }

  #measure(rows: Uint32Array): NodeSample {
    const targets = this.#targets;
    const sums = this.#sums;
    const weights = this.#weights;
    const deviations = this.#deviations;
    let weight = 0;
    let total = 0;
    for (let index = 0; index < rows.length; index++) {
      const row = rows[index];
      weight += weights[row];
      total += weights[row] * (targets[row] - sums[row]);
    }
    const mean = weight > 0 ? total / weight : 0;
    let squares = 0;
    for (let index = 0; index < rows.length; index++) {
      const row = rows[index];
      const deviation = targets[row] - sums[row] - mean;
      deviations[row] = weights[row] * deviation;
      squares += deviations[row] * deviation;
    }
    return { rows, weights, deviations, weight, mean, squares };
  }

  /** Algorithm 2 of the paper. */
  *#choose(branch: Branch, sample: NodeSample, task: TreeTask, nodeNumber: number): Steps<NodeFit> {
    const { maxDepth, maxLines, minSplitRows, columnsPerNode } = this.#options;
    const { columns } = this.#table;
    const rowCount = sample.rows.length;
    if (branch.depth >= maxDepth || rowCount < minSplitRows) {
      // A limit ends a branch without a fit, so a broken line above it stays unbroken.
      return constantFit(nodeNumber === 0 ? sample.mean : 0);
    }
    if (sample.squares <= LEAST_VARIANCE * sample.weight) return constantFit(sample.mean);

    const frequency = task.areFrequencies ? sample.weight * this.#meanWeight : 0;
    const size = Math.max(frequency, rowCount);
    const drawCount = Math.max(Math.round(columnsPerNode * columns.length), 1);
    const drawn = chooseSubset(columns.length, drawCount, deriveSeed(task.seed, nodeNumber));
    this.#contest.open(sample, branch.lineCount < maxLines);
    yield* this.#scan(drawn, branch, sample);
    const winner = this.#contest.winner(size);
    if (winner.fit !== CONSTANT || drawn.length === columns.length) return winner;
    // An unlucky draw must not end a branch.
    const isDrawn = new Set(drawn);
    const others = rowsWhere(columns.length, (place) => !isDrawn.has(place));
    yield* this.#scan(others, branch, sample);
    return this.#contest.winner(size);
  }

  *#scan(places: Uint32Array, { from, to }: Branch, sample: NodeSample): Steps {
    for (const place of places) {
      const column = this.#table.columns[place];
      const order = this.#orders[place];
      if (order) this.#numbers.scan(column, order.subarray(from, to), sample);
      else scanLevels(column, sample, this.#contest, this.#options);
      if (this.#isPauseDue(to - from)) yield;
    }
  }

  /** Adds a fit to the sums of its rows, as `treeValue` does, and marks those that go left. */
  #apply(fit: NodeFit, rows: Uint32Array): void {
    const { threshold, levelBits, low, high } = fit;
    const cells = this.#cellsOfFeature.get(fit.feature) as Float64Array;
    const bound = this.#options.truncation;
    for (let index = 0; index < rows.length; index++) {
      const row = rows[index];
      const value = cells[row];
      const isMissing = Number.isNaN(value);
      const x = isMissing ? fit.fill : clamp(value, low, high);
      let isLeft = fit.missingLeft === 1;
      if (!isMissing) isLeft = levelBits ? hasLevel(levelBits, value) : value <= threshold;
      const added = isLeft
        ? fit.leftValue + fit.leftSlope * (x - low)
        : fit.rightValue + fit.rightSlope * (x - high);
      this.#sums[row] = clamp(this.#sums[row] + added, -bound, bound);
      this.#isLeft[row] = Number(isLeft);
    }
  }

  /** Parts every list of the node's rows, and returns how many go left. */
  *#part({ from, to, depth }: Branch): Steps<number> {
    const needsOrders = depth + 1 < this.#options.maxDepth;
    let leftCount = 0;
    for (const list of needsOrders ? [this.#rows, ...this.#orders] : [this.#rows]) {
      const rows = list?.subarray(from, to);
      if (rows) leftCount = partition(rows, this.#isLeft, rows, this.#spare);
      if (this.#isPauseDue(to - from)) yield;
    }
    return leftCount;
  }

  #isPauseDue(work: number): boolean {
    this.#work = this.#work >= WORK_PER_STEP ? work : this.#work + work;
    return this.#work >= WORK_PER_STEP;
  }
}
