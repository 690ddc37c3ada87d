// The linear learner of every node: a step size for each feature, as in "Adaptive Subgradient
// Methods" by Duchi, Hazan and Singer, and steps that never pass their target, as in "Online
// Importance Weight Aware Updates" by Karampatziakis and Langford.

import {
  choiceOption,
  type DataReader,
  numberOption,
  resolveOptions,
  type SavedData,
  valueOption,
} from '@coppice/core';
import { Budget } from './budget.js';
import { addDense, denseProduct } from './dense.js';
import type { FeatureVector } from './vector.js';

/** A function that is learned a row at a time. */
export interface OnlineRegressor {
  /** The bytes that it has taken from the budget. A regressor of your own may leave this out. */
  readonly bytes?: number;
  score(features: FeatureVector): number;
  /** Moves towards `target` from `score`, which is its present one, and returns the new one. */
  learn(features: FeatureVector, target: number, weight: number, score: number): number;
  /** A copy of its state. */
  toData(): SavedData;
}

/** Makes a new regressor, or one from what its `toData` gave. */
export type RegressorFactory = (saved?: DataReader) => OnlineRegressor;

const LOSSES = ['absolute', 'squared', 'hinge'] as const;

/** How a linear regressor learns. */
export interface LinearSettings {
  readonly learningRate: number;
  readonly loss: (typeof LOSSES)[number];
}

/** The options of the regressors in a tree's nodes, with a method's own defaults. */
export function regressorOptions(defaults: LinearSettings) {
  return {
    learningRate: numberOption('The step size of the linear learner.', defaults.learningRate, {
      above: 0,
      max: 1000,
    }),
    loss: choiceOption('The loss of the linear learner.', defaults.loss, LOSSES),
    regressor: valueOption<RegressorFactory>(
      'Makes the regressor of each node, in place of the linear learner.',
      'a function',
      (value) => typeof value === 'function',
    ),
  };
}

/** A weight and its sum of squares, as two floats. */
const BYTES_PER_FEATURE = 8;
const GROWTH = 1.25;
/**
 * Rows that store every one of at least this many features give them all one step size. Their sums
 * of squares would be nearly equal after scaling, and a root for each is most of a step's time.
 */
const EVEN_STEP_WIDTH = 32;
/** Added to each sum of squares, so that a feature's first small value gets no huge step. */
const DAMPING = 1;

/** The bytes of a linear regressor over this many features. */
export function linearBytes(width: number): number {
  return BYTES_PER_FEATURE * (width + 1);
}

/** What the linear regressors of one model share. */
class LinearFamily {
  /** The direction of the step under way. */
  direction = new Float64Array(2);

  constructor(
    readonly settings: LinearSettings,
    readonly budget: Budget,
  ) {}
}

class LinearRegressor implements OnlineRegressor {
  constructor(
    private readonly family: LinearFamily,
    /** The weights and then their sums of squares. In each half, the bias follows the features. */
    private cells: Float32Array,
  ) {
    family.budget.used += cells.byteLength;
  }

  get bytes(): number {
    return this.cells.byteLength;
  }

  score({ indices, values, count, isFull }: FeatureVector): number {
    const { cells } = this;
    const width = (cells.length >> 1) - 1;
    if (isFull) return cells[width] + denseProduct(cells, values, Math.min(count, width));
    let sum = cells[width];
    for (let entry = 0; entry < count; entry++) {
      if (indices[entry] < width) sum += cells[indices[entry]] * values[entry];
    }
    return sum;
  }

  learn(features: FeatureVector, target: number, weight: number, score: number): number {
    const { loss, learningRate } = this.family.settings;
    const residual = target - score;
    if (residual === 0 || (loss === 'hinge' && residual * target <= 0)) return score;
    this.widen(features.width);
    const isEven = features.isFull && features.count >= EVEN_STEP_WIDTH;
    const reach = isEven ? this.aimEvenly(features, weight) : this.aim(features, weight);
    // Dividing by the norm lets one learning rate serve narrow and wide rows.
    const rate = (learningRate * weight) / Math.sqrt(1 + features.squaredNorm);
    const step =
      loss === 'squared'
        ? (residual * rate) / (1 + rate * reach)
        : Math.sign(residual) * Math.min(rate, Math.abs(residual) / reach);
    if (isEven) this.moveEvenly(features, step);
    else this.move(features, step);
    return score + step * reach;
  }

  toData(): SavedData {
    return this.cells.slice();
  }

  /** Without room, features past the present width are left out. They are the latest to appear. */
  private widen(wanted: number): void {
    const { cells } = this;
    const width = (cells.length >> 1) - 1;
    if (wanted <= width) return;
    const { budget } = this.family;
    const wider = Math.max(wanted, Math.floor(GROWTH * width));
    const extra = linearBytes(wider) - cells.byteLength;
    if (!budget.hasRoom(extra)) return;
    budget.used += extra;
    this.cells = new Float32Array(2 * wider + 2);
    for (const half of [0, 1]) {
      const [from, to] = [half * (width + 1), half * (wider + 1)];
      this.cells.set(cells.subarray(from, from + width), to);
      this.cells[to + wider] = cells[from + width];
    }
  }

  /** Sets the direction, and returns how far a unit step along it moves this row's score. */
  private aim({ indices, values, count }: FeatureVector, weight: number): number {
    const { cells, family } = this;
    if (family.direction.length <= count) family.direction = new Float64Array(2 * count + 1);
    const { direction } = family;
    const half = cells.length >> 1;
    const last = cells.length - 1;
    cells[last] += weight;
    let reach = 1 / Math.sqrt(cells[last] + DAMPING);
    direction[count] = reach;
    for (let entry = 0; entry < count; entry++) {
      const at = (half + indices[entry]) | 0;
      if (at >= last) continue;
      const value = values[entry];
      const squares = cells[at] + weight * value * value;
      const part = value / Math.sqrt(squares + DAMPING);
      cells[at] = squares;
      direction[entry] = part;
      reach += part * value;
    }
    return reach;
  }

  /** `aim` with the row's mean square for each feature's. The direction is two step sizes. */
  private aimEvenly({ count, squaredNorm }: FeatureVector, weight: number): number {
    const { cells } = this;
    const { direction } = this.family;
    const last = cells.length - 1;
    cells[last] += weight;
    direction[0] = 1 / Math.sqrt(cells[last] + DAMPING);
    direction[1] = 1 / Math.sqrt((cells[last] * squaredNorm) / count + DAMPING);
    return direction[0] + direction[1] * squaredNorm;
  }

  private moveEvenly({ values, count }: FeatureVector, step: number): void {
    const { cells } = this;
    const { direction } = this.family;
    const width = (cells.length >> 1) - 1;
    cells[width] += step * direction[0];
    addDense(cells, values, step * direction[1], Math.min(count, width));
  }

  private move({ indices, count }: FeatureVector, step: number): void {
    const { cells } = this;
    const { direction } = this.family;
    const width = (cells.length >> 1) - 1;
    cells[width] += step * direction[count];
    for (let entry = 0; entry < count; entry++) {
      const at = indices[entry];
      if (at < width) cells[at] += step * direction[entry];
    }
  }
}

function readCells(saved: DataReader): Float32Array {
  const cells = saved.array(Float32Array);
  const half = cells.length / 2;
  const isSound = (cell: number, at: number) => (at < half ? Number.isFinite(cell) : cell >= 0);
  if (half < 1 || !Number.isInteger(half) || !cells.every(isSound)) {
    saved.fail('must hold finite weights and as many sums of squares');
  }
  return cells.slice();
}

/** The user's factory, or else one of linear regressors that grow within `budget`. */
export function regressorFactory(
  settings: LinearSettings & { readonly regressor?: RegressorFactory },
  budget: Budget,
): RegressorFactory {
  if (settings.regressor) return settings.regressor;
  const family = new LinearFamily(
    { learningRate: settings.learningRate, loss: settings.loss },
    budget,
  );
  return (saved) => new LinearRegressor(family, saved ? readCells(saved) : new Float32Array(2));
}

/** The built-in linear learner, with no limit on memory: to wrap, or to build other reductions on. */
export function onlineLinearRegressors(options?: Partial<LinearSettings>): RegressorFactory {
  const { learningRate, loss } = regressorOptions({ learningRate: 1, loss: 'absolute' });
  const settings = resolveOptions('onlineLinearRegressors', { learningRate, loss }, options);
  return regressorFactory(settings, new Budget(Infinity));
}
