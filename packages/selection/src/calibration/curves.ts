// Rising maps from one class's probability to how often that class is right.

import { log, sigmoid, softplus } from '@coppice/core';
import { logOfProbability } from './temperature.js';

/** The rows that one map is fitted to. */
export interface Outcomes {
  readonly probabilities: Float64Array;
  /** 1 where the class was right, and else 0. */
  readonly hits: Float64Array;
  readonly weights: Float64Array;
}

/** Platt's map: the sigmoid of a line in the log odds. */
export type Sigmoid = { readonly slope: number; readonly intercept: number };

/** Straight lines between points, and level outside them. */
export type Polyline = { readonly inputs: Float64Array; readonly outputs: Float64Array };

export type Curve = Sigmoid | Polyline;

const MOST_NEWTON_STEPS = 100;
const SHORTEST_STEP = 1e-10;
/** Keeps the Newton system solvable when all probabilities are equal. */
const RIDGE = 1e-9;

function logOdds(probability: number): number {
  return logOfProbability(probability) - logOfProbability(1 - probability);
}

/**
 * The labels as in "Probabilistic Outputs for Support Vector Machines" by John Platt: a little off 0
 * and 1, by the rule of succession, so that no finite sample yields certainty.
 */
function softLabels({ hits }: Outcomes): Float64Array {
  const hitCount = hits.reduce((sum, hit) => sum + hit, 0);
  const missCount = hits.length - hitCount;
  return hits.map((hit) => (hit ? (hitCount + 1) / (hitCount + 2) : 1 / (missCount + 2)));
}

/** The logistic loss of a line, and the Newton step from it. */
function measureLine(
  line: Sigmoid,
  odds: Float64Array,
  labels: Float64Array,
  weights: Float64Array,
) {
  let loss = 0;
  const gradient = { slope: 0, intercept: 0 };
  const hessian = { slope: RIDGE, both: 0, intercept: RIDGE };
  for (let row = 0; row < odds.length; row++) {
    const score = line.slope * odds[row] + line.intercept;
    const fitted = sigmoid(score);
    const residual = weights[row] * (fitted - labels[row]);
    const curvature = weights[row] * fitted * (1 - fitted);
    loss += weights[row] * (softplus(score) - labels[row] * score);
    gradient.slope += residual * odds[row];
    gradient.intercept += residual;
    hessian.slope += curvature * odds[row] * odds[row];
    hessian.both += curvature * odds[row];
    hessian.intercept += curvature;
  }
  const determinant = hessian.slope * hessian.intercept - hessian.both * hessian.both;
  const step = {
    slope: (hessian.both * gradient.intercept - hessian.intercept * gradient.slope) / determinant,
    intercept: (hessian.both * gradient.slope - hessian.slope * gradient.intercept) / determinant,
  };
  return { line, loss, step };
}

export function fitSigmoid(outcomes: Outcomes): Sigmoid {
  const odds = outcomes.probabilities.map(logOdds);
  const labels = softLabels(outcomes);
  const total = outcomes.weights.reduce((sum, weight) => sum + weight, 0);
  const weights = outcomes.weights.map((weight) => weight / total);
  const rate = labels.reduce((sum, label, row) => sum + weights[row] * label, 0);
  let best = measureLine({ slope: 0, intercept: log(rate / (1 - rate)) }, odds, labels, weights);
  let length = 1;
  for (let turn = 0; turn < MOST_NEWTON_STEPS && length > SHORTEST_STEP; turn++) {
    const slope = best.line.slope + length * best.step.slope;
    const intercept = best.line.intercept + length * best.step.intercept;
    const tried = measureLine({ slope, intercept }, odds, labels, weights);
    length = tried.loss < best.loss ? 1 : length / 4;
    if (tried.loss < best.loss) best = tried;
  }
  return best.line;
}

/** Isotonic regression, by pooling adjacent violators. Each pool is flat from end to end. */
export function fitIsotonic(outcomes: Outcomes): Polyline {
  const { probabilities, weights } = outcomes;
  const labels = softLabels(outcomes);
  const order = Uint32Array.from(probabilities.keys());
  order.sort((first, second) => probabilities[first] - probabilities[second]);
  const pools: { from: number; to: number; sum: number; weight: number }[] = [];
  for (let place = 0; place < order.length; ) {
    const value = probabilities[order[place]];
    const pool = { from: value, to: value, sum: 0, weight: 0 };
    for (; place < order.length && probabilities[order[place]] === value; place++) {
      pool.sum += weights[order[place]] * labels[order[place]];
      pool.weight += weights[order[place]];
    }
    for (let last = pools.at(-1); last; last = pools.at(-1)) {
      if (last.sum / last.weight < pool.sum / pool.weight) break;
      pool.from = last.from;
      pool.sum += last.sum;
      pool.weight += last.weight;
      pools.pop();
    }
    pools.push(pool);
  }
  return {
    inputs: Float64Array.from(pools.flatMap(({ from, to }) => [from, to])),
    outputs: Float64Array.from(pools.flatMap(({ sum, weight }) => [sum / weight, sum / weight])),
  };
}

export function applyCurve(curve: Curve, probability: number): number {
  if ('slope' in curve) return sigmoid(curve.slope * logOdds(probability) + curve.intercept);
  const { inputs, outputs } = curve;
  let low = 0;
  let high = inputs.length - 1;
  if (probability <= inputs[low]) return outputs[low];
  if (probability >= inputs[high]) return outputs[high];
  while (high - low > 1) {
    const middle = (low + high) >>> 1;
    if (inputs[middle] <= probability) low = middle;
    else high = middle;
  }
  const share = (probability - inputs[low]) / (inputs[high] - inputs[low]);
  return outputs[low] + share * (outputs[high] - outputs[low]);
}
