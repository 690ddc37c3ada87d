import {
  CoppiceError,
  describeValue,
  type Loss,
  type Objective,
  resolveOptions,
  runStepsSync,
  type Targets,
} from '@coppice/core';
import { checkTask } from '../checks.js';
import { coxLossWith, riskSetsOf } from '../metrics/survival.js';
import { checkSurvivalTargets, RiskSets } from '../numeric/risk-sets.js';
import { targetColumn } from '../numeric/statistics.js';

/** Each event up to a row's time pushes that row down by its share of the hazard at risk. */
function writeDerivatives(riskSets: RiskSets, pairs: Float64Array): void {
  const { order, timeStarts, hazards, atRisk, events } = riskSets;
  let firstOrder = 0;
  let secondOrder = 0;
  for (let time = 0; time < atRisk.length; time++) {
    const eventWeight = riskSets.eventsAt(time);
    if (eventWeight > 0) {
      firstOrder += eventWeight / atRisk[time];
      secondOrder += eventWeight / atRisk[time] / atRisk[time];
    }
    for (let at = timeStarts[time]; at < timeStarts[time + 1]; at++) {
      const row = order[at];
      const expected = hazards[row] * firstOrder;
      pairs[2 * row] = expected - events[row];
      pairs[2 * row + 1] = Math.max(expected - hazards[row] * secondOrder * hazards[row], 0);
    }
  }
}

function bindCox(targets: Targets): Objective {
  // Sorted on first use, where it can be done in steps.
  let riskSets: RiskSets | undefined;
  const ownRiskSets = () => {
    riskSets ??= runStepsSync(RiskSets.of(targets));
    return riskSets;
  };
  return {
    outputCount: 1,
    link: 'exp',
    metric: coxLossWith((measured) =>
      measured === targets ? ownRiskSets() : riskSetsOf(measured),
    ),
    // The likelihood does not change when a constant is added to every score.
    start: () => new Float64Array(1),
    *derivatives(scores, pairs) {
      riskSets ??= yield* RiskSets.of(targets);
      riskSets.update(scores);
      yield;
      writeDerivatives(riskSets, pairs);
    },
    value: (scores) => ownRiskSets().meanLoss(scores),
    maxStep: 1,
  };
}

/**
 * Cox's proportional hazards, with Breslow's rule for ties. The targets are a time and then an
 * event flag, which is 0 for a censored row. The prediction is a hazard ratio.
 */
export function cox(options?: Record<string, never>): Loss {
  resolveOptions('cox', {}, options);
  const tasks = ['regression'] as const;
  return {
    name: 'cox',
    tasks,
    bind(targets, training = targets) {
      checkTask('The loss cox', tasks, targets);
      checkSurvivalTargets(targets);
      if (!targetColumn(training, 1).includes(1)) {
        const name = describeValue(training.names[1]);
        throw new CoppiceError('INVALID_TARGET', `Target ${name} has no event: every row is 0.`);
      }
      return bindCox(targets);
    },
  };
}
