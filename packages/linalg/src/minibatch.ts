// AdamW, from "Decoupled Weight Decay Regularization" by Loshchilov and Hutter, over shuffled
// minibatches, with a schedule and early stopping.

import { deriveSeed, inBlocks, permutation, type Steps } from '@coppice/core';

/** Numbers that are trained together. */
export interface ParameterBlock {
  readonly values: Float64Array;
  /** Where a batch leaves its gradient. It is zero when the batch begins. */
  readonly gradient: Float64Array;
  /** The unit of the values, or of each: a step is about the learning rate times this. 1 by default. */
  readonly units?: number | Float64Array;
  /** What weight decay pulls towards; zero by default. */
  readonly anchor?: Float64Array;
}

/** What `descendInBatches` minimises. */
export interface BatchProblem {
  readonly blocks: readonly ParameterBlock[];
  /** How many rows, or other things, there are to deal into batches. */
  readonly itemCount: number;
  /** Adds the gradient of the mean loss of these items. `seed` differs from batch to batch. */
  addGradient(items: Uint32Array, seed: number): Steps;
  /** Called after each epoch, counted from 1. A loss that it returns decides which epoch is kept. */
  endEpoch?(epoch: number): Steps<number | undefined>;
}

/** How `descendInBatches` runs. */
export interface DescentSettings {
  readonly learningRate: number;
  readonly batchSize: number;
  readonly epochs: number;
  readonly seed: number;
  readonly weightDecay?: number;
  /** The rate rises linearly for these epochs, and then falls linearly. Constant when absent. */
  readonly warmupEpochs?: number;
  /** Makes an epoch a fresh sample of so many items, where there are more. */
  readonly itemsPerEpoch?: number;
  /** Stops after this epoch, on the schedule of all `epochs`: to repeat a run that stopped early. */
  readonly lastEpoch?: number;
  /** Stops after so many epochs without a lower loss. */
  readonly patience?: number;
  /** The loss that an epoch must beat for the start values to be given up. */
  readonly lossToBeat?: number;
}

const MEAN_MEMORY = 0.9;
const SQUARE_MEMORY = 0.999;
const EPSILON = 1e-8;

class AdamW {
  readonly #means: Float64Array;
  readonly #squares: Float64Array;
  /** The weight that the zeros, from which both averages start, still have in them. */
  #meanBias = 1;
  #squareBias = 1;

  constructor(readonly block: ParameterBlock) {
    this.#means = new Float64Array(block.values.length);
    this.#squares = new Float64Array(block.values.length);
  }

  /** Takes one step and clears the gradient. */
  step(rate: number, decay: number): Steps {
    this.#meanBias *= MEAN_MEMORY;
    this.#squareBias *= SQUARE_MEMORY;
    return inBlocks(this.#means.length, (from, to) => this.#update(from, to, rate, decay));
  }

  #update(from: number, to: number, rate: number, decay: number): void {
    const { values, gradient, units = 1, anchor } = this.block;
    const means = this.#means;
    const squares = this.#squares;
    const meanFactor = 1 / (1 - this.#meanBias);
    const squareFactor = 1 / (1 - this.#squareBias);
    for (let index = from; index < to; index++) {
      const unit = typeof units === 'number' ? units : units[index];
      const slope = gradient[index] * unit;
      gradient[index] = 0;
      means[index] = MEAN_MEMORY * means[index] + (1 - MEAN_MEMORY) * slope;
      squares[index] = SQUARE_MEMORY * squares[index] + (1 - SQUARE_MEMORY) * slope * slope;
      const size = Math.sqrt(squares[index] * squareFactor) + EPSILON;
      const offset = anchor ? values[index] - anchor[index] : values[index];
      values[index] -= rate * ((unit * means[index] * meanFactor) / size + decay * offset);
    }
  }
}

/** The share of the learning rate in force after `progress` epochs. */
function scheduledShare(progress: number, { epochs, warmupEpochs }: DescentSettings): number {
  if (warmupEpochs === undefined) return 1;
  if (progress < warmupEpochs) return progress / warmupEpochs;
  return (epochs - progress) / (epochs - warmupEpochs);
}

function* runEpoch(
  problem: BatchProblem,
  optimisers: readonly AdamW[],
  settings: DescentSettings,
  epoch: number,
): Steps {
  const { batchSize, learningRate, weightDecay = 0, itemsPerEpoch } = settings;
  const seed = deriveSeed(settings.seed, 'epoch', epoch);
  const order = permutation(problem.itemCount, seed).subarray(0, itemsPerEpoch);
  // Batches are of even size: Adam would give a last one of a few items a full step.
  const batchCount = Math.ceil(order.length / batchSize);
  const startOf = (batch: number) => Math.floor((batch * order.length) / batchCount);
  for (let batch = 0; batch < batchCount; batch++) {
    const items = order.subarray(startOf(batch), startOf(batch + 1));
    yield* problem.addGradient(items, deriveSeed(seed, 'batch', batch));
    const rate = learningRate * scheduledShare(epoch - 1 + (batch + 0.5) / batchCount, settings);
    for (const optimiser of optimisers) yield* optimiser.step(rate, weightDecay);
  }
}

/**
 * Trains the blocks in place. It leaves them as they were after the epoch of the lowest loss, or the
 * last one if none was measured, and returns that epoch: 0 for the start values.
 */
export function* descendInBatches(problem: BatchProblem, settings: DescentSettings): Steps<number> {
  const { epochs, lastEpoch = epochs, patience = Infinity, lossToBeat = Infinity } = settings;
  const { blocks } = problem;
  const optimisers = blocks.map((block) => new AdamW(block));
  const copyValues = () => blocks.map(({ values }) => values.slice());
  let best = { epoch: 0, loss: lossToBeat, values: copyValues() };
  for (let epoch = 1; epoch <= lastEpoch && epoch - best.epoch <= patience; epoch++) {
    yield* runEpoch(problem, optimisers, settings, epoch);
    const loss = problem.endEpoch && (yield* problem.endEpoch(epoch));
    if (loss === undefined || loss < best.loss) {
      best = { epoch, loss: loss ?? best.loss, values: copyValues() };
    }
  }
  for (const [index, { values }] of blocks.entries()) values.set(best.values[index]);
  return best.epoch;
}
