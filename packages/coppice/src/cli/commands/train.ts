import type { TrainFlags } from '../flags.js';
import { progressBar } from '../progress.js';
import { adviseOnCheckpoint, openContinuation } from '../training/continuation.js';
import { isStreamed, trainFromStream } from '../training/from-stream.js';
import { checkPaths, makeRequest, type Request } from '../training/request.js';
import { timeFit, writeResults } from '../training/results.js';
import { locateInTables, readTables } from '../training/tables.js';

async function trainHere(request: Request): Promise<void> {
  const { learner, signal } = request;
  const { task, threads, seed } = request.flags;
  checkPaths(request);
  const continuation = await openContinuation(request);
  const tables = await readTables(request, continuation.from);
  const { data, validation } = tables;
  const options = {
    ...continuation,
    validation,
    task,
    threads,
    seed,
    signal,
    onProgress: progressBar(),
  };
  const fit = await timeFit(
    () => learner.fit(data, options),
    (error) => locateInTables(adviseOnCheckpoint(error, continuation), tables),
  );
  await writeResults(request, fit, validation);
}

/** `coppice train`. */
export async function train(dataPath: string, flags: TrainFlags, signal: AbortSignal) {
  const request = await makeRequest(dataPath, flags, signal);
  if (flags.mpi) await (await import('../training/on-mpi.js')).trainOnMpi(request);
  else if (flags.workers) await (await import('../training/on-workers.js')).trainOnWorkers(request);
  else if (isStreamed(request)) await trainFromStream(request);
  else await trainHere(request);
}
