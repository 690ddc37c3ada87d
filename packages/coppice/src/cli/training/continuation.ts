import { existsSync } from 'node:fs';
import { CoppiceError, type FitOptions } from '@coppice/core';
import { saveFileSync } from '@coppice/serialization/node';
import { openModel } from '../models.js';
import { say, sayNotes } from '../terminal.js';
import type { Request } from './request.js';

const CHECKPOINT_EVERY = 10;

/** The options of a fit that go on from files, or leave one. */
export type Continuation = Pick<FitOptions, 'from' | 'checkpoint' | 'resume'>;

/** What --checkpoint asks for. */
export function checkpointOf({ flags }: Request): Continuation['checkpoint'] {
  const { checkpoint, checkpointEvery: every = CHECKPOINT_EVERY } = flags;
  return checkpoint === undefined
    ? undefined
    : { every, save: (model) => saveFileSync(model, checkpoint) };
}

/** Opens the files of --from, --resume and --checkpoint. */
export async function openContinuation(request: Request): Promise<Continuation> {
  const { codecs } = request;
  const { from, checkpoint, resume } = request.flags;
  const found = checkpoint !== undefined && existsSync(checkpoint) ? checkpoint : undefined;
  const snapshot = typeof resume === 'string' ? resume : found;
  if (snapshot !== undefined) say(`Resuming from ${snapshot}`);
  else if (resume) sayNotes([`There is no ${checkpoint} yet, so training starts afresh.`]);
  return {
    from: from === undefined ? undefined : await openModel(from, codecs),
    resume: snapshot === undefined ? undefined : await openModel(snapshot, codecs),
    checkpoint: checkpointOf(request),
  };
}

/** Adds the way out to an error about a checkpoint. Any other is returned as it is. */
export function adviseOnCheckpoint(error: unknown, { resume }: Continuation): unknown {
  if (!resume || !(error instanceof CoppiceError) || !/checkpoint/.test(error.message))
    return error;
  const advice = 'To start afresh, delete the checkpoint or name another file.';
  return new CoppiceError(error.code, `${error.message} ${advice}`, { cause: error });
}
