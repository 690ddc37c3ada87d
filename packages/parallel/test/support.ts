import { dataset, runStepsSync } from '@coppice/core';
import { countingTraffic, fitShardSteps, inProcess } from '@coppice/parallel';
import { shopRows } from '../../../test/support/tables.js';

/** Sorted by price, so that shards at either end have one class, and lack some towns. */
export const shops = shopRows(1200)
  .sort((first, second) => first.price - second.price)
  .map((row, index) => ({ ...row, isDear: row.price > 200, query: Math.floor(index / 10) }));

const TARGETS = ['price', 'grade', 'isDear', 'query'];

/** Builds a dataset from some of the shops alone, as a rank does from its own file. */
export function shopsBy(target, more = {}) {
  const ignore = TARGETS.filter((name) => name !== target && name !== more.group);
  return (rows) => (rows.length === 0 ? undefined : dataset(rows, { target, ignore, ...more }));
}

/** Consecutive shards that end at the given rows, and one for the rest. */
export function cutAt(rows, ends) {
  return [0, ...ends].map((start, rank) => rows.slice(start, ends[rank]));
}

/** The model of every rank, and the traffic of rank 0. `optionsOf` takes the rank. */
export function fitInProcess(learner, shards, optionsOf = () => ({})) {
  let traffic;
  const models = runStepsSync(
    inProcess(shards.length, (ranks) => {
      const counting = countingTraffic(ranks);
      traffic ??= counting.traffic;
      return fitShardSteps(counting, learner, shards[ranks.rank], {
        threads: 1,
        ...optionsOf(ranks.rank),
      });
    }),
  );
  return { models, model: models[0], traffic };
}
