import { inBlocks, runSteps, runStepsSync } from '@coppice/core';
import { describe, expect, test } from 'vitest';

const failure = new Error('The job failed.');

function* guarded(events, body) {
  try {
    return yield* body;
  } finally {
    events.push('released');
  }
}

describe.each([
  ['runSteps', runSteps, 'started'],
  ['runStepsSync', async (steps, signal) => runStepsSync(steps, signal), 'ran'],
])('%s', (_, run, verb) => {
  test('runs jobs in its own way and returns the result', async () => {
    const events = [];
    function* work() {
      yield { run: () => events.push('ran'), start: async () => events.push('started') };
      return 7;
    }
    expect(await run(guarded(events, work()))).toBe(7);
    expect(events).toEqual([verb, 'released']);
  });

  test('passes on the failure of a job, after releasing', async () => {
    const events = [];
    const fail = () => {
      throw failure;
    };
    function* work() {
      yield { run: fail, start: async () => fail() };
    }
    await expect(run(guarded(events, work()))).rejects.toBe(failure);
    expect(events).toEqual(['released']);
  });

  test('stops at the next pause after an abort, and never starts after one', async () => {
    const controller = new AbortController();
    const events = [];
    function* work() {
      controller.abort('enough');
      yield;
      events.push('went on');
    }
    for (let attempt = 0; attempt < 2; attempt++) {
      const result = run(guarded(events, work()), controller.signal);
      await expect(result).rejects.toMatchObject({ code: 'ABORTED', cause: 'enough' });
      expect(events).toEqual(['released']);
    }
  });
});

test('a timer fires during endless steps, and can abort them', async () => {
  function* endless() {
    while (true) yield;
  }
  await expect(runSteps(endless(), AbortSignal.timeout(10))).rejects.toMatchObject({
    code: 'ABORTED',
  });
});

test('a timer fires between jobs that finish without leaving the thread', async () => {
  let hasFired = false;
  setTimeout(() => {
    hasFired = true;
  }, 1);
  function* work() {
    const deadline = performance.now() + 2000;
    while (!hasFired && performance.now() < deadline) yield { start: async () => undefined };
    return hasFired;
  }
  expect(await runSteps(work())).toBe(true);
});

test('an abort cancels a background job, and waits for it before releasing', async () => {
  const events = [];
  let settle;
  const job = {
    start: () =>
      new Promise((_, reject) => {
        settle = reject;
      }),
    cancel: () =>
      setTimeout(() => {
        events.push('settled');
        settle(failure);
      }),
  };
  function* work() {
    yield job;
  }
  const result = runSteps(guarded(events, work()), AbortSignal.timeout(5));
  await expect(result).rejects.toMatchObject({ code: 'ABORTED' });
  expect(events).toEqual(['settled', 'released']);
});

test('blocks cover every row once, and are shorter for wide rows', () => {
  const visits = new Uint8Array(1000);
  const visit = (from, to) => {
    for (let row = from; row < to; row++) visits[row]++;
  };
  expect([...inBlocks(1000, visit, 500)].length).toBeGreaterThan(10);
  expect(visits.every((count) => count === 1)).toBe(true);
});
