import {
  CoppiceError,
  chooseTask,
  type Dataset,
  encodeTargets,
  type Model,
  runSteps,
} from '@coppice/core';
import { agreeOnSchema, inProcess } from '@coppice/parallel';
import { fitOnWorkers } from '@coppice/parallel/node';
import { summariseData } from '../data-summary.js';
import { inLinesOf, readData } from '../input.js';
import { progressBar } from '../progress.js';
import { say } from '../terminal.js';
import { adviseOnCheckpoint, openContinuation } from './continuation.js';
import { checkPaths, type Request } from './request.js';
import { timeFit, writeResults } from './results.js';
import { isPattern, pathOfRank, requestOfRank, shardOptions, unlessEmpty } from './shard-files.js';
import {
  checkRoles,
  readTables,
  type TableOptions,
  trainingOptions,
  validationOptions,
} from './tables.js';

type Shards = Dataset | (Dataset | undefined)[];

/** The tables of all workers. `outline` is set where no one table says what they hold together. */
interface WorkerTables {
  readonly data: Shards;
  readonly validation?: Shards;
  readonly outline?: Dataset;
}

async function readEach(request: Request, pattern: string, options: TableOptions) {
  const shards = [];
  for (let rank = 0; rank < (request.flags.workers ?? 1); rank++) {
    shards.push(await unlessEmpty(readData(pathOfRank(pattern, rank), request.flags, options)));
  }
  return shards;
}

async function readPatterns(request: Request, from?: Model): Promise<WorkerTables> {
  const { dataPath, flags, signal } = request;
  const options = trainingOptions(request, from);
  const files = isPattern(dataPath)
    ? await readEach(request, dataPath, options)
    : [await readData(dataPath, flags, options)];
  for (const file of files) if (file) checkRoles(request, file, from);
  const shards = await runSteps(
    inProcess(files.length, (ranks) => agreeOnSchema(ranks, files[ranks.rank])),
    signal,
  );
  const [first] = shards;
  if (!first) throw new CoppiceError('INVALID_DATA', `No file of ${dataPath} has any rows.`);
  const rowCount = shards.reduce((sum, shard) => sum + (shard?.rowCount ?? 0), 0);
  const tables = {
    data: isPattern(dataPath) ? shards : first,
    outline: { ...first, rowCount, groupStarts: undefined },
  };
  if (flags.valid === undefined) return tables;
  const held = validationOptions(request, first.schema);
  const validation = await (isPattern(flags.valid)
    ? readEach(request, flags.valid, held)
    : readData(flags.valid, flags, held));
  return { ...tables, validation };
}

async function readForWorkers(request: Request, from?: Model): Promise<WorkerTables> {
  const { dataPath, flags, learner } = request;
  if (isPattern(dataPath) || isPattern(flags.valid ?? '')) return readPatterns(request, from);
  const tables = await readTables(request, from);
  // A bad target is found here, where its row still has a line.
  inLinesOf(tables.data, () =>
    encodeTargets(tables.data, chooseTask(learner, tables.data, flags.task ?? from?.task)),
  );
  return tables;
}

/** `coppice train --workers`. The main thread reads the files, so they are read as without it. */
export async function trainOnWorkers(request: Request): Promise<void> {
  const { workers = 1, timeout, task } = request.flags;
  for (let rank = 0; rank < workers; rank++) checkPaths(requestOfRank(request, rank));
  const continuation = await openContinuation(request);
  const { data, validation, outline } = await readForWorkers(request, continuation.from);
  const options = {
    ...shardOptions(request),
    ...continuation,
    validation,
    workers,
    timeout,
    onProgress: progressBar(),
  };
  const fit = await timeFit(
    () => fitOnWorkers(request.learner, data, options),
    (error) => adviseOnCheckpoint(error, continuation),
  );
  if (outline) for (const line of summariseData(outline, fit.model.task, !task)) say(line);
  await writeResults(request, fit, Array.isArray(validation) ? undefined : validation);
}
