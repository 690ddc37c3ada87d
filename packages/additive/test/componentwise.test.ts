import { componentwise, componentwiseCodec } from '@coppice/additive';
import { DataReader, dataset, matrix } from '@coppice/core';
import { evaluate, pointwiseLoss } from '@coppice/losses';
import { load, save } from '@coppice/serialization';
import { describe, expect, test } from 'vitest';
import {
  describeConformance,
  expectClose,
  expectRefusal,
  mean,
  sum,
  threeClasses,
  times,
} from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';

const codecs = [componentwiseCodec()];
for (const optimizer of ['plain', 'accelerated', 'hybrid']) {
  const learner = componentwise({ optimizer, rounds: 40, learningRate: 0.3 });
  describeConformance(`${optimizer} componentwise`, learner, { codecs, largeRowCount: 1000 });
}

const ROWS = 400;
const { uniform, normal, integer } = seeded(3);
const [wave, line, noise] = times(3, () => times(ROWS, () => 4 * uniform() - 2));
const town = times(ROWS, () => ['Ely', 'Rye', 'Wem', 'Usk'][integer(4)]);
const open = times(ROWS, () => uniform() < 0.5);
const features = { wave, line, noise, town, open, same: times(ROWS, () => 7) };
const truth = wave.map(
  (x, row) => 2 * Math.sin(2 * x) + line[row] / 2 + Number(town[row] === 'Ely'),
);
const y = truth.map((value) => value + 0.2 * normal());

function fit(options = {}, columns = features, target = y) {
  const learner = componentwise({ rounds: 150, learningRate: 0.3, ...options });
  return learner.fitSync(dataset(columns, { target }), { threads: 1 });
}

const distance = (first, second) => mean(second.map((value, at) => Math.abs(first[at] - value)));

describe('a loaded model', () => {
  const model = load(save(fit()), { codecs });

  test('gives effect curves that recover the truth, centred on the training rows', () => {
    const { values, effects, missing } = model.effect('wave', { points: 21 });
    expect(values).toHaveLength(21);
    expect([values[0], values[20]]).toEqual([Math.min(...wave), Math.max(...wave)]);
    const centre = mean(wave.map((x) => 2 * Math.sin(2 * x)));
    expect(
      distance(
        effects,
        values.map((x) => 2 * Math.sin(2 * x) - centre),
      ),
    ).toBeLessThan(0.08);
    expectClose(missing, [0]);
    const levels = model.effect('town');
    expect(levels.values).toEqual(['Ely', 'Rye', 'Usk', 'Wem']);
    expect(levels.effects[0] - levels.effects[1]).toBeCloseTo(1, 0);
    expect([...levels.missing]).toEqual([0]);
    expect(model.effect('open').values).toEqual([false, true]);
    expect(model.effect('same')).toMatchObject({ values: [7], effects: Float64Array.of(0) });
    expectRefusal(() => model.effect('age'), 'SCHEMA_MISMATCH', '"age"');
  });

  test('gives importance as shares of the mean absolute effects', () => {
    const exact = fit({ binning: false });
    const terms = exact.contributions(exact.encode(features));
    const spreads = times(6, (feature) => {
      const own = times(ROWS, (row) => terms[7 * row + feature]);
      return distance(
        own,
        times(ROWS, () => mean(own)),
      );
    });
    expectClose(
      Object.values(exact.importance()),
      spreads.map((it) => it / sum(spreads)),
    );
    const importance = model.importance();
    expect(importance.wave).toBeGreaterThan(importance.line);
    expect(importance.line).toBeGreaterThan(10 * importance.noise);
    expect(importance.same).toBe(0);
  });

  test('gives the selection trace', () => {
    const trace = model.selectionTrace();
    expect(trace).toHaveLength(150);
    expect(trace[0]).toEqual({ round: 1, output: 0, feature: 'wave', gain: expect.any(Number) });
    const errorOf = (options) => evaluate(fit(options), dataset(features, { target: y })).rmse ** 2;
    const fall = errorOf({ rounds: 0 }) - errorOf({ rounds: 1, learningRate: 1 });
    expect(trace[0].gain).toBeCloseTo(fall, 2);
  });

  test('holds a curve level beyond its range', () => {
    const row = { wave: Math.max(...wave), line: 0, noise: 0, town: 'Rye', open: true, same: 7 };
    expect(model.predictOne({ ...row, wave: Number.POSITIVE_INFINITY })).toBe(
      model.predictOne(row),
    );
  });
});

test.each(['plain', 'accelerated', 'hybrid'])(
  '%s contributions sum to each class score',
  (optimizer) => {
    const labels = y.map(threeClasses);
    const model = fit({ optimizer, rounds: 200 }, features, labels);
    expect(evaluate(model, dataset(features, { target: labels })).accuracy).toBeGreaterThan(0.85);
    const terms = model.contributions(model.encode(features));
    const groups = times(3 * ROWS, (group) => terms.subarray(7 * group, 7 * group + 7));
    expectClose(groups.map(sum), model.predictRaw(features));
    expectClose(
      times(3, (output) => groups[output][6]),
      model.bias,
    );
    const { values, effects } = model.effect('town');
    expectClose(
      times(3, (output) => groups[output][3]),
      effects.slice(3 * values.indexOf(town[0])).slice(0, 3),
    );
    const narrow = matrix(new Float64Array(2), 1, 2);
    expectRefusal(() => model.contributions(narrow), 'SCHEMA_MISMATCH', '6 columns');
  },
);

describe('losses', () => {
  test.each([
    ['absoluteError', 1e6],
    ['huber', 1e-6],
    ['quantile', 1e3],
    ['poisson', 1e4],
    ['gamma', 1e-3],
    ['tweedie', 1e4],
  ])('%s fits a target in units of %d', (loss, unit) => {
    const model = fit(
      { loss, learningRate: 0.1 },
      features,
      y.map((value) => unit * (10 + value)),
    );
    const predictions = model.predict(features).map((value) => value / unit - 10);
    expect(distance(predictions, truth)).toBeLessThan(0.2);
  });

  test('a plugin loss gives the model of the built-in one', () => {
    const loss = pointwiseLoss({
      name: 'own',
      value: (score, target) => (score - target) ** 2 / 2,
      derivatives: (score, target, result) =>
        Object.assign(result, { gradient: score - target, hessian: 1 }),
    });
    expectClose(fit({ loss }).predictRaw(features), fit().predictRaw(features));
    expectRefusal(() => componentwise({ loss, huberDelta: 1 }), 'INVALID_OPTION', 'huberDelta');
  });
});

describe('awkward tables', () => {
  test.each(['plain', 'accelerated', 'hybrid'])('%s takes constant columns alone', (optimizer) => {
    const data = dataset({ x: [4, 4, 4], text: ['a', 'a', 'a'] }, { target: [1, 2, 6] });
    const model = componentwise({ optimizer }).fitSync(data);
    expect(model.predictOne({ x: 5, text: 'b' })).toBeCloseTo(3, 9);
    expect(model.notes.join()).toContain('every column is constant');
  });

  test.each(['plain', 'accelerated', 'hybrid'])('%s chooses its own rounds', (optimizer) => {
    const few = { wave: wave.slice(0, 120), line: line.slice(0, 120), town: town.slice(0, 120) };
    const given = {
      optimizer,
      degreesOfFreedom: 8,
      spacing: 'equal',
      learningRate: 0.5,
      earlyStopping: 10,
    };
    const model = componentwise(given).fitSync(dataset(few, { target: y.slice(0, 120) }));
    expect(distance(model.predict(features), truth)).toBeLessThan(0.2);
  });

  test('repeating every row changes nothing, and a copy of a column is never selected', () => {
    const twice = (column) => [...column, ...column];
    const doubled = Object.fromEntries(
      Object.entries(features).map(([name, it]) => [name, twice(it)]),
    );
    const model = fit({ knots: 20 }, { ...doubled, copy: doubled.wave }, twice(y));
    const expected = fit({ knots: 20 }).predictRaw(features);
    expectClose(model.predictRaw({ ...features, copy: wave }), expected, 1e-7);
    expect(model.importance().copy).toBe(0);
  });

  test('missing values get an effect of their own, even beside a constant', () => {
    const isMissing = (row) => row % 4 === 0;
    const target = wave.map((x, row) => (isMissing(row) ? 9 : x));
    const gaps = (column) => ({ x: column.map((value, row) => (isMissing(row) ? null : value)) });
    for (const column of [wave, town, features.same]) {
      expect(fit({}, gaps(column), target).predictOne({ x: null })).toBeCloseTo(9, 3);
    }
  });

  test('one wild value collapses equal knots without an error, and not those by default', () => {
    const columns = { x: wave.map((x, row) => (row === 0 ? 1e12 : x)) };
    const target = wave.map((x) => Math.sin(2 * x));
    const errorWith = (options) => distance(fit(options, columns, target).predict(columns), target);
    expect(errorWith({})).toBeLessThan(0.05);
    expect(errorWith({ spacing: 'equal' })).toBeLessThan(0.7);
  });

  test('rare levels share an effect, so an identifier has none', () => {
    const id = times(ROWS, (row) => `row ${row}`);
    const mixed = town.map((name, row) => (name === 'Ely' ? id[row] : name));
    const model = fit({ maxLevels: 10 }, { id, mixed, wave, line });
    expect(model.importance().id).toBe(0);
    expect(new Set(model.effect('mixed').effects).size).toBe(4);
  });
});

describe('options', () => {
  test('levelCutoff zeroes the small level effects and keeps the rest', () => {
    const { effects } = fit().effect('town');
    const cut = fit({ levelCutoff: 0.5 }).effect('town').effects;
    expect([...cut]).toEqual([effects[0], 0, 0, 0]);
    expect(effects[1]).not.toBe(0);
  });

  test('columnOptions changes single columns', () => {
    const model = fit({ columnOptions: { line: { numberLearner: 'linear', binning: false } } });
    const bendOf = (name) => {
      const [left, middle, right] = model.effect(name, { points: 5 }).effects;
      return Math.abs(left - 2 * middle + right);
    };
    expect(bendOf('line')).toBeLessThan(1e-9);
    expect(bendOf('wave')).toBeGreaterThan(1);
  });

  test.each([
    [{ columnOptions: { age: {} } }, '"age"'],
    [{ columnOptions: { line: { bins: 1 } } }, 'column "line"'],
    [{ momentum: 0.1 }, '"optimizer"'],
    [{ rounds: undefined, earlyStopping: false }, '"rounds"'],
  ])('%j is refused', (options, words) => {
    expectRefusal(() => fit(options), 'INVALID_OPTION', words);
  });

  test('a fit that would not fit in memory is refused, with an option that makes it fit', () => {
    expectRefusal(() => fit({ rounds: 2e9 }), 'OUT_OF_MEMORY', 'lower "rounds"');
    const wide = matrix(new Float64Array(5000 * 40).map(uniform), 5000, 40);
    const small = (binning) =>
      fit({ rounds: 1, maxMegabytes: 2, binning }, wide, times(5000, normal));
    expectRefusal(() => small(false), 'OUT_OF_MEMORY', 'set "binning" to true');
    expect(small(true).settings.rounds).toBe(1);
  });
});

describe('the codec refuses', () => {
  const model = fit({ rounds: 30 });
  test.each([
    ['knots out of order', (body) => body.bases[0].reverse()],
    ['a basis too few', (body) => body.bases.pop()],
    ['a level without a coefficient', (body) => body.bases[3].fill(9)],
    ['a repeated term', (body) => body.terms.push(body.terms[0])],
    ['a coefficient that is NaN', (body) => body.terms[0].coefficients.fill(Number.NaN)],
    ['a trace of another table', (body) => body.trace.features.fill(6)],
  ])('%s', (_, damage) => {
    const body = structuredClone(model.toData());
    damage(body);
    const decode = () => codecs[0].decode(model.header, new DataReader(body));
    expectRefusal(decode, 'INVALID_MODEL', 'damaged');
  });
});
