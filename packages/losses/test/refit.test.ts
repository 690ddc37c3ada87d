import { absoluteError, huber, quantile, weightedQuantile } from '@coppice/losses';
import { describe, expect, test } from 'vitest';
import { seeded } from '../../../test/support/random.js';
import { expectClose, pairsOf, sum, targetsOf, times } from './support.js';

const { normal, uniform, integer } = seeded(2);
const CASES = [
  ['absoluteError', absoluteError(), Math.abs],
  ['quantile 0.1', quantile({ level: 0.1 }), (r) => Math.max(0.1 * r, -0.9 * r)],
  ['quantile 0.75', quantile({ level: 0.75 }), (r) => Math.max(0.75 * r, -0.25 * r)],
  [
    'huber',
    huber({ delta: 0.3 }),
    (r) => (Math.abs(r) < 0.3 ? (r * r) / 2 : 0.3 * Math.abs(r) - 0.045),
  ],
];

function ternarySearch(cost, from, to) {
  let [low, high] = [from, to];
  for (let step = 0; step < 100; step++) {
    const third = (high - low) / 3;
    if (cost(low + third) < cost(high - third)) high -= third;
    else low += third;
  }
  return low;
}

describe.each(CASES)('%s', (_, loss, lossOf) => {
  test('finds the best step of any leaf', () => {
    for (let trial = 0; trial < 200; trial++) {
      const count = 1 + integer(30);
      const draw = trial % 2 ? () => integer(4) : () => normal() / uniform();
      const [values, scores] = [times(count, draw), times(count, draw)];
      const weights = times(count, (row) => (trial % 3 ? 1 : (row === 0) + integer(3) * uniform()));
      const rows = times(count, (row) => row).filter((row) => row === 0 || uniform() < 0.7);
      const cost = (step) =>
        sum(rows.map((row) => weights[row] * lossOf(values[row] - scores[row] - step)));
      const objective = loss.bind(targetsOf('regression', values, { weights }));
      const found = objective.bestStep(Uint32Array.from(rows), 0, Float64Array.from(scores));
      expectClose(cost(found), cost(ternarySearch(cost, -1e4, 1e4)), 1e-9);
    }
  });

  test('an empty leaf stays where it is', () => {
    const objective = loss.bind(targetsOf('regression', [1, 2]));
    expect(objective.bestStep(new Uint32Array(0), 0, new Float64Array(2))).toBe(0);
  });
});

test.each([absoluteError(), quantile({ level: 0.9 }), huber()])(
  '$name follows the units',
  (loss) => {
    const [values, scores] = [times(50, normal), times(50, normal)];
    const rows = Uint32Array.from(values.keys());
    const stepsIn = (unit) => {
      const scaled = Float64Array.from(scores, (score) => score * unit);
      const objective = loss.bind(
        targetsOf(
          'regression',
          values.map((value) => value * unit),
        ),
      );
      const [gradient, hessian] = pairsOf(objective, scaled);
      const steps = [objective.start()[0], objective.bestStep(rows, 0, scaled), gradient / hessian];
      return steps.map((step) => step / unit);
    };
    const [start, step, newton] = stepsIn(1);
    for (const unit of [1e-9, 1e9]) {
      const scaled = stepsIn(unit);
      expectClose(scaled[0], start);
      expectClose(scaled[1], step);
      expect(Math.abs(Math.log2(scaled[2] / newton))).toBeLessThan(1);
    }
  },
);

test("Huber's delta comes from the training rows, and outliers do not move it", () => {
  const values = times(200_000, (row) => (row % 1000 === 0 ? 1e12 : 50 + 10 * normal()));
  const training = targetsOf('regression', values);
  const { huberDelta } = huber().bind(targetsOf('regression', [1, 2]), training).settings;
  expectClose(huberDelta, 13.45, 0.02);
});

test('a weighted quantile is that of repeated values, and the middle of a flat stretch', () => {
  expect(weightedQuantile(Float64Array.of(4, 1, 3, 2), undefined, 0.5)).toBe(2.5);
  expect(weightedQuantile(Float64Array.from(times(30, (at) => at)), undefined, 0.1)).toBe(2.5);
  for (let trial = 0; trial < 300; trial++) {
    const values = times(12, () => integer(9));
    const weights = values.map((_, row) => Number(row === 0) + integer(3));
    const sorted = values.flatMap((value, row) => times(weights[row], () => value)).sort();
    const level = [0.25, 0.5, 0.875][trial % 3];
    const position = level * sorted.length;
    const expected = (sorted[Math.ceil(position) - 1] + sorted[Math.floor(position)]) / 2;
    const given = Float64Array.from(values);
    expect(weightedQuantile(given, Float64Array.from(weights), level)).toBe(expected);
    expect([...given]).toEqual(values);
  }
});
