import { runStepsSync } from '@coppice/core';
import { descendInBatches } from '@coppice/linalg';
import { expect, test } from 'vitest';

/** Descends on one value whose gradient is always 3. */
function slide(settings, { losses, ...extra } = {}) {
  const block = { values: Float64Array.of(10), gradient: new Float64Array(1), ...extra };
  const batches = [];
  const problem = {
    blocks: [block],
    itemCount: 10,
    *addGradient(items) {
      yield;
      batches.push([...items]);
      block.gradient[0] += 3;
    },
    *endEpoch(epoch) {
      yield;
      return losses?.[epoch - 1];
    },
  };
  const all = { learningRate: 0.1, batchSize: 10, epochs: 1, seed: 1, ...settings };
  const epoch = runStepsSync(descendInBatches(problem, all));
  return { epoch, batches, value: block.values[0] };
}

test('a steady gradient moves a value by the rate times its unit, and decay is decoupled', () => {
  expect(slide({ epochs: 3 }).value).toBeCloseTo(9.7, 7);
  expect(slide({}, { units: 5 }).value).toBeCloseTo(9.5, 7);
  expect(slide({ weightDecay: 0.5 }).value).toBeCloseTo(9.4, 7);
  expect(slide({ weightDecay: 0.5 }, { anchor: Float64Array.of(8) }).value).toBeCloseTo(9.8, 7);
});

test('the rate rises and then falls linearly', () => {
  const settings = { epochs: 4, warmupEpochs: 2 };
  [0.025, 0.1, 0.175, 0.2].forEach((moved, index) => {
    expect(slide({ ...settings, lastEpoch: index + 1 }).value).toBeCloseTo(10 - moved, 7);
  });
});

test('an epoch deals each item once, in even batches and a new order', () => {
  const { batches } = slide({ epochs: 2, batchSize: 4 });
  expect(batches.map((batch) => batch.length)).toEqual([3, 3, 4, 3, 3, 4]);
  expect(batches.slice(0, 3).flat().sort()).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8, 9]);
  expect(batches.slice(0, 3)).not.toEqual(batches.slice(3));
  expect(slide({ itemsPerEpoch: 4 }).batches.flat()).toHaveLength(4);
});

test('the best epoch is kept, or the start if none beats it', () => {
  const losses = [5, 4, Number.NaN, 4, 1];
  const stopped = slide({ epochs: 5, patience: 2 }, { losses });
  expect([stopped.epoch, stopped.batches.length]).toEqual([2, 4]);
  expect(stopped.value).toBeCloseTo(9.8, 7);
  expect(slide({ epochs: 5, lossToBeat: 1 }, { losses })).toMatchObject({ epoch: 0, value: 10 });
});
