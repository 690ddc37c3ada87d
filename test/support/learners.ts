import { execFileSync, spawnSync } from 'node:child_process';
import { conformanceChecks } from '@coppice/conformance';
import { dataset } from '@coppice/core';
import { save } from '@coppice/serialization';
import { describe, expect, test } from 'vitest';
import { requireTool } from './needs.js';
import { seeded } from './random.js';

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
export const sum = (values) => [...values].reduce((total, value) => total + value, 0);
export const mean = (values) => sum(values) / values.length;

export function expectClose(actual, expected, tolerance = 1e-9) {
  expect(actual.length).toBe(expected.length);
  const gaps = Array.from(expected, (value: number, index) => {
    return Math.abs(actual[index] - value) / Math.max(1, Math.abs(value));
  });
  expect(gaps.reduce((worst, gap) => Math.max(worst, gap), 0)).toBeLessThanOrEqual(tolerance);
}

export function expectSameBytes(first, second) {
  expect(Buffer.compare(save(first), save(second))).toBe(0);
}

export function expectRefusal(attempt, code, words) {
  expect(attempt).toThrow(
    expect.objectContaining({ code, message: expect.stringContaining(words) }),
  );
}

export function describeConformance(name, learner, options?) {
  describe(`${name} conforms`, () => {
    for (const check of conformanceChecks(learner, options)) test(check.name, check.run);
  });
}

/** Four numeric columns, and a noisy score that depends on the first three. */
export function waves(rowCount, seed = 1) {
  const { uniform, normal } = seeded(seed);
  const [a, b, c, d] = times(4, () => times(rowCount, () => 4 * uniform() - 2));
  const score = times(
    rowCount,
    (row) => a[row] + Math.sin(3 * a[row]) - b[row] + a[row] * c[row] + 0.3 * normal(),
  );
  return { features: { a, b, c, d }, score };
}

/** The dataset of `waves` whose target is a function of the score. */
export function wavesData(rowCount, seed = 1, toTarget = (score) => score, options = {}) {
  const { features, score } = waves(rowCount, seed);
  return dataset(features, { target: score.map((value) => toTarget(value)), ...options });
}

export const twoClasses = (score) => score > 0;
export const threeClasses = (score) =>
  ['low', 'middle', 'top'][Number(score > -1) + Number(score > 1)];

const PYTHON = '/usr/bin/python3';

/** Runs a script that reads `job` and leaves its answer in `result`. */
export function askScikitLearn(context, script, job) {
  const probe = "import importlib.util as u; assert u.find_spec('sklearn')";
  requireTool(context, spawnSync(PYTHON, ['-c', probe]).status === 0, 'scikit-learn');
  const program = `import json, sys\njob = json.load(sys.stdin)\n${script}\nprint(json.dumps(result))`;
  return JSON.parse(String(execFileSync(PYTHON, ['-c', program], { input: JSON.stringify(job) })));
}
