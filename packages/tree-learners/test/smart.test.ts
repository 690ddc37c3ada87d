import { DataReader, dataset, matrix } from '@coppice/core';
import { load, save } from '@coppice/serialization';
import { mars, smart, splineTreeCodec } from '@coppice/tree-learners';
import { expect, test } from 'vitest';
import { distance, draw, friedman1 } from '../../../benchmarks/smart/problems.mjs';
import {
  describeConformance,
  expectClose,
  expectRefusal,
  times,
} from '../../../test/support/learners.js';

const codecs = [splineTreeCodec()];
describeConformance('mars', mars(), { codecs });
describeConformance('smart', smart(), { codecs });

const regimes = {
  ranges: [
    [0, 10],
    [-50, 50],
  ],
  truth: ([a, b]) => (a <= 7 ? 0.2 * Math.abs(b) + a : 40 - 0.3 * b),
};
const sample = draw(regimes, 1500, 0.5, 1);
const data = dataset(sample.columns, { target: sample.target });

test('at depth 0, or behind a gate that no cut passes, smart is mars', () => {
  const expected = mars().fitSync(data).predict(data);
  expect(smart({ maxDepth: 0 }).fitSync(data).predict(data)).toEqual(expected);
  expect(smart({ minImprovement: 1 }).fitSync(data).predict(data)).toEqual(expected);
});

test.for([{}, { exactRows: 1e6 }, { searchRows: 300 }, { holdOut: 0 }])(
  'places a jump to the row (%o)',
  (options) => {
    const model = smart(options).fitSync(data);
    const [{ column, threshold }] = model.regions()[0].conditions;
    expect(column).toBe('x1');
    expect(sample.columns.x1.every((x) => x <= threshold === x <= 7)).toBe(true);
    expect(distance(model.predict(data), sample.clean)).toBeLessThan(0.3);
    expect(model.notes.join().includes('sample of 300 rows')).toBe('searchRows' in options);
  },
);

test('makes no cut in a smooth function, nor in an exact fit', () => {
  const { columns, target } = draw(friedman1, 1000, 5, 1);
  expect(smart().fitSync(dataset(columns, { target })).regions()).toHaveLength(1);
  const x = times(400, (row) => row / 7);
  const line = smart({ minGain: 0 }).fitSync(dataset({ x }, { target: x.map((it) => 3 - 2 * it) }));
  expect(line.formula()).toBe('target = 3\n  - 2 * x');
});

test('keeps to its limits on terms, factors, depth and leaf rows', () => {
  const limits = { maxTerms: 6, maxDegree: 1, maxDepth: 2, minLeafRows: 200, prune: false };
  const regions = smart(limits).fitSync(data).regions();
  expect(regions.length).toBeGreaterThan(1);
  for (const { terms, conditions, rowCount } of regions) {
    expect(terms.length).toBeLessThan(6);
    expect(terms.every(({ factors }) => factors.length === 1)).toBe(true);
    expect(conditions.length).toBeLessThanOrEqual(2);
    expect(rowCount).toBeGreaterThanOrEqual(200);
  }
});

test("regions give the predictions in the data's own units, also after loading", () => {
  const columns = { time: sample.columns.x1.map((x) => 1.7e9 + x), load: sample.columns.x2 };
  const fitted = smart().fitSync(dataset(columns, { target: sample.target }));
  const model = load(save(fitted), { codecs });
  const regions = model.regions();
  const byHand = sample.target.map((_, row) => {
    const factor = ({ column, shape, knot }) => {
      const gap = columns[column][row] - knot;
      return { linear: gap, above: Math.max(gap, 0), below: Math.max(-gap, 0) }[shape];
    };
    const meets = ({ column, isAbove, threshold }) => columns[column][row] > threshold === isAbove;
    const { intercept, terms } = regions.find(({ conditions }) => conditions.every(meets));
    const termOf = ({ coefficient, factors }) =>
      factors.reduce((product, it) => product * factor(it), coefficient);
    return terms.reduce((total, term) => total + termOf(term), intercept);
  });
  expectClose(model.predict(columns), byHand, 1e-5);
  expect(model.formula({ digits: 2 })).toMatch(/^if time <= 1700000007 /);
});

test('uses levels and gaps, and ignores identifiers, constants and copies', () => {
  const rows = times(300, (row) => {
    const size = row % 10 === 0 ? null : row % 17;
    const plan = ['free', 'basic', 'pro'][row % 3];
    const price = (size === null ? 100 : 2 * size) + (plan === 'pro' ? 30 : 0);
    return { id: `user ${row}`, one: 1, size, copy: size, plan, price };
  });
  const model = smart().fitSync(dataset(rows, { target: 'price' }));
  const prices = rows.map(({ price }) => price);
  expectClose(model.predict(rows), prices);
  expect(model.formula()).toContain('+ 30 * [plan = pro]');
  expect(model.formula()).toContain('[size is missing]');
});

test('quotes a name that would read as part of the formula', () => {
  const x = times(20, (row) => row);
  expect(String(mars().fitSync(dataset({ 'a - b': x }, { target: x })))).toContain('1 * "a - b"');
});

test('holds far inputs to the training range, or as far past it as it is told', () => {
  const x = times(50, (row) => row);
  const line = dataset({ x }, { target: x.map((it) => 2 * it) });
  const probes = { x: [-1e308, 60, 1e308, Infinity] };
  expectClose(mars().fitSync(line).predict(probes), [0, 98, 98, 98]);
  expectClose(mars({ extrapolation: 1 }).fitSync(line).predict(probes), [-98, 120, 196, 98]);
});

test('holds a corner that training never saw to the range of the target', () => {
  const a = times(100, (row) => row);
  const b = a.map((value) => value + (value % 3));
  const model = mars().fitSync(dataset({ a, b }, { target: a.map((it, row) => b[row] - it) }));
  expectClose([model.predictOne({ a: 0, b: 99 })], [2]);
});

test.for([1e-200, 1e200])('does not depend on the units of target and weights (%s)', (unit) => {
  const target = sample.target.map((value) => value * unit);
  const scaled = dataset(sample.columns, { target, weight: target.map(() => unit) });
  const predictions = mars().fitSync(scaled).predict(data);
  expectClose(
    predictions.map((value) => value / unit),
    mars().fitSync(data).predict(data),
    1e-6,
  );
});

test('refuses several targets and too many columns', () => {
  const two = dataset({ x: [1, 2], a: [1, 2], b: [3, 4] }, { targets: ['a', 'b'] });
  expectRefusal(() => mars().fitSync(two), 'UNSUPPORTED', 'one target');
  const cells = Float64Array.from({ length: 4002 }, (_, cell) => cell);
  const wide = dataset(matrix(cells, 2, 2001), { target: [1, 2] });
  expectRefusal(() => smart().fitSync(wide), 'UNSUPPORTED', 'at most 2000 columns');
});

test('refuses a tree with a cycle, a lost leaf, or a term that points ahead', () => {
  const model = smart().fitSync(data);
  const { nodes, basis, ...rest } = model.toData();
  for (const change of [
    { nodes: nodes.with(0, { ...nodes[0], left: 0 }) },
    { nodes: nodes.with(0, { ...nodes[0], column: 2 }) },
    { nodes: nodes.slice(0, -1) },
    { basis: basis.with(0, { ...basis[0], parent: 1 }) },
    { basis: basis.slice(0, -1) },
  ]) {
    const body = new DataReader({ ...rest, nodes, basis, ...change });
    expectRefusal(() => codecs[0].decode(model.header, body), 'INVALID_MODEL', 'damaged');
  }
});
