import { dataset } from '@coppice/core';
import { parseBatches, parseDataset, readBatches, readDataset } from '@coppice/io';
import { expect, test } from 'vitest';
import { cellsOf, inPieces, labelsOf } from './support.js';

async function collect(batches) {
  const all = [];
  for await (const batch of batches) all.push(batch);
  return all;
}

test.each([
  ['CSV', 'x,c,y\n1,a,u\n2,b,u\n3,7,v\nNA,NA,w\n5,z,u\n'],
  [
    'JSON Lines',
    [
      [1, 'a', 'u'],
      [2, 'b', 'u'],
      [3, '7', 'v'],
      [null, null, 'w'],
      [5, 'z', 'u'],
    ]
      .map(([x, c, y]) => JSON.stringify({ x, c, y }))
      .join('\n'),
  ],
])('the first batch of %s settles the types, and categories stay open', async (_, text) => {
  const batches = await collect(readBatches(inPieces(text, 3), { target: 'y', batchRows: 2 }));
  expect(batches.map(cellsOf)).toEqual([
    { x: [1, 2], c: ['a', 'b'] },
    { x: [3, null], c: ['7', null] },
    { x: [5], c: ['z'] },
  ]);
  expect(batches.flatMap((batch) => labelsOf(batch.targets[0]))).toEqual([...'uuvwu']);
});

test('a later word among numbers is refused by its line', async () => {
  const batches = collect(parseBatches('x\n1\n2\nmany\n', { batchRows: 2 }));
  await expect(batches).rejects.toThrow(/^line 4, column "x": "many" must be a number/);
});

test('LIBSVM grows wider, unless a model bounds it', async () => {
  const widths = async (options) => {
    const batches = await collect(
      parseBatches('0 1:1\n1 5:1\n2 2:1\n', { batchRows: 1, ...options }),
    );
    return batches.map((batch) => batch.features.columnCount);
  };
  const { schema } = dataset([[0, 0, 0]]);
  expect(await widths()).toEqual([2, 6, 6]);
  expect(await widths({ schema })).toEqual([3, 3, 3]);
  expect(await widths({ schema, openEnded: true })).toEqual([3, 6, 6]);
});

test('looks ahead for the order of dates where it can, and else asks', async () => {
  const text = 'd\n01/02/2024\n01/03/2024\n01/13/2024\n';
  const [first] = await collect(parseBatches(text, { batchRows: 1 }));
  expect(cellsOf(first).d).toEqual([Date.UTC(2024, 0, 2)]);
  await expect(collect(readBatches(inPieces(text, 9), { batchRows: 1 }))).rejects.toThrow(
    /dateOrder/,
  );
});

test('refuses to go on when later rows show that earlier ones were misread', async () => {
  const batches = parseBatches('x,k\n1.250,1\n"2,5",1\n', { batchRows: 1 });
  await expect(collect(batches)).rejects.toThrow(/^line 2, column "x": "1.250" was misread/);
});

test('takes from an endless stream only what it needs, and closes it', async () => {
  let chunks = 0;
  let isClosed = false;
  async function* endless() {
    try {
      yield 'a,b\n';
      for (; ; chunks++) yield '1,2\n'.repeat(1000);
    } finally {
      isClosed = true;
    }
  }
  let rows = 0;
  for await (const batch of readBatches(endless())) {
    rows += batch.rowCount;
    if (rows > 50_000) break;
  }
  expect(1000 * chunks).toBeLessThan(rows + 10_000);
  await expect.poll(() => isClosed).toBe(true);
});

test('a footer is found across blocks, and long columns keep their order', async () => {
  const rows = Array.from(
    { length: 40_000 },
    (_, row) => `${row < 20_000 ? 'NA' : row / 8},w${row % 3}\n`,
  );
  const data = await parseDataset(`x,c\n${rows.join('')}${'end,\n'.repeat(15_000)}`, {
    skipFooter: 15_000,
  });
  const { x, c } = cellsOf(data);
  expect(x.map((value, row) => `${value ?? 'NA'},${c[row]}\n`)).toEqual(rows);
});

test('a long stream can be read twice', async () => {
  async function* padded() {
    yield 'code,note\n';
    for (let row = 0; row < 70; row++) yield `${row},${'x'.repeat(500_000)}\n`;
    yield '007,\n';
  }
  const data = await readDataset(padded(), { ignore: ['note'] });
  expect(cellsOf(data).code.slice(-3)).toEqual(['68', '69', '007']);
});

test('what the head of a file shows reads another part of it', async () => {
  const top = 'Report\nday;size;town\n';
  const head = await parseDataset(Buffer.from(`${top}01/13/2024;0,5;Köln\n`, 'latin1'));
  const part = await parseDataset(
    Buffer.from(`${top}01/02/2024;1.250;Þing\n`, 'latin1'),
    head.source.detected,
  );
  expect(cellsOf(part)).toMatchObject({
    day: [Date.UTC(2024, 0, 2)],
    size: [1250],
    town: ['Þing'],
  });
});
