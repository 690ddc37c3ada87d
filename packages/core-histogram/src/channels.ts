import type { KernelArgument } from '@coppice/kernel-runtime';

/** Each output's gradient times its scale. A split earns Σ G² / (curvature + penalty). */
export interface ScaledChannels {
  readonly kind: 'scaled';
  readonly scales: Float64Array;
  /** Whether each output's Hessians are its curvature, in place of the rows' weight. */
  readonly usesHessians?: boolean;
  /** One for each output. */
  readonly penalties: Float64Array;
  readonly weights?: Float64Array;
}

/** The gradient's product with each of some directions, scored as `ScaledChannels`. */
export interface ProjectedChannels {
  readonly kind: 'projected';
  /** One after another, each with an entry for every output. */
  readonly directions: Float64Array;
  /** One for each direction. */
  readonly penalties: Float64Array;
  readonly weights?: Float64Array;
}

/**
 * For regressors x: x gᵀ regressor by regressor, then the lower triangle of weight × x xᵀ row by
 * row. A split earns the squares that a ridge regression on each side explains.
 */
export interface MomentChannels {
  readonly kind: 'moments';
  /** Row-major. The first of each row must be 1. */
  readonly regressors: Float64Array;
  readonly penalty: number;
  readonly weights?: Float64Array;
}

/**
 * For logistic scores that are one function less an offset each. A split earns what it adds to a
 * joint Newton step in all leaves and all offsets.
 */
export interface CoupledChannels {
  readonly kind: 'coupled';
  /** Over the tree's rows: the gradient by each offset, and then the curvature of each. */
  readonly offsetSums: Float64Array;
  /** Whether the mixed derivatives are bounded too, as the curvatures are. */
  readonly mixesBounds: boolean;
  readonly penalty: number;
}

/** What the histograms of one tree sum, and so how its splits are scored. */
export type Channels = ScaledChannels | ProjectedChannels | MomentChannels | CoupledChannels;

/** Channels as the kernel's `readPlan` takes them. */
export function channelArguments(channels: Channels): KernelArgument[] {
  switch (channels.kind) {
    case 'scaled': {
      const { usesHessians = false, scales, weights, penalties } = channels;
      return [0, Number(usesHessians), scales, weights, penalties];
    }
    case 'projected':
      return [1, 0, channels.directions, channels.weights, channels.penalties];
    case 'moments':
      return [2, 0, channels.regressors, channels.weights, Float64Array.of(channels.penalty)];
    case 'coupled': {
      const { mixesBounds, offsetSums, penalty } = channels;
      return [3, Number(mixesBounds), offsetSums, undefined, Float64Array.of(penalty)];
    }
  }
}

/** How many sums a histogram has in each bin, the count of rows aside. */
export function countChannels(channels: Channels, rowCount: number, outputCount: number): number {
  switch (channels.kind) {
    case 'scaled':
      return outputCount + (channels.usesHessians ? outputCount : 1);
    case 'projected':
      return channels.penalties.length + 1;
    case 'moments': {
      const size = channels.regressors.length / rowCount;
      return size * outputCount + (size * (size + 1)) / 2;
    }
    case 'coupled':
      return outputCount + 2;
  }
}
