import { gzipSync } from 'node:zlib';
import { parseDataset, readDataset } from '@coppice/io';
import {
  CompressionType,
  setCompressionCodec,
  tableFromArrays,
  tableToIPC,
} from '@uwdata/flechette';
import * as arrow from 'apache-arrow';
import { zipSync } from 'fflate';
import { parquetWriteBuffer } from 'hyparquet-writer';
import lz4 from 'lz4js';
import { describe, expect, test } from 'vitest';
import { cellsOf, inPieces, labelsOf, workbook } from './support.js';

const columns = {
  code: ['007', '12', null],
  size: [0.1, null, -3e21],
  member: [true, false, true],
  since: [new Date('2024-01-31T14:05:07Z'), new Date('1999-02-01'), null],
  y: ['a', 'b', 'a'],
};
const names = Object.keys(columns);
const arrays = [0, 1, 2].map((row) => names.map((name) => columns[name][row]));
const objects = arrays.map((cells) =>
  Object.fromEntries(cells.map((cell, at) => [names[at], cell])),
);
const csv = [names, ...arrays]
  .map((cells) => `${cells.map((it) => it?.toJSON?.() ?? it).join()}\n`)
  .join('');
const parquet = (table, options) => {
  const columnData = Object.entries(table).map(([name, data]) => ({ name, data }));
  return parquetWriteBuffer({ columnData, ...options });
};
const byLabel = (cells) => ({ ...cells });

function packedArrow() {
  const codec = CompressionType.LZ4_FRAME;
  setCompressionCodec(codec, {
    encode: (bytes) => Uint8Array.from(lz4.compress(bytes)),
    decode: lz4.decompress,
  });
  const bytes = tableToIPC(tableFromArrays({ x: new Float64Array(5000).fill(7) }), {
    format: 'file',
    codec,
  });
  setCompressionCodec(codec, null);
  return bytes;
}

test.each([
  ['json', 'rows', JSON.stringify(objects, null, 1)],
  ['json', 'columns', JSON.stringify(columns)],
  [
    'json',
    'pandas columns',
    JSON.stringify(Object.fromEntries(names.map((name) => [name, byLabel(columns[name])]))),
  ],
  ['json', 'pandas split', JSON.stringify({ columns: names, index: [0, 1, 2], data: arrays })],
  ['json', 'wrapped rows', JSON.stringify({ count: 3, items: objects })],
  ['jsonl', 'lines', objects.map((row) => JSON.stringify(row)).join('\r\n')],
  ['parquet', 'two groups', parquet(columns, { rowGroupSize: 2 })],
  ['arrow', 'a file', arrow.tableToIPC(arrow.tableFromArrays(columns), 'file')],
  ['arrow', 'a stream', arrow.tableToIPC(arrow.tableFromArrays(columns), 'stream')],
  ['xlsx', 'a sheet', workbook({ Data: [['Report'], [], names, ...arrays] })],
  ['csv', 'zipped', zipSync({ 'data.csv': Buffer.from(csv) })],
])('%s (%s) gives the dataset that CSV gives', async (format, _, content) => {
  const wanted = await parseDataset(csv, { target: 'y' });
  const bytes = Buffer.from(content);
  for (const input of [inPieces(bytes, 50), inPieces(gzipSync(bytes), 50)]) {
    const data = await readDataset(input, { target: 'y' });
    expect(data.source.format).toBe(format);
    expect(data.schema).toEqual(wanted.schema);
    expect(cellsOf(data)).toEqual(cellsOf(wanted));
    expect(labelsOf(data.targets[0])).toEqual(columns.y);
  }
});

describe('JSON', () => {
  test('takes nested objects, late keys, and what Python writes', async () => {
    const text = '{"a":{"b":NaN},"s":"NaN, //"}\n{"a":{"b":-Infinity},"id":9007199254740993}\n';
    const data = await parseDataset(text, { types: { id: 'category' } });
    expect(cellsOf(data)).toEqual({
      'a.b': [null, -Infinity],
      s: ['NaN, //', null],
      id: [null, '9007199254740993'],
    });
  });

  test.each([
    ['{"a":1}\n{"a":2\n', /^line 2: The JSON is not valid/],
    ['[\n{"a":1},\n{"a" 2}]', /^line 3: The JSON is not valid/],
    ['[{"a":1},{"a":[2]}]', /^record 2, column "a": The cell holds a list.*ignore/],
    ['{"a":[1,2],"b":[1]}', /column "b": The column has other rows/],
    ['[]', /no rows\.$/],
  ])('refuses %j', async (text, message) => {
    await expect(parseDataset(text)).rejects.toThrow(message);
  });
});

describe('workbooks', () => {
  const table = (value) => [
    ['x', 'y'],
    [value, 1],
    [value, 2],
  ];
  const book = workbook({
    Notes: [['Read me']],
    _Old: table(1),
    First: table(2),
    Second: table(3),
  });

  test('reads the first visible table, or the sheet that is named', async () => {
    const data = await parseDataset(book);
    expect([cellsOf(data).x[0], data.source.notes[0]]).toEqual([
      2,
      expect.stringMatching(/"First"/),
    ]);
    expect(cellsOf(await parseDataset(book, { sheet: 'second' })).x[0]).toBe(3);
    await expect(parseDataset(book, { sheet: 'Third' })).rejects.toThrow(/The sheets are "Notes"/);
  });

  test('reads times, errors and formulas', async () => {
    const rows = [
      ['time', 'x'],
      [{ xml: 's="1"><v>0.604166666666667</v>' }, { xml: 't="e"><v>#DIV/0!</v>' }],
      [{ xml: 's="1"><v>1.25</v>' }, { xml: '><f>1+1</f><v>2</v>' }],
      [{ xml: 's="1"><v>0</v>' }, { xml: '><f>1+1</f><v></v>' }],
    ];
    const data = await parseDataset(workbook({ Data: rows }));
    expect(cellsOf(data)).toEqual({ time: [14.5, 30, 0], x: [null, 2, null] });
    expect(data.source.notes.join()).toMatch(/cell B4.*row 2, column "x": "#DIV\/0!"/);
  });
});

test('reads compressed Arrow', async () => {
  expect(packedArrow().length).toBeLessThan(5000);
  expect(cellsOf(await parseDataset(packedArrow())).x).toEqual(Array(5000).fill(7));
});

test('reads the decimals of Parquet exactly', async () => {
  const schema = [
    { name: 'root', num_children: 1 },
    {
      name: 'x',
      type: 'INT32',
      converted_type: 'DECIMAL',
      scale: 1,
      precision: 5,
      repetition_type: 'REQUIRED',
    },
  ];
  expect(cellsOf(await parseDataset(parquet({ x: [0.3, 1.2] }, { schema }))).x).toEqual([0.3, 1.2]);
});

describe('limits', () => {
  const repetitive = Buffer.from(`a\n${`${'x'.repeat(999)}\n`.repeat(2100)}`);
  const farCell = { xml: '><v>1</v></c><c r="XFD1048576"><v>1</v>' };

  test.each([
    ['gzip', gzipSync(repetitive)],
    ['zip', zipSync({ 'a.csv': repetitive })],
    ['Parquet', parquet({ x: ['x'.repeat(700_000), 'y'.repeat(700_000)] })],
  ])('bounds what %s unpacks to', async (_, bytes) => {
    await expect(parseDataset(bytes, { maxUnpacked: 1 })).rejects.toThrow(
      /limit of 1 MB.*maxUnpacked/,
    );
    expect((await parseDataset(bytes)).rowCount).toBeGreaterThan(1);
  });

  test('refuses a gzip bomb by default', async () => {
    const member = gzipSync(`${'x'.repeat(1 << 19)}\n`);
    const bomb = inPieces(Buffer.concat([gzipSync('a\n'), ...Array(4000).fill(member)]), 1 << 14);
    await expect(readDataset(bomb, { ignore: ['a'] })).rejects.toThrow(/limit of 64 MB/);
  });

  test.each([
    ['columns', ','.repeat(300_000).replace(',', 'a,'), /^line 1: There are more columns than/],
    [
      'a cell',
      `a,b\n1,${'x'.repeat(1_100_000)}\n`,
      /^line 2, column "b": The cell is past the limit/,
    ],
    ['a far cell', workbook({ Data: [[farCell]] }), /past the limit of \d+ cells/],
    ['cut Parquet', parquet(columns).slice(0, -20), /Parquet file is damaged/],
    ['cut Arrow', packedArrow().slice(0, -20), /Arrow file is damaged/],
    ['cut xlsx', workbook({ Data: [names] }).slice(0, -40), /workbook is damaged/],
  ])('refuses %s', async (_, content, message) => {
    await expect(parseDataset(content)).rejects.toThrow(message);
  });
});
