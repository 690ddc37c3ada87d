import { asLoss } from '../problem.js';
import type { Race } from '../search/race.js';
import type { Trial } from '../search/trial.js';
import type { Blend, Judge } from './blend.js';

function describeMember({ subject, finalOptions }: Trial, weight: number): string {
  const options = Object.entries(finalOptions).map(([name, value]) => `${name}=${value}`);
  return [`${Math.round(100 * weight)}%`, subject.method.info.name, ...options].join(' ');
}

/** How each method did, and who the members are. */
export function describeSearch(races: readonly Race[], blend: Blend, judge: Judge): string[] {
  const show = (loss: number) => Number(asLoss(judge.metric, loss).toPrecision(5));
  const tried = races.filter((race) => race.trials.length > 0);
  const outcomes = tried.map(({ subject, trials, finishers: [best] }) => {
    const ending = { failed: 'failed', outOfTime: 'too slow' }[trials[0].status as string];
    return `${subject.method.info.name} ${best ? show(best.loss) : (ending ?? 'no help')}`;
  });
  return [
    `Out of fold, the blend's ${judge.metric.name} is ${show(blend.loss)}. Alone: ${outcomes.join(', ')}.`,
    ...blend.members.map(({ trial, weight }) => describeMember(trial, weight)),
  ];
}
