import {
  forEachRow,
  type Loss,
  type Matrix,
  type Sample,
  type Steps,
  sliceRows,
  type Targets,
  takeMatrixRows,
} from '@coppice/core';
import { meanOfKnown } from '@coppice/losses';
import { passesOf } from './network.js';
import type { Gradients, NetworkParameters, Passes } from './parameters.js';

/** The gradient of a loss over batches of items: rows, or for ranking whole queries. */
export class BatchGradient {
  readonly itemCount: number;
  readonly #passes: Passes;
  readonly #meanWeight: number;
  /** Fixed by the first rows, so that Adam's ε means the same in any units of the target. */
  #lossUnit?: number;

  /** Without `leafUnit`, the gradient is in the loss's own units. */
  constructor(
    readonly parameters: NetworkParameters,
    readonly gradients: Gradients,
    readonly loss: Loss,
    readonly sample: Sample,
    readonly leafUnit?: number,
  ) {
    const { groupStarts, rowCount, weights } = sample.targets;
    this.itemCount = groupStarts ? groupStarts.length - 1 : rowCount;
    this.#passes = passesOf(parameters);
    this.#meanWeight = weights ? meanOfKnown(weights) : 1;
  }

  /** Adds the gradient of the mean loss of these items. */
  *add(items: Uint32Array): Steps {
    const { start } = this.parameters.source;
    const { rows, itemStarts } = this.#listRows(items);
    const features = yield* takeMatrixRows(this.sample.data.features, rows);
    const scores = this.#startScores(rows);
    const forward = (from: number, to: number) =>
      forEachRow(sliceRows(features, from, to), (values, row) =>
        this.#passes.forward(values, scores, (from + row) * start.length),
      );
    // The passes remember only a few rows at a time, so that what they keep stays in the cache.
    for (let first = 0, next = 0; first < items.length; first = next) {
      this.#passes.clear();
      do forward(itemStarts[next], itemStarts[++next]);
      while (next < items.length && !this.#passes.isFull);
      const [from, to] = [itemStarts[first], itemStarts[next]];
      const targets = this.#targetsOf(
        rows.subarray(from, to),
        itemStarts.subarray(first, next + 1),
      );
      const own = scores.subarray(from * start.length, to * start.length);
      const pairs = new Float64Array(2 * own.length);
      yield* this.loss.bind(targets, this.sample.targets).derivatives(own, pairs);
      this.#backward(sliceRows(features, from, to), pairs, rows.length);
      yield;
    }
  }

  #listRows(items: Uint32Array): { rows: Uint32Array; itemStarts: Uint32Array } {
    const { groupStarts } = this.sample.targets;
    const rows: number[] = [];
    const itemStarts = new Uint32Array(items.length + 1);
    items.forEach((item, index) => {
      const end = groupStarts?.[item + 1] ?? item + 1;
      for (let row = groupStarts?.[item] ?? item; row < end; row++) rows.push(row);
      itemStarts[index + 1] = rows.length;
    });
    return { rows: Uint32Array.from(rows), itemStarts };
  }

  #startScores(rows: Uint32Array): Float64Array {
    const { start } = this.parameters.source;
    const { baseScore } = this.sample.data;
    const scores = baseScore
      ? gather(baseScore, start.length, rows)
      : new Float64Array(rows.length * start.length);
    for (let cell = 0; cell < scores.length; cell++) scores[cell] += start[cell % start.length];
    return scores;
  }

  #targetsOf(rows: Uint32Array, itemStarts: Uint32Array): Targets {
    const { targets } = this.sample;
    return {
      ...targets,
      rowCount: rows.length,
      values: gather(targets.values, targets.names.length, rows),
      weights: targets.weights && gather(targets.weights, 1, rows),
      groupStarts: targets.groupStarts && itemStarts.map((start) => start - itemStarts[0]),
      sourceRows: undefined,
    };
  }

  #backward(features: Matrix, pairs: Float64Array, batchRows: number): void {
    const { rowCount } = features;
    const scoreGradient = new Float64Array(this.parameters.source.start.length);
    const divisor = batchRows * this.#unitOf(pairs);
    forEachRow(features, (values, row) => {
      for (let output = 0; output < scoreGradient.length; output++) {
        scoreGradient[output] = pairs[2 * (output * rowCount + row)] / divisor;
      }
      this.#passes.backward(values, scoreGradient, this.gradients);
    });
  }

  #unitOf(pairs: Float64Array): number {
    if (this.leafUnit === undefined) return this.#meanWeight;
    // Stays open while every gradient has been 0.
    this.#lossUnit ||=
      this.leafUnit * meanOfKnown(pairs.filter((_, at) => at % 2 === 0).map(Math.abs));
    return this.#lossUnit || 1;
  }
}

function gather(values: Float64Array, width: number, rows: Uint32Array): Float64Array {
  const taken = new Float64Array(rows.length * width);
  return taken.map((_, cell) => values[rows[Math.floor(cell / width)] * width + (cell % width)]);
}
