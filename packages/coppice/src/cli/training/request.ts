// What the flags of `coppice train` ask for, checked before any data is read.

import type { Codec, Learner } from '@coppice/core';
import { refuseUsage } from '../failure.js';
import type { TrainFlags } from '../flags.js';
import { checkOutputs, STANDARD_STREAM } from '../output.js';
import { findMethod, loadToolkit } from '../plugins.js';
import { parseSettings } from '../settings.js';

/** One run of `coppice train`. */
export interface Request {
  readonly dataPath: string;
  readonly flags: TrainFlags;
  readonly learner: Learner;
  readonly codecs: readonly Codec[];
  readonly signal: AbortSignal;
}

/** Refuses outputs that cannot be written, or that would replace an input. */
export function checkPaths({ dataPath, flags }: Request): void {
  const { out, history, checkpoint, valid, from, resume, plugin = [] } = flags;
  if (checkpoint === STANDARD_STREAM) refuseUsage('--checkpoint needs the name of a file.');
  if (out === STANDARD_STREAM && (history === out || process.stdout.isTTY)) {
    refuseUsage('--out - needs standard output for the model alone, and not on a terminal.');
  }
  if (dataPath === STANDARD_STREAM && valid === dataPath) {
    refuseUsage('Standard input cannot hold both the data and --valid.');
  }
  const inputs = [dataPath, valid, from, ...plugin];
  checkOutputs({ '--out': out, '--history': history, '--checkpoint': checkpoint }, inputs);
  if (typeof resume === 'string') checkOutputs({ '--out': out, '--history': history }, [resume]);
}

function checkFlags(learner: Learner, flags: TrainFlags): void {
  const { task, checkpoint, checkpointEvery, resume, from } = flags;
  if (task && !learner.tasks.includes(task)) {
    refuseUsage(`Here ${learner.name} does ${learner.tasks.join(', ')}, but not ${task}.`);
  }
  if (checkpoint === undefined && (checkpointEvery !== undefined || resume === true)) {
    refuseUsage(`${resume === true ? '--resume' : '--checkpoint-every'} needs --checkpoint FILE.`);
  }
  const { continuation, refinement } = learner.capabilities;
  if (((refinement ? undefined : from) ?? checkpoint ?? resume) !== undefined && !continuation) {
    const refused = refinement ? 'neither --checkpoint nor' : 'none of --from, --checkpoint and';
    refuseUsage(`${learner.name} takes ${refused} --resume.`);
  }
}

function checkSharding(learner: Learner, flags: TrainFlags): void {
  const { workers, mpi, strategy, votes, electedFactor, timeout } = flags;
  const isSharded = workers !== undefined || mpi;
  if (!isSharded && (strategy ?? timeout) !== undefined) {
    refuseUsage(`${strategy ? '--strategy' : '--timeout'} needs --workers or --mpi.`);
  }
  if (strategy !== 'voting' && (votes ?? electedFactor) !== undefined) {
    refuseUsage('--votes and --elected-factor need --strategy voting.');
  }
  if (isSharded && !learner.capabilities.shards) {
    refuseUsage(`${learner.name} cannot train on shards. gbdt can.`);
  }
}

/** Makes the learner, and refuses flags that do not go with it. */
export async function makeRequest(
  dataPath: string,
  flags: TrainFlags,
  signal: AbortSignal,
): Promise<Request> {
  const toolkit = await loadToolkit(flags.plugin);
  const method = findMethod(toolkit, flags.method);
  // Without validation rows, a method has no history unless it measures its training rows.
  const measures =
    flags.history !== undefined && Object.hasOwn(method.info.options, 'trainingHistory');
  const settings = parseSettings(flags.set ?? [], method.info);
  const learner = method({ ...(measures && { trainingHistory: true }), ...settings });
  checkFlags(learner, flags);
  checkSharding(learner, flags);
  return { dataPath, flags, learner, codecs: toolkit.codecs, signal };
}
