// The state of a run inside a checkpoint. It holds the scores themselves, and every draw follows
// from the seed and the round, so a resumed run goes on with the very bits that it would have had.
// That of a sharded run holds no scores, so one file serves all ranks: each adds the steps again.

import {
  CoppiceError,
  DataReader,
  deriveSeed,
  describeValue,
  gatherNumbers,
  inBlocks,
  type Label,
  type Model,
  type SavedData,
  type Steps,
} from '@coppice/core';
import type { Booster } from './booster.js';
import type { Run } from './run.js';

const STATE_KIND = 'gradient-boosting';

/** A digest of the data and of the scores before the first round. It guards against mix-ups only. */
export function* digestTables(booster: Booster): Steps<number> {
  // The same cells mean something else as levels than as numbers.
  const { schema } = booster.input.data;
  let digest = schema.features.reduce((mixed, { type }) => deriveSeed(mixed, type), 0);
  for (const { sample, scores } of booster.tables) {
    const { features, weights, groupStarts } = sample.data;
    const indices =
      features.layout === 'sparse' ? [features.rowStarts, features.columnIndices] : [];
    for (const array of [
      features.values,
      ...indices,
      sample.targets.values,
      weights,
      groupStarts,
      scores,
    ]) {
      if (!array) continue;
      const words = new Uint32Array(array.buffer, array.byteOffset, array.byteLength / 4);
      yield* inBlocks(words.length, (from, to) => {
        let mixed = digest;
        for (let index = from; index < to; index++) {
          mixed = Math.imul(mixed ^ (mixed >>> 15) ^ words[index], 0x2c1b3c6d) + 1;
        }
        digest = mixed >>> 0;
      });
    }
  }
  const { shard } = booster.input.data;
  if (!shard) return digest;
  const digests = yield* gatherNumbers(shard.communicator, [digest]);
  return deriveSeed(0, ...digests.map(([own]) => own));
}

function comparedSettings(run: Run): Record<string, Label> {
  const { rounds, patience = false, measuresTraining } = run.schedule;
  const metric = run.booster.metric.name;
  return {
    ...run.settings,
    rounds,
    earlyStopping: patience,
    trainingHistory: measuresTraining,
    metric,
  };
}

/** All that a run needs to go on. `plan` is what the search for settings decided. */
export function saveState(run: Run, digest: number, plan: SavedData): SavedData {
  const { terms, tables, samplerState, input } = run.booster;
  return {
    kind: STATE_KIND,
    digest,
    plan,
    settings: comparedSettings(run),
    steps: terms.map((term) => term.step),
    learners: Uint32Array.from(terms, (term) => term.learner),
    scales: Float64Array.from(terms, (term) => term.scale),
    bestScales: run.bestScales,
    scores: input.data.shard ? undefined : tables.map((table) => table.scores.slice()),
    trainCurve: Float64Array.from(run.trainCurve.values),
    validationCurve: Float64Array.from(run.validationCurve.values),
    sampler: samplerState,
  };
}

/** The state inside a checkpoint. */
export function openState(checkpoint: Model): DataReader {
  const state = new DataReader(checkpoint.header.trainingState ?? {}, 'the checkpoint');
  if (state.field('kind').value !== STATE_KIND) {
    throw new CoppiceError(
      'INVALID_OPTION',
      'The model in "resume" is no checkpoint of gradient boosting. To add rounds to a finished model, use "from".',
    );
  }
  return state;
}

function checkSameFit(run: Run, digest: number, state: DataReader): void {
  const saved = new Map(
    state
      .field('settings')
      .fields()
      .map(([name, field]) => [name, field.value]),
  );
  const current = new Map(Object.entries(comparedSettings(run)));
  if (state.field('digest').value !== digest) {
    throw new CoppiceError(
      'INVALID_DATA',
      'The checkpoint comes from other data or shards, or from another loss.',
    );
  }
  for (const name of new Set([...saved.keys(), ...current.keys()])) {
    if (saved.get(name) === current.get(name)) continue;
    throw new CoppiceError(
      'INVALID_OPTION',
      `The checkpoint comes from another fit: "${name}" was ${describeValue(saved.get(name))}, ` +
        `and is now ${describeValue(current.get(name))}.`,
    );
  }
}

function restoreScores(booster: Booster, state: DataReader): void {
  const scores = state.field('scores').items();
  if (scores.length !== booster.tables.length) state.fail('has scores for other tables');
  booster.tables.forEach((table, index) => {
    table.scores.set(scores[index].array(Float64Array, table.scores.length));
  });
}

/** Puts a run that has just been prepared into a saved state. */
export function* restoreState(run: Run, digest: number, state: DataReader): Steps {
  checkSameFit(run, digest, state);
  const { booster } = run;
  const steps = state.field('steps').items();
  const learners = state.field('learners').array(Uint32Array, steps.length);
  const scales = state.field('scales').finiteArray(steps.length);
  booster.terms = steps.map((saved, index) => {
    const learner = learners[index];
    const fitter = booster.fitters[learner] ?? saved.fail('belongs to no learner');
    const step = fitter.readStep ? fitter.readStep(saved) : (saved.value as SavedData);
    return { step, learner, scale: scales[index], round: booster.firstRound + index };
  });
  if (booster.input.data.shard) yield* booster.replay();
  else restoreScores(booster, state);
  booster.samplerState = state.optional('sampler')?.value as SavedData | undefined;
  run.bestScales = state.optional('bestScales')?.finiteArray();
  for (const name of ['trainCurve', 'validationCurve'] as const) {
    for (const value of state.field(name).array(Float64Array)) run[name].add(value);
  }
}
