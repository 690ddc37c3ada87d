import { normalAt, uniformAt } from '@coppice/core';

const LEAK = 0.01;

/** How many weights a network with layers of these sizes has, its input and output included. */
export function countWeights(sizes: ArrayLike<number>): number {
  let count = 0;
  for (let layer = 1; layer < sizes.length; layer++) count += (sizes[layer - 1] + 1) * sizes[layer];
  return count;
}

/** Units that training leaves out of one pass. */
export interface Dropout {
  readonly rate: number;
  readonly seed: number;
}

/**
 * Fully connected layers with leaky ReLUs between them. Each layer's weights are a run for each of
 * its inputs and a last one of biases, so an input of 0 costs nothing.
 */
export class Layers {
  /** The values of each layer in the last pass, each followed by the 1 that multiplies the biases. */
  readonly #values: Float64Array[];
  /** The slope of each unit in the last pass, and then the gradient at its sum. */
  readonly #slopes: Float64Array[];
  readonly #starts: number[];

  constructor(
    readonly sizes: Uint32Array,
    readonly weights: Float64Array,
  ) {
    this.#values = Array.from(sizes, (size) => new Float64Array(size + 1).fill(1));
    this.#slopes = Array.from(sizes, (size) => new Float64Array(size));
    this.#starts = Array.from(sizes, (_, layer) => countWeights(sizes.subarray(0, layer + 1)));
  }

  /** Layers with random weights of the size that keeps a signal from growing. */
  static random(sizes: Uint32Array, seed: number): Layers {
    const layers = new Layers(sizes, new Float64Array(countWeights(sizes)));
    for (let layer = 0; layer + 1 < sizes.length; layer++) {
      const deviation = 1 / Math.sqrt(3 * (sizes[layer] + 1));
      for (let at = layers.#starts[layer]; at < layers.#starts[layer + 1]; at++) {
        layers.weights[at] = deviation * normalAt(seed, at);
      }
    }
    return layers;
  }

  /** Where the next pass reads its input. */
  get input(): Float64Array {
    return this.#values[0];
  }

  /** Writes the outputs for `input`. */
  forward(outputs: Float64Array, dropout?: Dropout): void {
    const last = this.sizes.length - 1;
    for (let layer = 1; layer <= last; layer++) {
      this.#sumInputs(layer);
      if (layer < last) this.#activate(layer, dropout);
    }
    for (let unit = 0; unit < outputs.length; unit++) outputs[unit] = this.#values[last][unit];
  }

  /** Adds to `gradient`, given the gradient at the outputs of the last pass. */
  backward(outputGradient: Float64Array, gradient: Float64Array): void {
    const { weights, sizes } = this;
    this.#slopes[sizes.length - 1].set(outputGradient);
    for (let layer = sizes.length - 2; layer >= 0; layer--) {
      const values = this.#values[layer];
      const above = this.#slopes[layer + 1];
      const size = above.length;
      for (let unit = 0, at = this.#starts[layer]; unit < values.length; unit++, at += size) {
        const value = values[unit];
        if (value === 0) continue;
        let sum = 0;
        for (let next = 0; next < size; next++) {
          gradient[at + next] += value * above[next];
          sum += weights[at + next] * above[next];
        }
        if (unit < sizes[layer]) this.#slopes[layer][unit] *= sum;
      }
    }
  }

  #sumInputs(layer: number): void {
    const { weights } = this;
    const inputs = this.#values[layer - 1];
    const size = this.sizes[layer];
    const sums = this.#values[layer].fill(0, 0, size);
    for (let unit = 0, at = this.#starts[layer - 1]; unit < inputs.length; unit++, at += size) {
      const input = inputs[unit];
      if (input === 0) continue;
      for (let next = 0; next < size; next++) sums[next] += input * weights[at + next];
    }
  }

  #activate(layer: number, dropout?: Dropout): void {
    const values = this.#values[layer];
    const slopes = this.#slopes[layer];
    const boost = dropout ? 1 / (1 - dropout.rate) : 1;
    for (let unit = 0; unit < slopes.length; unit++) {
      const isDropped =
        dropout && uniformAt(dropout.seed, this.#starts[layer] + unit) < dropout.rate;
      const isOff = isDropped || values[unit] === 0;
      slopes[unit] = isOff ? 0 : boost * (values[unit] > 0 ? 1 : LEAK);
      values[unit] *= slopes[unit];
    }
  }
}
