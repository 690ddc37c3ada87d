import { log, type Metric, runStepsSync, type Targets } from '@coppice/core';
import { checkSurvivalTargets, RiskSets } from '../numeric/risk-sets.js';
import { endOfTie, sortedOrder } from '../numeric/sort.js';
import { defineMetric } from './define.js';

/** Sorts the rows of survival targets by time, after checking them. */
export function riskSetsOf(targets: Targets): RiskSets {
  checkSurvivalTargets(targets);
  return runStepsSync(RiskSets.of(targets));
}

/** `coxLoss` for a caller that may have sorted the rows already. */
export function coxLossWith(findRiskSets: (targets: Targets) => RiskSets): Metric {
  return defineMetric({
    name: 'coxLoss',
    goal: 'min',
    tasks: ['regression'],
    width: 1,
    evaluate: (hazards, targets) => findRiskSets(targets).meanLoss(hazards.map(log)),
  });
}

/** Cox's negative log partial likelihood of hazard ratios for each row, with Breslow's ties. */
export function coxLoss(): Metric {
  return coxLossWith(riskSetsOf);
}

/** Sums of weights by rank, in a Fenwick tree. */
class RankSums {
  readonly #sums: Float64Array;

  constructor(rankCount: number) {
    this.#sums = new Float64Array(rankCount + 1);
  }

  add(rank: number, weight: number): void {
    for (let node = rank + 1; node < this.#sums.length; node += node & -node) {
      this.#sums[node] += weight;
    }
  }

  below(rank: number): number {
    let sum = 0;
    for (let node = rank; node > 0; node -= node & -node) sum += this.#sums[node];
    return sum;
  }
}

/** For each value, how many are smaller. */
function ranksOf(values: Float64Array): Uint32Array {
  const order = sortedOrder(values);
  const ranks = new Uint32Array(values.length);
  for (let start = 0, end = 0; start < values.length; start = end) {
    end = endOfTie(values, order, start, values.length);
    for (let at = start; at < end; at++) ranks[order[at]] = start;
  }
  return ranks;
}

function concordantShare(hazards: Float64Array, targets: Targets): number {
  const { order, timeStarts, events } = riskSetsOf(targets);
  const ranks = ranksOf(hazards);
  const survivors = new RankSums(hazards.length);
  let concordant = 0;
  let comparable = 0;
  for (let time = timeStarts.length - 2; time >= 0; time--) {
    const [start, end] = [timeStarts[time], timeStarts[time + 1]];
    // A row censored at the time of an event outlived it; two events at one time are no pair.
    for (let at = start; at < end; at++) {
      const row = order[at];
      if (events[row] === 0) survivors.add(ranks[row], targets.weights?.[row] ?? 1);
    }
    for (let at = start; at < end; at++) {
      const row = order[at];
      if (events[row] === 0) continue;
      concordant +=
        (events[row] * (survivors.below(ranks[row]) + survivors.below(ranks[row] + 1))) / 2;
      comparable += events[row] * survivors.below(hazards.length);
    }
    for (let at = start; at < end; at++) survivors.add(ranks[order[at]], events[order[at]]);
  }
  return concordant / comparable;
}

/**
 * Harrell's concordance: of the pairs in which one row is known to have failed first, the share in
 * which that row has the higher hazard. Equal hazards count half.
 */
export function concordance(): Metric {
  return defineMetric({
    name: 'concordance',
    goal: 'max',
    tasks: ['regression'],
    width: 1,
    evaluate: concordantShare,
  });
}
