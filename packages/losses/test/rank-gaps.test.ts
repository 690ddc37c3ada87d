import { dataset, encodeTargets } from '@coppice/core';
import { metricByName } from '@coppice/losses';
import { expect, test } from 'vitest';

function measure(name, scores, labels) {
  const targets = encodeTargets(dataset({ scores }, { target: labels }), 'classification');
  const outputs = Float64Array.from(scores.flatMap((score) => [1 - score, score]));
  return metricByName(name).evaluate(outputs, targets);
}

test('KS is the widest gap between the classes, and lift counts ties in proportion', () => {
  const labels = [1, 0, 1, 1, 0, 0, 0, 1, 0, 0];
  const scores = [0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1, 0];
  expect(measure('ks', scores, labels)).toBeCloseTo(3 / 4 - 1 / 6, 12);
  expect(measure('lift', scores, labels)).toBeCloseTo(1 / 0.4, 12);
  expect(measure('lift', scores.with(1, 0.9), labels)).toBeCloseTo(0.5 / 0.4, 12);
  expect(measure('ks', scores.fill(0.5), labels)).toBe(0);
});
