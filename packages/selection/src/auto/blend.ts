// Weights for a mean of models, from their outputs on held-out rows, as in "Ensemble Selection from
// Libraries of Models" by Caruana, Niculescu-Mizil, Crew and Ksikes.

import type { Metric, Steps, Targets } from '@coppice/core';
import { meanOfDefined } from '@coppice/losses';
import { asLoss } from '../problem.js';
import type { Trial } from '../search/trial.js';

/** Each pick adds one trial to the mean, and a trial can be picked again. */
const PICKS = 16;
/** The best few trials are picked unseen if their losses are this close, which curbs overfitting. */
const NEAR_BEST = 0.02;
const MOST_PICKED_UNSEEN = 3;

/** Outputs on the test rows of each fold. */
export type FoldOutputs = readonly Float64Array[];

/** A weighted mean of trials. */
export interface Blend {
  /** The weights add up to 1. The heaviest comes first. */
  readonly members: readonly { readonly trial: Trial; readonly weight: number }[];
  readonly outputs: FoldOutputs;
  readonly loss: number;
}

/** Measures outputs on the folds. */
export class Judge {
  readonly #scratch: Float64Array[] = [];

  constructor(
    readonly metric: Metric,
    readonly targets: readonly Targets[],
  ) {}

  /** The loss on the folds that `outputs` has. */
  lossOf(outputs: FoldOutputs): number {
    const values = outputs.map((ofFold, fold) => this.metric.evaluate(ofFold, this.targets[fold]));
    return asLoss(this.metric, meanOfDefined(values));
  }

  /** The loss, on the folds that a trial has done, once it makes up `share` of some outputs. */
  lossWith(outputs: FoldOutputs, { fits }: Trial, share: number): number {
    const mixed = fits.map((fit, fold) => {
      this.#scratch[fold] ??= new Float64Array(fit.outputs.length);
      return mix(outputs[fold], fit.outputs, share, this.#scratch[fold]);
    });
    return this.lossOf(mixed);
  }
}

function mix(base: Float64Array, added: Float64Array, share: number, into: Float64Array) {
  for (let cell = 0; cell < into.length; cell++) {
    into[cell] = base[cell] + share * (added[cell] - base[cell]);
  }
  return into;
}

function blendOf(picks: readonly Trial[], judge: Judge): Blend {
  const outputs = picks[0].fits.map((fit) => new Float64Array(fit.outputs.length));
  const members = [...new Set(picks)].map((trial) => {
    const weight = picks.filter((pick) => pick === trial).length / picks.length;
    return { trial, weight };
  });
  let total = 0;
  for (const { trial, weight } of members) {
    total += weight;
    outputs.forEach((ofFold, fold) => {
      mix(ofFold, trial.fits[fold].outputs, weight / total, ofFold);
    });
  }
  members.sort((first, second) => second.weight - first.weight);
  return { members, outputs, loss: judge.lossOf(outputs) };
}

/** The best mean that greedy picks among finished trials find. */
export function* chooseBlend(trials: readonly Trial[], judge: Judge): Steps<Blend> {
  const ranked = trials.toSorted((first, second) => first.loss - second.loss);
  const nearLimit = ranked[0].loss + NEAR_BEST * Math.abs(ranked[0].loss);
  const picks = ranked.slice(0, MOST_PICKED_UNSEEN).filter((trial) => trial.loss <= nearLimit);
  let current = blendOf(picks, judge);
  let best = current;
  while (picks.length < PICKS && ranked.length > 1) {
    const losses: number[] = [];
    for (const trial of ranked) {
      losses.push(judge.lossWith(current.outputs, trial, 1 / (picks.length + 1)));
      yield;
    }
    picks.push(ranked[Math.max(losses.indexOf(Math.min(...losses)), 0)]);
    current = blendOf(picks, judge);
    if (current.loss < best.loss) best = current;
  }
  return best;
}
