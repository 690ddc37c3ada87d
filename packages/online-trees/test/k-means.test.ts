import { dataset } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import { onlineKMeans } from '@coppice/online-trees';
import { expect, test } from 'vitest';
import { expectClose, expectRefusal, sum, times } from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import { ExpertWeights, switchRateGrid } from '../src/k-means/expert-weights.js';
import { cloudRows } from './support.js';

const { uniform } = seeded(1);
const LOSSES = times(6, () => times(3, uniform));
const points = (count, options?) => cloudRows(count, options).map(({ a, b, c }) => ({ a, b, c }));
const squaredDistance = (first, second) => sum(first.map((value, at) => (value - second[at]) ** 2));

function totalLogLoss(sharings) {
  const weights = new ExpertWeights(3, sharings);
  return sum(LOSSES.map((losses) => weights.update(losses)));
}

/** The chance of the losses, summed over all 3⁶ sequences of experts. */
function overPaths(chance) {
  const paths = times(3 ** 6, (code) => times(6, (step) => Math.floor(code / 3 ** step) % 3));
  const factor = (path, step) =>
    (step === 0 ? 1 / 3 : chance(path[step - 1], path[step])) *
    Math.exp(-LOSSES[step][path[step]] / 2);
  return sum(
    paths.map((path) => path.reduce((product, _, step) => product * factor(path, step), 1)),
  );
}

const fixedShare = (rate) => (from, to) => (from === to ? 1 - rate : rate / 2);

test('each weighting has the log-loss of a sum over all paths of experts', () => {
  for (const rate of [0, 0.1, 1]) {
    expect(totalLogLoss([rate])).toBeCloseTo(-Math.log(overPaths(fixedShare(rate))), 12);
  }
  const chances = [
    [0.5, 0.5, 0],
    [0.1, 0.2, 0.7],
    [0, 0, 1],
  ];
  expect(totalLogLoss([chances])).toBeCloseTo(
    -Math.log(overPaths((from, to) => chances[from][to])),
    12,
  );
  const mixed = (overPaths(fixedShare(0.05)) + overPaths(fixedShare(0.6))) / 2;
  expect(totalLogLoss([0.05, 0.6])).toBeCloseTo(-Math.log(mixed), 12);
  expectClose(
    switchRateGrid(5),
    times(5, (at) => Math.sin(((at + 0.5) * Math.PI) / 10) ** 2),
    1e-14,
  );
});

test('fixed-share at 0 is static-expert, and learn-alpha with one rate is fixed-share', () => {
  const weightsOf = (options) =>
    onlineKMeans({ clusters: 3, ...options })
      .fitSync(dataset(points(150)))
      .experts.map(({ weight }) => weight);
  const fixed = (switchRate) => weightsOf({ weighting: 'fixed-share', switchRate });
  expect(fixed(0)).toEqual(weightsOf({ weighting: 'static-expert' }));
  expect(fixed(0.2)).toEqual(weightsOf({ switchRates: [0.2] }));
  expect(fixed(0.2)).not.toEqual(fixed(0));
});

test("static-expert's loss is within 2 ln n of the best expert's", () => {
  const spots = [-0.9, 0.4, 0.9];
  const customExperts = spots.map((spot) => () => Float64Array.of(spot));
  const options = { customExperts, weighting: 'static-expert', radius: 1, standardize: false };
  const session = onlineKMeans({ ...options, warmupRows: 1 }).start();
  const stream = times(2000, (row) => 0.1 + 0.6 * uniform() - (row % 9 === 8 ? 1 : 0));
  session.learn({ x: stream });
  const judged = stream.slice(1);
  const best = Math.min(...spots.map((spot) => sum(judged.map((x) => (x - spot) ** 2 / 4))));
  const own = (session.progressive.meanSquaredDistance * judged.length) / 4;
  expect(own).toBeLessThanOrEqual(best + 2 * Math.log(3));
  expect(session.snapshot().blend([{ x: 0 }])[0][0]).toBeCloseTo(0.4, 6);
});

test.each([
  ['lloyd', 8],
  ['kmeans++', 8],
  ['sequential', 8],
  ['kmeans#3', 48],
  ['kmeans#2.25', 40],
  ['kmeans#1.5', 24],
])('the expert %s gives %i centres, and the cost that they have', (name, count) => {
  const rows = points(300);
  const model = onlineKMeans({ experts: [name], standardize: false }).fitSync(dataset(rows));
  const distances = rows.map((row) =>
    model.centres.map((centre) => squaredDistance(centre, Object.values(row))),
  );
  const cost = sum(distances.map((own) => Math.min(...own)));
  expect(model.centres).toHaveLength(count);
  expect(model.predict(rows)).toEqual(distances.map((own) => own.indexOf(Math.min(...own))));
  expectClose([evaluate(model, dataset(rows)).kMeansCost], [cost], 1e-5);
  // A single centre would cost 12.75 a row, and the true ones 0.75.
  expect(cost / rows.length).toBeLessThan(4);
});

test('it follows a stream that moves, and says when rows leave the radius', () => {
  const session = onlineKMeans({ clusters: 2, windowRows: 50, radius: 10 }).start();
  session.learn(points(300, { classes: 2 }));
  session.learn(points(100, { classes: 2 }).map((row) => ({ ...row, c: row.c + 1000 })));
  const model = session.snapshot();
  expect(model.centres.map(([, , c]) => Math.round(c))).toEqual([1000, 1000]);
  expect(model.notes.join()).toContain('100 rows lay beyond radius');
});

test('a window that includes the row has seen it when it is judged', () => {
  const costOf = (includeCurrent) =>
    onlineKMeans({ clusters: 1, windowRows: 1, includeCurrent }).fitSync(dataset(points(30)))
      .progressive;
  expect(costOf(true).meanSquaredDistance).toBeLessThan(1e-12);
  expect(costOf(false).meanSquaredDistance).toBeGreaterThan(1);
});

test('options that do not go together are refused', () => {
  expectRefusal(() => onlineKMeans({ experts: ['best'] }), 'INVALID_OPTION', '"best"');
  expectRefusal(() => onlineKMeans({ switchRate: 0.3 }), 'INVALID_OPTION', 'fixed-share');
  const oneRow = { weighting: 'fixed-share', transitions: [[1]] };
  expectRefusal(() => onlineKMeans(oneRow), 'INVALID_OPTION', '3 rows');
});
