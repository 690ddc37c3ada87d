import { DataReader, dataset, sparseMatrix } from '@coppice/core';
import {
  annotationTree,
  bdtks,
  budgetedTree,
  obliqueTreeCodec,
  powersetTree,
  softmaxTree,
  softmaxTreeCodec,
} from '@coppice/oblique-trees';
import { load, save } from '@coppice/serialization';
import { describe, expect, test } from 'vitest';
import {
  describeConformance,
  expectClose,
  expectRefusal,
  expectSameBytes,
  times,
} from '../../../test/support/learners.js';
import { clouds, toMatrix, toTable, walk } from './support.js';

const codecs = [obliqueTreeCodec(), softmaxTreeCodec()];
const options = { codecs, largeRowCount: 600 };
describeConformance('bdtks', bdtks(), options);
describeConformance('softmax-tree', softmaxTree(), options);
describeConformance('budgeted-tree', budgetedTree(), options);
describeConformance('powerset-tree', powersetTree(), options);
describeConformance('annotation-tree', annotationTree(), options);

const classifiers = {
  bdtks: bdtks(),
  'bdtks from a random start': bdtks({ start: 'random', purity: 1 }),
  'a median tree': bdtks({ split: 'median' }),
  'a random median tree': bdtks({ split: 'median', start: 'random' }),
  'softmax-tree': softmaxTree(),
  'a deep softmax tree': softmaxTree({ depth: 5, leafClasses: 2, l1: 0.1 }),
  'a shallow softmax tree': softmaxTree({ depth: 1, l1: 0.1, start: 'classes' }),
  'a random softmax tree': softmaxTree({ depth: 3, l1: 0.1, start: 'random', prune: false }),
  'budgeted-tree': budgetedTree(),
  'an unpruned budgeted tree': budgetedTree({ pruning: 'none' }),
  'powerset-tree': powersetTree(),
};

describe.each(Object.entries(classifiers))('%s', (_, learner) => {
  test.each([
    ['conflicting duplicates', [1, 1, 1, 1, 2, 2, 2, 3], [0, 1, 2, 0, 1, 0, 1, 2]],
    ['a constant feature', [4, 4, 4, 4], [0, 1, 1, 2]],
    ['only zeros', [0, 0, 0], [0, 1, 1]],
    ['classes of one row', [1, 2, 3, 4, 5, 6], [0, 1, 2, 3, 4, 5]],
  ])('ends with a valid model on %s', (_, x, target) => {
    const model = load(save(learner.fitSync(dataset({ x }, { target }))), { codecs });
    const chances = model.predictProba({ x: [2] });
    expect(chances.reduce((sum, chance) => sum + chance)).toBeCloseTo(1, 12);
  });

  test('takes a table in which only one of the named classes occurs', () => {
    const data = dataset({ x: [1, 2, 3, 4] }, { target: ['b', 'b', 'b', 'b'] });
    expect(learner.fitSync(data, { classes: ['a', 'b'] }).predict({ x: [9] })).toEqual(['b']);
  });

  test('is the same from dense and sparse rows, and is described by its splits', () => {
    const { rows: full, labels: target } = clouds(90, 3, 6);
    const rows = full.map((row, at) => row.map((value, column) => (at % (column + 1) ? 0 : value)));
    const sparse = sparseMatrix(toTable(rows));
    const model = learner.fitSync(dataset(sparse, { target }));
    expectSameBytes(model, learner.fitSync(dataset(toMatrix(rows), { target })));
    expectClose(model.predictRaw(sparse), model.predictRaw(toMatrix(rows)), 0);
    expect([...model.predictLeaves(toMatrix(full))]).toEqual(walk(model, full).leaves);
  });
});

describe.each([powersetTree(), annotationTree()])('$name', (learner) => {
  test('learns the empty set of labels, and ends on conflicting rows', () => {
    const x = times(40, (row) => row % 4);
    const target = {
      a: x.map((value) => +(value > 1)),
      b: x.map((value, row) => +(value === 3 && row > 8)),
    };
    const model = learner.fitSync(dataset({ x }, { target }));
    expect(model.predict({ x: [0, 3] })).toEqual([
      [0, 0],
      [1, 1],
    ]);
  });

  test('refuses a label that is neither 0 nor 1', () => {
    const data = dataset({ x: [1, 2, 3] }, { target: { a: [0, 1, 0], b: [0, 1, 2] } });
    expectRefusal(() => learner.fitSync(data, { task: 'multilabel' }), 'INVALID_TARGET', 'row 2');
  });

  test('takes a table in which no row has a label', () => {
    const data = dataset({ x: [1, 2, 3] }, { target: { a: [0, 0, 0], b: [0, 0, 0] } });
    const model = load(save(learner.fitSync(data, { task: 'multilabel' })), { codecs });
    expect(model.predict({ x: [2] })).toEqual([[0, 0]]);
  });
});

test('a table wider than one block of the coding keeps its columns apart', () => {
  const target = times(200, (row) => row % 2);
  const columnIndices = target.flatMap((label, row) => [
    ...times(60, (at) => 60 * row + at),
    20000 + label,
  ]);
  const rowStarts = times(201, (row) => 61 * row);
  const values = columnIndices.map(() => 1);
  const data = dataset(sparseMatrix({ rowStarts, columnIndices, values, columnCount: 30000 }), {
    target,
  });
  const model = budgetedTree({ featureBudget: 2, maxCuts: 1, cost: 1 }).fitSync(data);
  expect(model.selectedFeatures()).toEqual(['x20000', 'x20001']);
  expect(model.predict(data)).toEqual(target);
});

test('the codecs refuse a cycle and a column outside the model', () => {
  const { data } = clouds(60, 4);
  const models = [bdtks({ purity: 1 }), softmaxTree({ depth: 2, l1: 0.1 })].map((it) =>
    it.fitSync(data),
  );
  for (const [at, model] of models.entries()) {
    const decode = (damage) => () => {
      const body = structuredClone(model.toData());
      damage(body.tree);
      codecs[at].decode(model.header, new DataReader(body));
    };
    expectRefusal(
      decode((tree) => tree.children.fill(0, 0, 1)),
      'INVALID_MODEL',
      'not a tree',
    );
    expectRefusal(
      decode((tree) => tree.weights.columnIndices.fill(9, 0, 1)),
      'INVALID_MODEL',
      'columns',
    );
  }
});
