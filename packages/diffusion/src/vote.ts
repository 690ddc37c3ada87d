import type { Label } from '@coppice/core';
import { meanOfKnown } from '@coppice/losses';
import { centralInterval, varianceOf } from './measures.js';

/** What the draws of a classifier say about one row. */
export interface DiffusionVote {
  /** The class that most draws choose. */
  readonly label: Label;
  /** The share of the draws that choose it. */
  readonly share: number;
  /** The width of the central 95% of its drawn probabilities. */
  readonly intervalWidth: number;
  /** Of a paired t-test of its probabilities against those of the runner-up. */
  readonly pValue: number;
  /** Whether that test fails to reject, so that the row is better left to a person. */
  readonly defer: boolean;
}

/** The chance that Student's t is at least as large in size, by the finite series in its angle. */
export function twoSidedT(t: number, freedom: number): number {
  const angle = Math.atan(Math.abs(t) / Math.sqrt(freedom));
  const cosine = Math.cos(angle);
  const isOdd = freedom % 2 === 1;
  let term = isOdd ? cosine : 1;
  let series = 0;
  for (let power = Number(isOdd); power <= freedom - 2; power += 2) {
    series += term;
    term *= (cosine * cosine * (power + 1)) / (power + 2);
  }
  const inside = Math.sin(angle) * series;
  return Math.max(1 - (isOdd ? ((angle + inside) * 2) / Math.PI : inside), 0);
}

/** Draws that all agree on a difference are certain of it, and those that agree on none are not. */
function pairedTest(first: Float64Array, second: Float64Array): number {
  const gaps = first.map((value, draw) => value - second[draw]);
  const mean = meanOfKnown(gaps);
  if (mean === 0) return 1;
  return twoSidedT(mean / Math.sqrt(varianceOf(gaps, mean) / gaps.length), gaps.length - 1);
}

/** How votes are counted. */
export interface VoteRules {
  readonly classes: readonly Label[];
  /** Of two classes, a draw chooses the second when its probability is above this. */
  readonly threshold: number;
  readonly significance: number;
}

/** The vote of one row, from the drawn probabilities and the guide of each chain. */
export function countVotes(
  chains: readonly Float64Array[],
  guides: Float64Array,
  { classes, threshold, significance }: VoteRules,
): DiffusionVote {
  const isBinary = chains.length === 1;
  const drawn = isBinary ? [chains[0].map((second) => 1 - second), chains[0]] : chains;
  const favour = isBinary ? [-guides[0], guides[0]] : guides;
  // The estimator's order of the classes settles ties, within a draw and between counts.
  const order = classes.map((_, index) => index).sort((one, other) => favour[other] - favour[one]);
  const choose = (draw: number) => {
    if (isBinary) return Number(drawn[1][draw] > threshold);
    return order.find((index) => drawn[index][draw] > 0.5) ?? order[0];
  };
  const votes = new Uint32Array(classes.length);
  for (let draw = 0; draw < drawn[0].length; draw++) votes[choose(draw)]++;
  const [winner, runnerUp] = [...order].sort((one, other) => votes[other] - votes[one]);
  const [low, high] = centralInterval(drawn[winner].slice().sort());
  const pValue = pairedTest(drawn[winner], drawn[runnerUp]);
  return {
    label: classes[winner],
    share: votes[winner] / drawn[0].length,
    intervalWidth: high - low,
    pValue,
    defer: pValue >= significance,
  };
}
