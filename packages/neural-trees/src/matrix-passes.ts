// The passes for a trained P, and perhaps W: every split then bears on every leaf of its tree.

import {
  addMixture,
  differentiateMixture,
  doubtOf,
  type Mixture,
  marginOf,
  softmaxOfCosts,
} from './cell-math.js';
import {
  type Cell,
  type Gradients,
  layOut,
  type NetworkParameters,
  type Passes,
} from './parameters.js';

/** Weights that take a few milliseconds to pass over, there and back. */
const FULL_WEIGHTS = 1 << 20;

/** It keeps nothing of a row: the backward pass works the shares out again. */
export class MatrixPasses implements Passes {
  readonly #cells: readonly Cell[];
  readonly #mixture: Mixture;
  /** The paper's d, and 1 − d². */
  readonly #decisions: Float64Array;
  readonly #steepness: Float64Array;
  readonly #projected: Float64Array;
  readonly #prepared: Float64Array;
  #work = 0;

  constructor(
    readonly parameters: NetworkParameters,
    readonly paths: Float64Array,
  ) {
    this.#cells = layOut(parameters.source.trees).cells;
    const length = this.#cells.reduce((most, { tree }) => Math.max(most, tree.leafCover.length), 1);
    const leaves = Uint32Array.from({ length }, (_, leaf) => leaf);
    this.#mixture = { leaves, shares: new Float64Array(length) };
    this.#decisions = new Float64Array(length);
    this.#steepness = new Float64Array(length);
    this.#projected = new Float64Array(length);
    this.#prepared = new Float64Array(parameters.selectors?.preprocessor.columns.length ?? 0);
  }

  get isFull(): boolean {
    return this.#work >= FULL_WEIGHTS;
  }

  clear(): void {
    this.#work = 0;
  }

  forward(row: Float64Array, scores: Float64Array, offset: number): void {
    const { leafValues, routing, selectors } = this.parameters;
    selectors?.preprocessor.transformRow(row, this.#prepared);
    for (let index = 0; index < this.#cells.length; index++) {
      const cell = this.#cells[index];
      const leafCount = this.#route(cell, row, routing[index]);
      addMixture(cell, leafValues, this.#mixture, 0, leafCount, row, scores, offset);
    }
    this.#work += leafValues.length + this.paths.length + (selectors?.weights.length ?? 0);
  }

  backward(row: Float64Array, scoreGradient: Float64Array, gradients: Gradients): void {
    const { leafValues, routing, selectors } = this.parameters;
    selectors?.preprocessor.transformRow(row, this.#prepared);
    for (let index = 0; index < this.#cells.length; index++) {
      const cell = this.#cells[index];
      const leafCount = this.#route(cell, row, routing[index]);
      differentiateMixture(
        cell,
        leafValues,
        this.#mixture,
        0,
        leafCount,
        row,
        scoreGradient,
        gradients.leafValues,
        this.#projected,
      );
      this.#differentiateSplits(cell, routing[index], gradients);
    }
  }

  /** Works out the decisions and shares of one cell, and returns how many leaves it has. */
  #route({ tree, firstSplit, firstPath }: Cell, row: Float64Array, routing: number): number {
    const { thresholds, slopes } = this.parameters;
    const { paths } = this;
    const leafCount = tree.leafCover.length;
    const costs = this.#mixture.shares.fill(0, 0, leafCount);
    for (let node = 0; node < leafCount - 1; node++) {
      const split = firstSplit + node;
      const own = marginOf(tree, node, row[tree.feature[node]], thresholds[split], slopes[split]);
      const margin = own + this.#selected(split);
      const doubt = doubtOf(margin);
      const decision = margin > 0 ? 1 - doubt : doubt - 1;
      this.#decisions[node] = decision;
      this.#steepness[node] = doubt * (2 - doubt);
      const first = firstPath + node * leafCount;
      for (let leaf = 0; leaf < leafCount; leaf++) costs[leaf] -= paths[first + leaf] * decision;
    }
    let least = costs[0];
    for (let leaf = 1; leaf < leafCount; leaf++) least = Math.min(least, costs[leaf]);
    softmaxOfCosts(costs, 0, leafCount, least, routing);
    return leafCount;
  }

  /** What the other features add to the margin of a split. */
  #selected(split: number): number {
    const { selectors } = this.parameters;
    if (!selectors) return 0;
    const prepared = this.#prepared;
    let sum = 0;
    for (let column = 0; column < prepared.length; column++) {
      sum += selectors.weights[split * prepared.length + column] * prepared[column];
    }
    return selectors.sharpness * sum;
  }

  #differentiateSplits(
    { tree, firstSplit, firstPath }: Cell,
    routing: number,
    gradients: Gradients,
  ): void {
    const { slopes, selectors } = this.parameters;
    const { paths } = this;
    const { shares } = this.#mixture;
    const prepared = this.#prepared;
    const pathGradient = gradients.paths;
    const leafCount = tree.leafCover.length;
    for (let node = 0; node < leafCount - 1; node++) {
      const first = firstPath + node * leafCount;
      const factor = routing * this.#decisions[node];
      let sum = 0;
      for (let leaf = 0; leaf < leafCount; leaf++) {
        pathGradient[first + leaf] += factor * shares[leaf];
        sum += paths[first + leaf] * shares[leaf];
      }
      const split = firstSplit + node;
      const atMargin = routing * sum * this.#steepness[node];
      gradients.thresholds[split] -= atMargin * slopes[split];
      if (!selectors || atMargin === 0) continue;
      for (let column = 0; column < prepared.length; column++) {
        gradients.selectors[split * prepared.length + column] +=
          atMargin * selectors.sharpness * prepared[column];
      }
    }
  }
}
