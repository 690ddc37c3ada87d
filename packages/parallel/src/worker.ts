// One rank of `fitOnWorkers`.

import { parentPort, workerData } from 'node:worker_threads';
import { CoppiceError, runStepsSync } from '@coppice/core';
import { load, save } from '@coppice/serialization';
import { gbdt } from '@coppice/tree-learners';
import { fitShardSteps } from './fit-shard.js';
import { type Order, type Report, reviveDataset } from './workers/protocol.js';
import { SharedMemoryCommunicator } from './workers/shared-memory.js';

function send(report: Report): void {
  parentPort?.postMessage(report);
}

function work(order: Order): void {
  const {
    memory,
    rank,
    size,
    timeout,
    data,
    validation,
    from,
    resume,
    checkpointEvery: every,
  } = order;
  const communicator = new SharedMemoryCommunicator(memory, rank, size, timeout);
  const steps = fitShardSteps(
    communicator,
    gbdt(order.learnerOptions),
    data && reviveDataset(data),
    {
      ...order.options,
      validation: validation && reviveDataset(validation),
      from: from && load(from),
      resume: resume && load(resume),
      checkpoint:
        every === undefined
          ? undefined
          : { every, save: (model) => send({ kind: 'checkpoint', bytes: save(model) }) },
      onProgress: order.reportsProgress
        ? (progress) => send({ kind: 'progress', progress })
        : undefined,
    },
  );
  const model = runStepsSync(steps);
  if (rank === 0) send({ kind: 'model', bytes: save(model) });
}

try {
  work(workerData);
} catch (error) {
  if (!(error instanceof CoppiceError)) throw error;
  send({ kind: 'failure', code: error.code, message: error.message });
}
