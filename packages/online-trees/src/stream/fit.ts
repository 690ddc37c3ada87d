// `fit` for a whole table: one pass as a stream, and then more passes over the same rows.

import {
  CoppiceError,
  DataReader,
  deriveSeed,
  type Model,
  permutation,
  type Sample,
  type Steps,
  type Training,
} from '@coppice/core';
import { readCounter } from '../saved.js';
import type { AnyRecipe, FitRecord } from './engine.js';
import { streamOf } from './session.js';
import { Stream, type StreamSettings } from './stream.js';
import { accuracyOf } from './validation.js';

/** Passes without a better validation accuracy after which a fit stops. */
const PATIENCE = 4;

/** A fit between two passes. */
interface FitState {
  readonly stream: Stream;
  /** The rows that the stream had before this fit. */
  readonly firstOrdinal: number;
  pass: number;
  readonly accuracies: number[];
  best?: Model;
}

function begin(recipe: AnyRecipe, training: Training, options: StreamSettings): FitState {
  const { data, targets, seed, from } = training;
  const start = { options, task: targets.task, seed, positional: data.schema.positional };
  const stream = from ? streamOf(recipe, from, options) : new Stream(recipe, start);
  if (!from && targets.classes) stream.labels.declare(targets.classes);
  return { stream, firstOrdinal: stream.rowCount, pass: 0, accuracies: [] };
}

function resume(recipe: AnyRecipe, training: Training, options: StreamSettings): FitState {
  const checkpoint = training.resume as Model;
  const stream = streamOf(recipe, checkpoint, options);
  const { trainingState } = checkpoint.header;
  const state = new DataReader(trainingState, 'the checkpoint');
  const firstOrdinal = trainingState ? readCounter(state.field('firstOrdinal')) : Number.NaN;
  if (stream.rowCount - firstOrdinal !== training.data.rowCount) {
    throw new CoppiceError('INVALID_OPTION', 'The model to resume is no checkpoint of this fit.');
  }
  return {
    stream,
    firstOrdinal,
    pass: state.field('pass').integer(1),
    accuracies: Array.from(state.field('accuracies').finiteArray()),
    best: state.optional('best')?.model(),
  };
}

function orderOf({ data, seed }: Training, { shuffle }: StreamSettings, pass: number): Uint32Array {
  if (shuffle) return permutation(data.rowCount, deriveSeed(seed, 'pass', pass));
  return new Uint32Array(data.rowCount).map((_, row) => row);
}

function* runPass(state: FitState, training: Training, options: StreamSettings): Steps {
  const { stream, pass, firstOrdinal } = state;
  const firstOrder = orderOf(training, options, 0);
  if (pass === 0) {
    yield* stream.learn(training.data, firstOrder);
    yield* stream.settle();
    return;
  }
  const positions = new Uint32Array(firstOrder.length);
  for (let next = 0; next < firstOrder.length; next++) positions[firstOrder[next]] = next;
  yield* stream.replay(training.data, orderOf(training, options, pass), (features, outcome, row) =>
    stream.engine.revisit?.(features, outcome, firstOrdinal + positions[row]),
  );
}

/** Counts the leaves' labels anew, since those from early rows were routed by other weights. */
function* recount(stream: Stream, { data }: Sample, options: StreamSettings): Steps {
  const count = options.recount ? stream.engine.recount?.() : undefined;
  if (count)
    yield* stream.replay(
      data,
      new Uint32Array(data.rowCount).map((_, row) => row),
      count,
    );
}

function recordOf({ accuracies }: FitState, passes: number): FitRecord {
  if (accuracies.length === 0) return { passes };
  return { passes, history: { 'validation.accuracy': Float64Array.from(accuracies) } };
}

function bestPass({ accuracies }: FitState): number {
  return accuracies.indexOf(Math.max(...accuracies)) + 1;
}

export function* fitPasses(
  recipe: AnyRecipe,
  training: Training,
  options: StreamSettings,
): Steps<Model> {
  const state = (training.resume ? resume : begin)(recipe, training, options);
  const { stream, firstOrdinal, accuracies } = state;
  const { checkpoint, data, targets } = training;
  const { count, isFixed } = recipe.passes(
    { ...stream.start.options, passes: options.passes },
    data.rowCount,
  );
  const validation = targets.task === 'clustering' ? undefined : training.validation;
  const isStalled = () =>
    !isFixed && accuracies.length > 0 && state.pass - bestPass(state) >= PATIENCE;

  while (state.pass < count && !isStalled()) {
    yield* runPass(state, training, options);
    const pass = ++state.pass;
    const metrics: Record<string, number> = {};
    if (validation) {
      const trial = stream.copy();
      yield* recount(trial, training, options);
      metrics['validation.accuracy'] = yield* accuracyOf(trial, validation);
      accuracies.push(metrics['validation.accuracy']);
      if (!isFixed && bestPass(state) === pass) state.best = recipe.model(trial);
    }
    if (checkpoint && pass % checkpoint.every === 0) {
      const saved = { firstOrdinal, pass, accuracies: Float64Array.from(accuracies) };
      checkpoint.save(
        recipe.model(stream.copy(), { trainingState: { ...saved, best: state.best } }),
      );
    }
    training.report({ stage: 'train', round: pass, rounds: count, metrics });
    yield;
    if (training.shouldFinish?.()) break;
  }
  if (state.best) {
    return recipe.model(streamOf(recipe, state.best, options), recordOf(state, bestPass(state)));
  }
  yield* recount(stream, training, options);
  return recipe.model(stream, recordOf(state, state.pass));
}
