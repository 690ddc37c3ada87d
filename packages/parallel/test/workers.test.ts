import { dataset, matrix, runStepsSync } from '@coppice/core';
import { fitOnWorkers } from '@coppice/parallel/node';
import { cart, gbdt } from '@coppice/tree-learners';
import { expect, test } from 'vitest';
import { expectRefusal, expectSameBytes, times } from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import { allocateSharedMemory, SharedMemoryCommunicator } from '../src/workers/shared-memory.js';
import { cutAt, fitInProcess, shops, shopsBy } from './support.js';

const learner = gbdt({ rounds: 4, maxLeaves: 6, trainingHistory: true });
const grades = shopsBy('grade');

test.each([[[]], [[130]], [[0, 300, 301]]])(
  'shards that end at %j give the bytes of one process',
  async (ends) => {
    expectSameBytes(
      await fitOnWorkers(learner, cutAt(shops, ends).map(grades)),
      learner.fitSync(grades(shops)),
    );
  },
);

test('messages longer than a mailbox arrive whole', async () => {
  const values = new Float32Array(1200 * 600).map(seeded(1).normal);
  const data = dataset(matrix(values, 1200, 600), {
    target: times(1200, (row) => values[600 * row + 599]),
  });
  const small = gbdt({ rounds: 1, maxLeaves: 3 });
  expectSameBytes(
    await fitOnWorkers(small, data, { validation: data }),
    small.fitSync(data, { validation: data }),
  );
});

test('voting gives the bytes that it gives in one process', async () => {
  const shards = cutAt(shops, [0, 700]).map(grades);
  const options = { strategy: 'voting', votes: 1 };
  expectSameBytes(
    await fitOnWorkers(learner, shards, options),
    fitInProcess(learner, shards, () => options).model,
  );
});

test('an aborted run resumes from its checkpoint to the same model', async () => {
  const controller = new AbortController();
  const long = gbdt({ rounds: 300, maxLeaves: 3 });
  const data = shopsBy('price')(shops);
  const saved = [];
  const save = (model) => {
    saved.push(model);
    controller.abort();
  };
  const running = fitOnWorkers(long, data, {
    signal: controller.signal,
    checkpoint: { every: 5, save },
  });
  await expect(running).rejects.toMatchObject({ code: 'ABORTED' });
  expectSameBytes(await fitOnWorkers(long, data, { resume: saved[0] }), long.fitSync(data));
});

test('a rank that throws ends the others, with its cause', async () => {
  const shards = [shops, shops.map((row) => ({ ...row, price: Infinity }))].map(shopsBy('price'));
  await expect(fitOnWorkers(learner, shards)).rejects.toThrow('Rank 1: Target "price" is Infinity');
  await expect(fitOnWorkers(cart(), shards)).rejects.toMatchObject({ code: 'UNSUPPORTED' });
  await expect(fitOnWorkers(learner, shards, { workers: 3 })).rejects.toThrow('each of 3 workers');
});

test('a rank that never answers is named once the time is up', () => {
  const communicator = new SharedMemoryCommunicator(allocateSharedMemory(2), 0, 2, 0.05);
  expectRefusal(
    () => runStepsSync(communicator.allGather(new Uint8Array(1))),
    'RANK_FAILED',
    'Rank 1 has stalled',
  );
});
