import { log, type Targets } from '@coppice/core';

/** The measures of how mixed a node is. */
export const CRITERIA = ['gini', 'entropy', 'squaredError'] as const;

/** A measure of how mixed a node is. */
export type CriterionName = (typeof CRITERIA)[number];

/** A side with less of its node's weight than this is lost in the rounding of their difference. */
const LEAST_WEIGHT_SHARE = 1e-14;

/** What a class of weight `part` adds to the entropy of a set of weight `whole`, times that weight. */
function entropyTerm(part: number, whole: number): number {
  return part > 0 ? -part * log(part / whole) * Math.LOG2E : 0;
}

/**
 * The statistics of one node, and of a side of it that rows are moved to. Impurities and gains are
 * multiplied by weight. Entropy is in bits, and squared error is the mean over the targets.
 */
export class Criterion {
  /** One for each class or target. */
  readonly width: number;
  /** The weight of each row in the tree that is being grown. */
  weights: Float64Array = new Float64Array(0);

  /** The node's class shares, or its mean of each target. */
  readonly means: Float64Array;
  /** The node's sums, as `addRow` counts them. */
  readonly totals: Float64Array;
  rowCount = 0;
  weight = 0;
  isPure = false;

  readonly sideSums: Float64Array;
  sideRows = 0;
  sideWeight = 0;

  readonly #targets: Float64Array;
  readonly #classOfRow?: Int32Array;
  readonly #isEntropy: boolean;
  readonly #minLeafRows: number;
  /** Begins with the classes that the node has, or with all targets. No other sum can change. */
  readonly #live: Int32Array;
  #liveCount: number;
  #entropy = 0;

  constructor(targets: Targets, name: CriterionName, minLeafRows: number) {
    this.width = targets.classes?.length ?? targets.names.length;
    this.means = new Float64Array(this.width);
    this.totals = new Float64Array(this.width);
    this.sideSums = new Float64Array(this.width);
    this.#targets = targets.values;
    this.#classOfRow = targets.classes && new Int32Array(targets.values);
    this.#isEntropy = name === 'entropy';
    this.#minLeafRows = minLeafRows;
    this.#live = Int32Array.from(this.means.keys());
    this.#liveCount = this.width;
  }

  /** Turns to the node of these rows. */
  open(rows: Uint32Array): void {
    this.rowCount = rows.length;
    if (this.#classOfRow) this.#countClasses(rows, this.#classOfRow);
    else this.#averageTargets(rows);
  }

  /** Adds a row to the sums at `offset`: its weight to its class, or its weighted deviations. */
  addRow(row: number, sums: Float64Array, offset: number): void {
    const weight = this.weights[row];
    if (this.#classOfRow) {
      sums[offset + this.#classOfRow[row]] += weight;
      return;
    }
    const { width, means } = this;
    for (let output = 0; output < width; output++) {
      sums[offset + output] += weight * (this.#targets[row * width + output] - means[output]);
    }
  }

  /** How far one of the sums of a set of rows is from what the node's mean would give. */
  excess(sum: number, weight: number, output: number): number {
    return this.#classOfRow ? sum - weight * this.means[output] : sum;
  }

  /** Empties the side. */
  clearSide(): void {
    for (let index = 0; index < this.#liveCount; index++) this.sideSums[this.#live[index]] = 0;
    this.sideRows = 0;
    this.sideWeight = 0;
  }

  /** Moves a row to the side. */
  move(row: number): void {
    this.addRow(row, this.sideSums, 0);
    this.sideRows++;
    this.sideWeight += this.weights[row];
  }

  /** How much parting the side from the rest lowers the impurity; -Infinity if that is not allowed. */
  gain(): number {
    const { sideSums, sideRows, sideWeight, weight, width } = this;
    const restWeight = weight - sideWeight;
    const fewerRows = Math.min(sideRows, this.rowCount - sideRows);
    if (fewerRows < this.#minLeafRows) return Number.NEGATIVE_INFINITY;
    if (Math.min(sideWeight, restWeight) <= LEAST_WEIGHT_SHARE * weight)
      return Number.NEGATIVE_INFINITY;
    if (this.#isEntropy) return this.#entropyGain(restWeight);
    // Gini impurity is the squared error of one-hot classes. This form subtracts no large squares.
    const perWeight = 1 / weight;
    let squares = 0;
    for (let index = 0; index < this.#liveCount; index++) {
      const output = this.#live[index];
      const excess = this.excess(sideSums[output], sideWeight, output) * perWeight;
      squares += excess * excess;
    }
    const balance = sideWeight * perWeight * (restWeight * perWeight);
    return (squares * weight) / (this.#classOfRow ? balance : balance * width);
  }

  /** The impurity of the node, whose rows are given again. */
  impurity(rows: Uint32Array): number {
    const { width, means, weights } = this;
    if (this.#isEntropy) return this.#entropy;
    if (this.#classOfRow)
      return this.weight * means.reduce((sum, share) => sum + share * (1 - share), 0);
    let squares = 0;
    for (let index = 0; index < rows.length; index++) {
      for (let output = 0; output < width; output++) {
        const deviation = this.#targets[rows[index] * width + output] - means[output];
        squares += weights[rows[index]] * deviation * deviation;
      }
    }
    return squares / width;
  }

  /** In how many directions the node's rows can differ. */
  dimensions(): number {
    return this.#classOfRow ? this.#liveCount - 1 : this.width;
  }

  #entropyGain(restWeight: number): number {
    const { sideSums, sideWeight, totals } = this;
    let entropy = 0;
    for (let index = 0; index < this.#liveCount; index++) {
      const output = this.#live[index];
      entropy += entropyTerm(sideSums[output], sideWeight);
      entropy += entropyTerm(totals[output] - sideSums[output], restWeight);
    }
    return Math.max(this.#entropy - entropy, 0);
  }

  #countClasses(rows: Uint32Array, classOfRow: Int32Array): void {
    const { totals, means, weights, width } = this;
    for (let output = 0; output < width; output++) totals[output] = 0;
    let weight = 0;
    for (let index = 0; index < rows.length; index++) {
      totals[classOfRow[rows[index]]] += weights[rows[index]];
      weight += weights[rows[index]];
    }
    let classCount = 0;
    this.#entropy = 0;
    for (let output = 0; output < width; output++) {
      means[output] = totals[output] / weight;
      this.sideSums[output] = 0;
      if (totals[output] > 0) this.#live[classCount++] = output;
      if (this.#isEntropy) this.#entropy += entropyTerm(totals[output], weight);
    }
    this.weight = weight;
    this.#liveCount = classCount;
    this.isPure = classCount === 1;
  }

  /** Sums run from the first row's target, so that the mean of equal targets is exact. */
  #averageTargets(rows: Uint32Array): void {
    const { weights, width } = this;
    const targets = this.#targets;
    this.isPure = true;
    for (let output = 0; output < width; output++) {
      const first = targets[rows[0] * width + output];
      let sum = 0;
      let weight = 0;
      for (let index = 0; index < rows.length; index++) {
        const difference = targets[rows[index] * width + output] - first;
        if (difference !== 0) this.isPure = false;
        sum += weights[rows[index]] * difference;
        weight += weights[rows[index]];
      }
      this.means[output] = first + sum / weight;
      this.weight = weight;
    }
  }
}
