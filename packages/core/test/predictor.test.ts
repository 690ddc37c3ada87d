import {
  DataReader,
  dataset,
  MISSING_LEFT,
  matrix,
  scaleTree,
  sparseMatrix,
  treeEnsembleCodec,
  ZERO_IS_MISSING,
} from '@coppice/core';
import { describe, expect, test } from 'vitest';
import { seeded } from '../../../test/support/random.js';
import { ensembleOf, expectRefusal, treeOf } from './support.js';

const oneColumn = dataset({ x: [0] });
const stump = (split, extra) => treeOf({ left: -1, right: 1, threshold: 0, ...split }, extra);
const sides = (split, x) => ensembleOf(oneColumn, [stump(split)]).predict({ x });
const decode = (model, body = model.toData()) =>
  treeEnsembleCodec().decode(model.header, new DataReader(body));

test('random forests score as a walk of their nested form, from every input and after decoding', () => {
  const { integer, normal } = seeded(1);
  const grow = (depth) => {
    if (depth === 0 || integer(5) === 0) return normal();
    const rule = integer(3)
      ? { threshold: integer(70) }
      : { categories: [0, integer(70), integer(70)] };
    return {
      feature: integer(3),
      flags: integer(2),
      ...rule,
      left: grow(depth - 1),
      right: grow(depth - 1),
    };
  };
  const walk = (node, row) => {
    if (typeof node === 'number') return node;
    const value = row[node.feature];
    const isLeft = node.categories ? node.categories.includes(value) : value <= node.threshold;
    return walk((Number.isNaN(value) ? node.flags : isLeft) ? node.left : node.right, row);
  };
  const roots = Array.from({ length: 30 }, () => grow(5));
  const cell = () => [0, Number.NaN, integer(70), integer(70)][integer(4)];
  const rows = Array.from({ length: 200 }, () => [cell(), cell(), cell()]);
  const expected = rows.map((row) => roots.reduce((sum, root) => sum + walk(root, row), 0));
  const sparseOf = (keeps) => {
    const kept = rows.map((row) => [0, 1, 2].filter((column) => keeps(row[column])));
    const rowStarts = [0];
    for (const columns of kept) rowStarts.push(rowStarts.at(-1) + columns.length);
    const values = kept.flatMap((columns, row) => columns.map((column) => rows[row][column]));
    return sparseMatrix({ rowStarts, columnIndices: kept.flat(), values, columnCount: 3 });
  };
  const dense = matrix(Float32Array.from(rows.flat()), 200, 3);
  const built = ensembleOf(
    dataset(rows),
    roots.map((root) => treeOf(root)),
  );
  for (const model of [built, decode(built)]) {
    for (const input of [rows, dense, sparseOf((value) => value !== 0), sparseOf(() => true)]) {
      expect(model.predict(input)).toEqual(expected);
    }
    expect(rows.map((row) => model.predictOne(row))).toEqual(expected);
  }
});

describe('a split', () => {
  test('sends its threshold left, and the next double right', () => {
    const threshold = 1700000001.5;
    expect(sides({ threshold }, [threshold - 2 ** -22, threshold, threshold + 2 ** -22])).toEqual([
      -1, -1, 1,
    ]);
  });

  test('orders infinities as values, and sends missing values by its flag', () => {
    const x = [-Infinity, -1e308, 1e308, Infinity, null];
    expect(sides({ threshold: 1e308 }, x)).toEqual([-1, -1, -1, 1, 1]);
    expect(sides({ threshold: -Infinity, flags: MISSING_LEFT }, x)).toEqual([-1, 1, 1, 1, -1]);
    expect(sides({ threshold: 5, flags: ZERO_IS_MISSING }, [0, 1e-36, 1])).toEqual([1, 1, -1]);
  });

  test('finds categories on both sides of a word boundary', () => {
    const categories = [31, 32, 63, 64];
    const x = [...Array(70).keys(), 96, -1, 2 ** 32 + 31];
    expect(sides({ categories }, x)).toEqual(x.map((code) => (categories.includes(code) ? -1 : 1)));
  });
});

test('linear leaves fall back to their constant when a regressor is missing', () => {
  const linear = {
    starts: Uint32Array.of(0, 0, 1),
    features: Uint32Array.of(0),
    coefficients: Float64Array.of(2),
    intercepts: Float64Array.of(5, 10),
  };
  const model = ensembleOf(oneColumn, [scaleTree(stump({}, { linear }), 0.5)]);
  expect(decode(model).predict({ x: [-1, 3, null] })).toEqual([2.5, 8, 0.5]);
});

describe('predictions', () => {
  const input = { x: [-1, 1] };

  test('of two classes are the labels as supplied, with a probability for each', () => {
    const header = { task: 'classification', classes: [false, true], link: 'logistic' };
    const model = ensembleOf(oneColumn, [stump({})], header);
    expect(model.predict(input)).toEqual([false, true]);
    const low = 1 / (1 + Math.E);
    const expected = [1 - low, low, low, 1 - low].map((value) => expect.closeTo(value, 14));
    expect([...model.predictProba(input)]).toEqual(expected);
    expect(() => model.classes.reverse()).toThrow(TypeError);
  });

  test('of several classes, targets and labels', () => {
    const trees = [stump({ left: [0, 2], right: [-1, -2] }, { output: 1 })];
    const predict = (header) =>
      ensembleOf(oneColumn, trees, { outputCount: 3, ...header }).predict(input);
    expect(predict({ task: 'classification', classes: [5, 70, 9000], link: 'softmax' })).toEqual([
      9000, 5,
    ]);
    expect(predict({})).toEqual([
      [0, 0, 2],
      [0, -1, -2],
    ]);
    expect(predict({ task: 'multilabel', link: 'logistic' })).toEqual([
      [0, 0, 1],
      [0, 0, 0],
    ]);
  });

  test('need the base score that training had', () => {
    const data = dataset({ ...input, offset: [1, 2] }, { baseScore: 'offset' });
    const model = ensembleOf(data, [stump({})]);
    expect(model.predict(data)).toEqual([0, 3]);
    expect(model.predictOne({ x: 1, offset: 10 })).toBe(11);
    expect(model.predict(input, { baseScore: 0 })).toEqual([-1, 1]);
    expectRefusal(() => model.predict(input), 'SCHEMA_MISMATCH', /"offset"/);
    expectRefusal(
      () => model.predict(input, { baseScore: [1, 2, 3, 4] }),
      'INVALID_DATA',
      /needs 2/,
    );
  });

  test('at an earlier round, and as leaves', () => {
    const trees = [stump({}), stump({ left: 10, right: 20 }, { round: 1 })];
    const model = ensembleOf(oneColumn, trees, { settings: { loss: 'cox', rounds: 2 } }, 2);
    expect([0, 1, 2].map((round) => model.atRound(round).predict(input))).toEqual([
      [0, 0],
      [-1, 1],
      [9, 21],
    ]);
    expect(model.atRound(1).settings).toEqual({ loss: 'cox', rounds: 1 });
    expect([...model.predictLeaves(input)]).toEqual([0, 0, 1, 1]);
    expectRefusal(() => model.atRound(3), 'INVALID_OPTION', /at most 2/);
    expectRefusal(() => model.predictProba(input), 'UNSUPPORTED', /no probabilities/);
  });
});

test.each([
  [{ left: Int32Array.of(1, 0) }, /impossible child 0/],
  [{ left: Int32Array.of(1, -9) }, /impossible child -9/],
  [{ right: Int32Array.of(-1, -2) }, /impossible child -1/],
  [{ feature: Uint32Array.of(0, 1) }, /outside the 1 features/],
  [{ outputs: Uint32Array.of(1) }, /outside the 1 outputs/],
  [{ threshold: Float64Array.of(0, Number.NaN) }, /threshold/],
  [{ leafValues: Float64Array.of(1, 2, Infinity) }, /not finite/],
  [{ leafValues: Float64Array.of(1, 2) }, /too short/],
  [{ splitCounts: Uint32Array.of(2 ** 32 - 1) }, /too short/],
  [{ gain: new Float64Array(3) }, /too long/],
  [{ flags: [0, 0] }, /must be a Uint8Array/],
])('damaged trees are refused: %#', (damage, message) => {
  const model = ensembleOf(oneColumn, [treeOf({ left: { left: 1, right: 2 }, right: 3 })]);
  const body = model.toData();
  expectRefusal(
    () => decode(model, { ...body, trees: { ...body.trees, ...damage } }),
    'INVALID_MODEL',
    message,
  );
});
