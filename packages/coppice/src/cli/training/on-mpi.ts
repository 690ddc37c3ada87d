import {
  type Communicator,
  CoppiceError,
  countOverRanks,
  type Dataset,
  type Model,
  runSteps,
} from '@coppice/core';
import type { FileDataset } from '@coppice/io';
import { agreeOnSchema, countingTraffic, fitShard, takeShare } from '@coppice/parallel';
import { save } from '@coppice/serialization';
import { load } from '../../load.js';
import { summariseData } from '../data-summary.js';
import { refuseUsage } from '../failure.js';
import { readData, withFileFlags } from '../input.js';
import { STANDARD_STREAM } from '../output.js';
import { locatePackage } from '../plugins.js';
import { progressBar } from '../progress.js';
import { say, sayNotes } from '../terminal.js';
import {
  adviseOnCheckpoint,
  type Continuation,
  checkpointOf,
  openContinuation,
} from './continuation.js';
import { openCuttable, readShare } from './file-share.js';
import { checkPaths, type Request } from './request.js';
import { timeFit, writeResults } from './results.js';
import { isPattern, pathOfRank, requestOfRank, shardOptions, unlessEmpty } from './shard-files.js';
import {
  checkRoles,
  locateInTables,
  type TableOptions,
  trainingOptions,
  validationOptions,
} from './tables.js';

type MpiPackage = typeof import('@coppice/parallel-mpi');

const MPI_PACKAGE = '@coppice/parallel-mpi';

/** The package is optional: it may be installed beside this one, or in the working directory. */
async function importMpi(): Promise<MpiPackage> {
  try {
    return await import(MPI_PACKAGE).catch(
      async () => import((await locatePackage(MPI_PACKAGE)).href),
    );
  } catch (cause) {
    const message = `--mpi needs another package. Install it with "npm install ${MPI_PACKAGE}".`;
    throw new CoppiceError('BACKEND_UNAVAILABLE', message, { cause });
  }
}

/** Only rank 0 touches the models' files, so the others need no shared file system. */
async function shareContinuation(
  communicator: Communicator,
  request: Request,
): Promise<Continuation> {
  const own = communicator.rank === 0 ? await openContinuation(request) : {};
  const share = async (model?: Model) => {
    const [bytes] = await runSteps(
      communicator.allGather(model ? save(model) : new Uint8Array(0)),
      request.signal,
    );
    return bytes.length === 0 ? undefined : load(bytes, { codecs: [...request.codecs] });
  };
  return {
    from: await share(own.from),
    resume: await share(own.resume),
    checkpoint: checkpointOf(request),
  };
}

/** This rank's own file, or its share of the one file. */
async function readOwnRows(
  communicator: Communicator,
  request: Request,
  path: string,
  options: TableOptions,
): Promise<FileDataset | undefined> {
  const { flags, signal } = request;
  const { rank, size } = communicator;
  if (isPattern(path)) return unlessEmpty(readData(pathOfRank(path, rank), flags, options));
  const readOptions = withFileFlags(flags, options);
  const file = await openCuttable(path, readOptions);
  if (file) {
    const share = await unlessEmpty(readShare(communicator, file, readOptions));
    sayNotes(share?.source.notes ?? []);
    return share;
  }
  const whole = await readData(path, flags, options);
  const share = await runSteps(takeShare(whole, rank, size), signal);
  const [first] = (await runSteps(countOverRanks(communicator, [share.rowCount]), signal)).before;
  const lines = Array.prototype.slice.call(whole.source.lines, first, first + share.rowCount);
  return { ...share, source: { ...whole.source, lines } };
}

function megabytes(bytes: number): string {
  return (bytes / 1e6).toFixed(1);
}

async function runRank(ranks: Communicator, request: Request): Promise<void> {
  const communicator = countingTraffic(ranks);
  const { dataPath, flags, learner, signal } = request;
  const isFirst = communicator.rank === 0;
  if (isFirst) checkPaths(requestOfRank(request, 0));
  const continuation = await shareContinuation(communicator, request);
  const file = await readOwnRows(
    communicator,
    request,
    dataPath,
    trainingOptions(request, continuation.from),
  );
  if (file) checkRoles(request, file, continuation.from);
  const data: Dataset | undefined = await runSteps(agreeOnSchema(communicator, file), signal);
  if (!data) throw new CoppiceError('INVALID_DATA', `No rank has any rows of ${dataPath}.`);
  const [rowCount] = (await runSteps(countOverRanks(communicator, [data.rowCount]), signal)).total;
  const held = validationOptions(request, data.schema);
  const validation =
    flags.valid === undefined
      ? undefined
      : await readOwnRows(communicator, request, flags.valid, held);
  const onProgress = isFirst ? progressBar() : undefined;
  // Rows of weight 0 are dropped before the fit, after which a row's number no longer gives its line.
  const withLines = (table?: FileDataset) => (table?.weights?.includes(0) ? undefined : table);
  const tables = { data: withLines(file), validation: withLines(validation) };
  const fit = await timeFit(
    () =>
      fitShard(communicator, learner, data, {
        ...shardOptions(request),
        ...continuation,
        validation,
        onProgress,
      }),
    (error) => locateInTables(adviseOnCheckpoint(error, continuation), tables),
  );
  if (!isFirst) return;
  const outline = { ...data, rowCount, groupStarts: undefined };
  for (const line of summariseData(outline, fit.model.task, !flags.task)) say(line);
  const { reducedBytes, gatheredBytes, collectives } = communicator.traffic;
  say(
    `Rank 0 of ${communicator.size} sent ${megabytes(reducedBytes)} MB of histograms and ` +
      `${megabytes(gatheredBytes)} MB of samples and votes, in ${collectives} exchanges.`,
  );
  await writeResults(request, fit);
}

/** `coppice train --mpi`: this process is one rank. */
export async function trainOnMpi(request: Request): Promise<void> {
  const { dataPath, flags } = request;
  if (dataPath === STANDARD_STREAM || flags.valid === STANDARD_STREAM) {
    refuseUsage('--mpi needs files: only one rank would get standard input.');
  }
  const { withMpi } = await importMpi();
  await withMpi((communicator) => runRank(communicator, request), { timeout: flags.timeout });
}
