import { Worker } from 'node:worker_threads';
import {
  CoppiceError,
  checkFitOptions,
  type Dataset,
  describeValue,
  integerOption,
  isDataset,
  type Learner,
  type Model,
  numberOption,
  resolveOptions,
  runSteps,
  treeEnsembleCodec,
} from '@coppice/core';
import { backendInfo, forestCompiler } from '@coppice/core-histogram';
import { load, save } from '@coppice/serialization';
import { type ShardFitOptions, STRATEGY_OPTIONS } from '../fit-shard.js';
import { blameRank } from '../in-process.js';
import { takeShare } from '../split.js';
import type { Order, Report } from './protocol.js';
import { allocateSharedMemory } from './shared-memory.js';

const MOST_WORKERS = 256;

const WORKER_OPTIONS = {
  workers: integerOption('', 2, { min: 1, max: MOST_WORKERS }),
  timeout: numberOption('', 600, { above: 0 }),
  ...STRATEGY_OPTIONS,
};

/** One dataset to cut into consecutive shares, or the shard of each rank. */
type Shards = Dataset | readonly (Dataset | undefined)[];

/** Options of `fitOnWorkers`. `threads` is for each worker; by default they share the cores. */
export interface WorkerFitOptions extends Omit<ShardFitOptions, 'validation'> {
  /** 2 by default, or one for each shard. */
  readonly workers?: number;
  readonly validation?: Shards;
  /** The seconds that a rank waits for another before all are ended; 600 by default. */
  readonly timeout?: number;
}

function checkShards(shards: Shards | undefined, size: number): void {
  if (isDataset(shards)) return;
  const isShard = (shard: unknown) => shard === undefined || isDataset(shard);
  if (Array.isArray(shards) && shards.length === size && shards.every(isShard)) return;
  throw new CoppiceError(
    'INVALID_DATA',
    `fitOnWorkers takes a dataset, or one for each of ${size} workers, but got ${describeValue(shards)}.`,
  );
}

/** A copy that holds nothing but the rank's rows, so that its memory can be handed over. */
async function copyShard(
  shards: Shards | undefined,
  rank: number,
  size: number,
  signal?: AbortSignal,
) {
  if (isDataset(shards)) return runSteps(takeShare(shards, rank, size), signal);
  return shards?.[rank] && runSteps(takeShare(shards[rank], 0, 1), signal);
}

function startWorker(order: Order): Worker {
  const transferList = [order.data, order.validation].flatMap((data) =>
    data ? [data.features.values.buffer as ArrayBuffer] : [],
  );
  // Flags such as --input-type are for the main script, and would stop a worker from starting.
  return new Worker(new URL('./worker.js', import.meta.url), {
    workerData: order,
    transferList,
    execArgv: [],
  });
}

/** Settles with the model of rank 0, or with the first failure of any rank. */
function watch(workers: readonly Worker[], options: WorkerFitOptions): Promise<Model> {
  const { signal, checkpoint, onProgress, backend } = options;
  const open = (bytes: Uint8Array) =>
    load(bytes, { codecs: [treeEnsembleCodec(forestCompiler(backend))] });
  const { promise, resolve, reject } = deferred<Model>();
  const abort = () =>
    reject(new CoppiceError('ABORTED', 'Training was aborted.', { cause: signal?.reason }));
  signal?.addEventListener('abort', abort);
  if (signal?.aborted) abort();
  workers.forEach((worker, rank) => {
    const fail = (how: string, cause?: unknown) =>
      reject(new CoppiceError('RANK_FAILED', `Rank ${rank} ${how}`, { cause }));
    worker.on('error', (error) => fail(`failed: ${error.message}`, error));
    worker.on('exit', (code) => code !== 0 && fail(`was ended with code ${code}.`));
    worker.on('message', (report: Report) => {
      try {
        if (report.kind === 'progress') onProgress?.(report.progress);
        else if (report.kind === 'failure') {
          throw blameRank(new CoppiceError(report.code, report.message), rank, workers.length);
        } else if (report.kind === 'checkpoint') checkpoint?.save(open(report.bytes));
        else resolve(open(report.bytes));
      } catch (error) {
        // Reports that are already on their way must not reach the caller after the failure.
        for (const other of workers) other.removeAllListeners('message');
        reject(error);
      }
    });
  });
  return promise.finally(() => signal?.removeEventListener('abort', abort));
}

function deferred<Value>() {
  let resolve: (value: Value) => void = () => undefined;
  let reject: (error: unknown) => void = () => undefined;
  const promise = new Promise<Value>((...settlers) => {
    [resolve, reject] = settlers;
  });
  return { promise, resolve, reject };
}

/**
 * Fits a `gbdt` learner with its rows spread over worker threads. The first rank to fail ends all of
 * them. Any other learner has parts that cannot be sent to a thread.
 */
export async function fitOnWorkers(
  learner: Learner,
  shards: Shards,
  options: WorkerFitOptions = {},
): Promise<Model> {
  if (learner?.name !== 'gbdt') {
    throw new CoppiceError(
      'UNSUPPORTED',
      `Workers fit gbdt, but got ${describeValue(learner?.name ?? learner)}.`,
    );
  }
  const {
    workers: asked,
    timeout: patience,
    strategy,
    votes,
    electedFactor,
    validation,
    ...fit
  } = options;
  const given = {
    workers: asked ?? (Array.isArray(shards) ? shards.length : undefined),
    timeout: patience,
    strategy,
    votes,
    electedFactor,
  };
  const { workers: size, timeout, ...rule } = resolveOptions('fitOnWorkers', WORKER_OPTIONS, given);
  const { from, resume, checkpoint, onProgress, signal, ...plain } = checkFitOptions(fit);
  checkShards(shards, size);
  if (validation !== undefined) checkShards(validation, size);
  const threads = plain.threads ?? Math.max(Math.floor(backendInfo().threads / size), 1);
  const common = {
    memory: allocateSharedMemory(size),
    size,
    timeout,
    learnerOptions: learner.options,
    options: { ...plain, ...rule, threads },
    from: from && save(from),
    resume: resume && save(resume),
    checkpointEvery: checkpoint?.every,
  };
  const orders: Order[] = [];
  for (let rank = 0; rank < size; rank++) {
    const [data, held] = [
      await copyShard(shards, rank, size, signal),
      await copyShard(validation, rank, size, signal),
    ];
    orders.push({
      ...common,
      rank,
      data,
      validation: held,
      reportsProgress: rank === 0 && onProgress !== undefined,
    });
  }
  const workers: Worker[] = [];
  try {
    for (const order of orders) workers.push(startWorker(order));
    return await watch(workers, options);
  } finally {
    await Promise.all(workers.map((worker) => worker.terminate()));
  }
}
