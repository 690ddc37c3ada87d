import { runStepsSync } from '@coppice/core';
import { expect } from 'vitest';

/** Targets from plain arrays; a row of several targets is itself an array. */
export function targetsOf(task, rows, { weights, classes, groupStarts } = {}) {
  const width = Array.isArray(rows[0]) ? rows[0].length : 1;
  return {
    task,
    rowCount: rows.length,
    names: Array.from({ length: width }, (_, column) => `y${column}`),
    values: Float64Array.from(rows.flat()),
    classes,
    weights: weights && Float64Array.from(weights),
    groupStarts: groupStarts && Uint32Array.from(groupStarts),
  };
}

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
export const sum = (values) => values.reduce((total, value) => total + value, 0);

export function pairsOf(objective, scores) {
  const pairs = new Float64Array(2 * scores.length);
  runStepsSync(objective.derivatives(Float64Array.from(scores), pairs));
  return pairs;
}

/** The derivatives in the row-major order of the scores. */
export function derivativesOf(objective, scores) {
  const pairs = pairsOf(objective, scores);
  const width = objective.outputCount;
  const slot = (cell) => 2 * ((cell % width) * (scores.length / width) + Math.floor(cell / width));
  return {
    gradients: times(scores.length, (cell) => pairs[slot(cell)]),
    hessians: times(scores.length, (cell) => pairs[slot(cell) + 1]),
  };
}

export function expectClose(actual, expected, tolerance = 1e-10) {
  expect(Math.abs(actual - expected), `${actual} against ${expected}`).toBeLessThanOrEqual(
    tolerance * Math.max(1, Math.abs(expected)),
  );
}
