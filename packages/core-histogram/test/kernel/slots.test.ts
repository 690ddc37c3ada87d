import { runStepsSync } from '@coppice/core';
import { Kernel, SlotHistograms } from '@coppice/core-histogram';
import { expect, onTestFinished, test } from 'vitest';
import { seeded } from '../../../../test/support/random.js';

function open(compute) {
  const kernel = Kernel.open(compute);
  onTestFinished(() => kernel.dispose());
  return kernel;
}

test.each([
  [4, { threads: 1 }],
  [4, { threads: 3 }],
  [8, { threads: 2 }],
  [4, { backend: 'wasm' }],
])('histograms of %i channels have the bits of a plain loop on %o', (width, compute) => {
  const { integer, normal } = seeded(1);
  const rowCount = 5000;
  const columns = Array.from({ length: 19 }, (_, index) => {
    const slotCount = index === 3 ? 700 : 1 + integer(20);
    return { slotCount, slots: Uint16Array.from({ length: rowCount }, () => integer(slotCount)) };
  });
  const channels = Float64Array.from({ length: rowCount * width }, normal);
  const rows = Uint32Array.from({ length: rowCount }, (_, row) => row).filter(() => integer(4));
  const expected = columns.flatMap(({ slots, slotCount }) => {
    const sums = new Array(slotCount * width).fill(0);
    for (const row of rows) {
      for (let at = 0; at < width; at++)
        sums[slots[row] * width + at] += channels[row * width + at];
    }
    for (let at = width; at < sums.length; at++) sums[at] += sums[at - width];
    return sums;
  });

  const table = runStepsSync(SlotHistograms.create(open(compute), rowCount, columns, width));
  table.setChannels(0, channels.subarray(0, 100 * width));
  table.setChannels(100, channels.subarray(100 * width));
  const [sums, whole] = [0, 1].map((value) => new Float64Array(table.size).fill(value));
  runStepsSync(table.sum(rows.subarray(0, 10), sums));
  runStepsSync(table.sum(rows, sums, whole));
  expect([...sums]).toEqual(expected);
  expect([...whole]).toEqual(expected.map((sum) => 1 - sum));
});

test('indices and lengths are checked', () => {
  const kernel = open({ threads: 1 });
  const create = (slotCount, width) =>
    runStepsSync(
      SlotHistograms.create(kernel, 2, [{ slots: Uint16Array.of(0, 2), slotCount }], width),
    );
  expect(() => create(2, 4)).toThrow('slots are out of range');
  expect(() => create(3, 3)).toThrow('no multiple of 4');
  const table = create(3, 4);
  const sum = (rows, length) => runStepsSync(table.sum(rows, new Float64Array(length)));
  expect(() => table.setChannels(1, new Float64Array(8))).toThrow('beyond the rows');
  expect(() => sum(Uint32Array.of(2), 12)).toThrow('rows are out of range');
  expect(() => sum(Uint32Array.of(1), 8)).toThrow('do not match');
});
