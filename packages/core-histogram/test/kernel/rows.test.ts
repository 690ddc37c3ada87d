import { runStepsSync, uniformAt } from '@coppice/core';
import {
  computeDerivatives,
  drawRows,
  measureImportance,
  sumChances,
} from '@coppice/core-histogram';
import { expect, test } from 'vitest';
import { seeded } from '../../../../test/support/random.js';
import { logistic, softmax, squaredError } from '../../../losses/dist/index.js';
import { MACHINES, withKernel } from './support.js';

const ROW_COUNT = 70_001;
const bytesOf = (array) => Buffer.from(array.buffer, array.byteOffset, array.byteLength);

test.each([
  [squaredError(), 0],
  [logistic(), 2],
  [softmax(), 3],
])('the derivatives of $name have the bits of its TypeScript form', (loss, classCount) => {
  const { normal, integer, uniform } = seeded(1);
  const draw = (length, value) => Float64Array.from({ length }, value);
  for (const weights of [undefined, draw(ROW_COUNT, uniform)]) {
    const objective = loss.bind({
      task: loss.tasks[0],
      rowCount: ROW_COUNT,
      names: ['y'],
      values: draw(ROW_COUNT, () => (classCount ? integer(classCount) : normal())),
      classes: classCount ? [...Array(classCount).keys()] : undefined,
      weights,
    });
    const scores = draw(ROW_COUNT * objective.outputCount, () => normal() * 10 ** (integer(7) - 3));
    const expected = new Float64Array(2 * scores.length);
    runStepsSync(objective.derivatives(scores, expected));
    for (const machine of MACHINES) {
      const pairs = new Float64Array(expected.length);
      withKernel(machine, (kernel) =>
        runStepsSync(computeDerivatives(kernel, objective.derivatives.formula, scores, pairs)),
      );
      expect(bytesOf(pairs).equals(bytesOf(expected))).toBe(true);
    }
  }
});

test.each([1, 2])(
  'a draw over %d outputs follows its rule, on every machine alike',
  (outputCount) => {
    const { uniform } = seeded(2);
    const given = Float64Array.from({ length: 2 * outputCount * ROW_COUNT }, uniform);
    const rule = { factor: 0.6, floor: 0.1, sureAbove: 0.95 };
    const chanceOf = (size) => (size > 0.95 ? 1 : Math.min(Math.max(0.6 * size, 0.1), 1));
    const sizeOf = (row) =>
      Math.hypot(given[2 * row], outputCount > 1 ? given[2 * (ROW_COUNT + row)] : 0);
    const chances = Array.from({ length: ROW_COUNT }, (_, row) => chanceOf(sizeOf(row)));
    const results = MACHINES.map((machine) =>
      withKernel(machine, (kernel) => {
        const pairs = given.slice();
        const importance = new Float64Array(ROW_COUNT);
        const total = runStepsSync(measureImportance(kernel, pairs, 'gradient', importance));
        const sums = runStepsSync(sumChances(kernel, importance, rule));
        const rows = runStepsSync(
          drawRows(kernel, { rule, seed: 5, importance, pairs }, new Uint32Array(ROW_COUNT)),
        );
        const last = 2 * ((outputCount - 1) * ROW_COUNT + rows.at(-1)) + 1;
        expect(pairs[last]).toBeCloseTo(given[last] / chances[rows.at(-1)], 12);
        return { total, ...sums, rows: rows.join() };
      }),
    );
    expect(results[0].rows).toBe(
      [...chances.keys()].filter((row) => uniformAt(5, row) < chances[row]).join(),
    );
    expect(results[0].expectedRows).toBeCloseTo(
      chances.reduce((sum, chance) => sum + chance),
      6,
    );
    for (const result of results) expect(result).toEqual(results[0]);
  },
);
