// What the loop does differently when other ranks hold some of the rows.

import {
  type Communicator,
  CoppiceError,
  gatherNumbers,
  joinNumbers,
  type Metric,
  type Objective,
  resolveMean,
  type Steps,
  type Targets,
  type Training,
} from '@coppice/core';
import type { Recipe } from '../options.js';

/** Refuses the parts that would see only one rank's rows, and so silently make another model. */
export function checkShardable(
  { loss, learners, sampler, dropout }: Recipe,
  { start, bestStep, hessianScale, isFinished, settings }: Objective,
  { checkpoint, resume }: Pick<Training, 'checkpoint' | 'resume'>,
): void {
  const refuse = (what: string) => {
    throw new CoppiceError('UNSUPPORTED', `Sharded training does not take ${what}.`);
  };
  if (!start.meanFor || bestStep || hessianScale || isFinished) {
    refuse(
      `the loss ${settings?.loss ?? loss.name} as it is set, which needs all rows at once. It takes ` +
        'squaredError, logistic, softmax and lambdaMart, with any class weights but "balanced"',
    );
  }
  if (learners.length > 1) refuse('competing learners');
  if (sampler && !sampler.isBlind) refuse(`the sampler ${sampler.name}; use "rowSample"`);
  if (dropout && (checkpoint || resume)) refuse('dropout together with checkpoints');
}

/** The start scores from the rows of all ranks. */
export function* agreeOnStart({ start, outputCount }: Objective, communicator: Communicator) {
  const scores = new Float64Array(outputCount);
  for (let output = 0; start.meanFor && output < outputCount; output++) {
    scores[output] = yield* resolveMean(start.meanFor(output), communicator);
  }
  return scores;
}

function* gatherAll(communicator: Communicator, numbers: ArrayLike<number>): Steps<Float64Array> {
  return joinNumbers(yield* gatherNumbers(communicator, numbers));
}

/** A metric that is no mean over rows, such as AUC: every rank gathers all outputs and targets. */
export function* measureGathered(
  metric: Metric,
  outputs: Float64Array,
  targets: Targets,
  { communicator, firstRow, totalRows }: NonNullable<Training['data']['shard']>,
): Steps<number> {
  const { weights, groupStarts } = targets;
  const starts = groupStarts?.subarray(0, -1).map((start) => firstRow + start);
  const allOutputs = yield* gatherAll(communicator, outputs);
  return metric.evaluate(allOutputs, {
    ...targets,
    rowCount: totalRows,
    sourceRows: undefined,
    values: yield* gatherAll(communicator, targets.values),
    weights: weights && (yield* gatherAll(communicator, weights)),
    groupStarts:
      starts && Uint32Array.from([...(yield* gatherAll(communicator, starts)), totalRows]),
  });
}
