// `coppice train -` for an online learner: one pass over standard input, a batch at a time.

import {
  chooseTask,
  type Dataset,
  learnsOnline,
  type Model,
  type OnlineLearner,
  type OnlineSession,
} from '@coppice/core';
import { locateError } from '@coppice/io';
import { refuseUsage } from '../failure.js';
import { readData, readDataInBatches } from '../input.js';
import { STANDARD_STREAM } from '../output.js';
import { progressBar } from '../progress.js';
import { roundNumber, say, showStatus } from '../terminal.js';
import { type Continuation, openContinuation } from './continuation.js';
import { checkPaths, type Request } from './request.js';
import { timeFit, writeResults } from './results.js';
import { checkRoles, trainingOptions, validationOptions } from './tables.js';

/** Whether the rows are learned as they arrive. A file is read whole, for shuffled passes. */
export function isStreamed({ learner, dataPath }: Request): boolean {
  return dataPath === STANDARD_STREAM && learnsOnline(learner);
}

async function learnAll(
  request: Request,
  session: OnlineSession,
  { from, checkpoint }: Continuation,
): Promise<Model> {
  const { learner, flags, signal } = request;
  const reading = { ...trainingOptions(request, from), openEnded: true };
  const onProgress = progressBar();
  let batchCount = 0;
  try {
    for await (const batch of readDataInBatches(STANDARD_STREAM, flags, reading)) {
      if (batchCount === 0) {
        checkRoles(request, batch, from);
        showStatus('');
        say(`Learning ${chooseTask(learner, batch, flags.task ?? from?.task)} from standard input`);
      }
      await session.learnFrom([batch], { signal, onProgress }).catch((error: unknown) => {
        throw locateError(error, batch.source);
      });
      batchCount++;
      if (checkpoint && batchCount % checkpoint.every === 0) checkpoint.save(session.snapshot());
    }
  } finally {
    // A stream cannot be read again, so what was learned outlives a bad line or Ctrl-C.
    if (session.rowCount > 0) checkpoint?.save(session.snapshot());
  }
  return session.snapshot();
}

async function readValidation(request: Request, { schema }: Model): Promise<Dataset | undefined> {
  const { flags } = request;
  if (flags.valid === undefined) return undefined;
  return readData(flags.valid, flags, validationOptions(request, schema));
}

/** Learns from standard input without holding it, and saves the model at its end. */
export async function trainFromStream(request: Request): Promise<void> {
  const learner = request.learner as OnlineLearner;
  const { task, seed } = request.flags;
  checkPaths(request);
  if (Number(learner.options.passes) > 1) {
    refuseUsage('Standard input is read once. For several passes, name a file.');
  }
  const { checkpoint, ...opened } = await openContinuation(request);
  const from = opened.resume ?? opened.from;
  const session = learner.start({ task, seed, from });
  if (from) say(`Going on after ${session.rowCount} rows`);
  const fit = await timeFit(
    () => learnAll(request, session, { from, checkpoint }),
    (error) => error,
  );
  const measures = Object.entries(session.progressive);
  const shown = measures.map(([name, value]) => `${name}=${roundNumber(value)}`);
  say(`Progressive validation on ${session.rowCount} rows: ${shown.join(' ')}`);
  // The model is written even if the validation file turns out to be bad.
  const validation = await readValidation(request, fit.model).catch(async (error: unknown) => {
    await writeResults(request, fit);
    throw error;
  });
  await writeResults(request, fit, validation);
}
