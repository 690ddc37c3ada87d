import { dataset, matrix, runStepsSync } from '@coppice/core';
import { BinnedTables, Kernel } from '@coppice/core-histogram';
import { expect, test } from 'vitest';

function failureOf(session, ...call) {
  try {
    session.call(...call);
  } catch ({ code, message }) {
    return { code, message };
  }
  throw new Error('The call did not fail.');
}

test('both back ends refuse a bad call in the same words', () => {
  const [native, wasm] = ['native', 'wasm'].map((backend) => {
    const { session } = Kernel.open({ backend });
    const calls = [
      ['absent'],
      ['beginSample', 0, 1],
      ['beginSample', new Uint8Array(0), 1],
      ['beginSample', new Int16Array(1), 1],
      ['beginSample', 'text', null],
      ['beginSample', ...Array(41).fill(1)],
    ];
    const failures = calls.map((call) => failureOf(session, ...call));
    session.cancel();
    failures.push(failureOf(session, 'beginSample', 1, 1));
    session.close();
    return [...failures, failureOf(session, 'beginSample', 1, 1)];
  });
  expect(wasm).toEqual(native);
});

test('running out of memory is an error that ends only its own session', () => {
  const kernel = Kernel.open({ backend: 'wasm' });
  const other = Kernel.open({ backend: 'wasm' });
  const { session } = kernel;
  const values = Float32Array.from({ length: 2 * 64 }, (_, index) => index + 1);
  const { schema, features } = dataset(matrix(values, 2, 64));
  runStepsSync(BinnedTables.create(kernel, schema.features, [features], { maxBins: 255 }));
  // A byte for each cell would be 12.8 GB.
  expect(failureOf(session, 'beginTable', 200_000_000, 0).code).toBe('OUT_OF_MEMORY');
  expect(failureOf(session, 'beginTable', 2, 0).message).toMatch(/closed/);
  expect(() => other.session.call('beginSample', 2, 1, 1)).not.toThrow();
});
