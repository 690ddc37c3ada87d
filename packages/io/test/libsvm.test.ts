import { dataset } from '@coppice/core';
import { parseDataset } from '@coppice/io';
import { expect, test } from 'vitest';
import { cellsOf, labelsOf } from './support.js';

test('reads labels, entries in any order, comments and rows of zeros', async () => {
  const data = await parseDataset('# a comment\n0\n+1 2:0.1\t1:-3 # first\n\n-1 2:nan\n');
  expect(data.features.layout).toBe('sparse');
  expect(cellsOf(data)).toEqual({ x0: [0, 0, 0], x1: [0, -3, 0], x2: [0, 0.1, null] });
  expect(data.schema.targets).toEqual([{ name: 'label', type: 'number' }]);
  expect(labelsOf(data.targets[0])).toEqual([0, 1, -1]);
  expect(Array.from(data.source.lines)).toEqual([2, 3, 5]);
});

test('an index means the same column whether or not a file uses index 0', async () => {
  const { schema } = await parseDataset('1 0:5 1:6 2:7\n');
  const data = await parseDataset('1 1:6 9:1\n', { schema });
  expect(cellsOf(data)).toEqual({ x0: [0], x1: [6], x2: [0] });
  expect(data.source.notes).toEqual([
    "line 1: Left out 1 value with an index past the model's last, 2.",
  ]);
});

test('roles go by the names x0, x1, … in training and with its schema', async () => {
  const text = 'cat 0:2 1:5 2:6 3:7\n';
  const training = await parseDataset(text, { target: 'pet', weight: 'x0', ignore: ['x2'] });
  expect(training.weights).toEqual(Float64Array.of(2));
  expect(training.schema.targets).toEqual([{ name: 'pet', type: 'category', levels: ['cat'] }]);
  const data = await parseDataset(text, { schema: training.schema });
  expect(cellsOf(data)).toEqual({ x1: [5], x3: [7] });
});

test('qid makes query groups', async () => {
  const text = '2 qid:7 1:1\n0 qid:7 1:2\n1 qid:3 1:3\n';
  expect((await parseDataset(text)).groupStarts).toEqual(Uint32Array.of(0, 2, 3));
  expect((await parseDataset(text, { ignore: ['qid'] })).groupStarts).toBeUndefined();
});

test('lists of labels make one target for each label', async () => {
  const training = await parseDataset('0,2 1:1\n 1:2\n1 1:3\n');
  expect(training.targets.map(labelsOf)).toEqual([
    [1, 0, 0],
    [0, 0, 1],
    [1, 0, 0],
  ]);
  const data = await parseDataset('1 1:1\n', { schema: training.schema });
  expect(data.targets.map(labelsOf)).toEqual([[0], [1], [0]]);
});

test('a file without labels has no target', async () => {
  expect((await parseDataset('1:5 2:6\n2:1\n')).targets).toEqual([]);
});

test('times in a CSV file do not make it LIBSVM', async () => {
  const data = await parseDataset('2024-01-01 10:30,5\n', { header: false });
  expect(data.source.format).toBe('csv');
});

test.each([
  ['1 1:1\n0 2:1 x\n', /^line 2: "x" is not of the form index:value/],
  ['1 1:1\n0 -2:1\n', /^line 2: "-2:1" is not of the form/],
  ['1 1:1\n0 2:1,5\n', /^line 2, column "x2": The value "1,5" is not a number/],
  ['1 1:1\n0 2:\n', /^line 2, column "x2": The value "" is not a number/],
  ['1 1:1 1:2\n', /^line 1: Index 1 occurs twice/],
  ['1 4000000000:1\n', /^line 1: Index 4000000000 is past the limit/],
  ['0,4000000000 1:1\n', /past the limit/],
  ['1 qid:1 1:1\n1 1:1\n', /^Line 2 of "group" is missing/],
  ['1 qid:1 1:1\n1 qid:2 1:1\n1 qid:1 1:1\n', /^Line 3 of "group" returns to group "1"/],
])('refuses %j', async (text, message) => {
  await expect(parseDataset(text)).rejects.toThrow(message);
});

test('refuses a model whose columns have names', async () => {
  const { schema } = dataset([{ age: 1 }]);
  await expect(parseDataset('1 0:1\n', { schema })).rejects.toThrow(/needs the column "age"/);
});
