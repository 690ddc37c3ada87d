import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { parseDataset, readDataset } from '@coppice/io';
import { afterAll, expect, test } from 'vitest';
import { cellsOf, inPieces } from './support.js';

const folder = mkdtempSync(join(tmpdir(), 'coppice-io-'));
afterAll(() => rmSync(folder, { recursive: true }));

// The leading zero comes last, so that every source is read twice.
const text = 'city,code\r\nKöln 🌳,12\r\n東京,007\r\n';
const expected = { city: ['Köln 🌳', '東京'], code: ['12', '007'] };
const utf8 = Buffer.from(text);
const utf16 = Buffer.from(`\uFEFF${text}`, 'utf16le');

test.each([
  ['UTF-8', utf8],
  ['UTF-8 with a mark', Buffer.from(`\uFEFF${text}`)],
  ['UTF-16LE', utf16],
  ['UTF-16BE', Buffer.from(utf16).swap16()],
  ['UTF-16 without a mark', utf16.subarray(2)],
  ['gzip', gzipSync(utf8)],
  ['gzip of UTF-16', gzipSync(utf16)],
  [
    'gzip in two members',
    Buffer.concat([gzipSync(utf8.subarray(0, 9)), gzipSync(utf8.subarray(9))]),
  ],
])('reads %s from a path and byte by byte', async (_, bytes) => {
  const path = join(folder, 'data');
  writeFileSync(path, bytes);
  expect(cellsOf(await readDataset(path))).toEqual(expected);
  expect(cellsOf(await readDataset(inPieces(bytes, 1)))).toEqual(expected);
});

test('reads every kind of source', async () => {
  const path = join(folder, 'data.csv');
  writeFileSync(path, text);
  const reads = [
    parseDataset(text),
    parseDataset(new Uint8Array(utf8).buffer),
    parseDataset(new Blob([text])),
    parseDataset(new Blob([text]).stream()),
    parseDataset(inPieces(text, 1)),
    readDataset(Readable.from([utf8])),
    readDataset(pathToFileURL(path)),
  ];
  for (const data of await Promise.all(reads)) expect(cellsOf(data)).toEqual(expected);
});

test('a line break that is cut between chunks counts once', async () => {
  const bytes = Buffer.from(`a,b\r\n${'1,2\r\n'.repeat(60_000)}`);
  for (const size of [70_004, 70_005]) {
    const { source } = await readDataset(inPieces(bytes, size));
    expect(source.lines[59_999]).toBe(60_001);
  }
});

test('refuses text that stops being UTF-8 by its line', async () => {
  const bytes = Buffer.from(`a\n\xc3\xa9${'x\n'.repeat(200_000)}caf\xe9 \x80\n`, 'latin1');
  await expect(parseDataset(bytes)).rejects.toThrow(/^line 200002: .*not valid UTF-8.*encoding/);
  const data = await parseDataset(bytes, { encoding: 'windows-1252' });
  expect(data.schema.features[0].levels).toEqual(['café €', 'x', 'Ã©x']);
});

test.each([
  ['gzip that is cut short', gzipSync('a,b\n1,2\n'.padEnd(999, '3,4\n')).subarray(0, -9), /gzip/],
  ['a workbook', Buffer.from('PK\x03\x04 and so on'), /workbook is damaged/],
  ['zero bytes', Buffer.from('a,b\n1,2\n\0\0\0'), /^line 3: There is a zero byte/],
  ['a character that is cut short', Buffer.from('a\né').subarray(0, -1), /^line 2: .*not valid/],
  ['a number', 7, /must be a string, bytes, a Blob or a stream/],
])('refuses %s', async (_, content, message) => {
  await expect(parseDataset(content)).rejects.toThrow(message);
});

test('names a path that cannot be read', async () => {
  const absent = { code: 'IO', message: expect.stringMatching(/absent: there is no such file/) };
  await expect(readDataset(join(folder, 'absent'))).rejects.toMatchObject(absent);
  await expect(readDataset(folder)).rejects.toThrow(/it is a folder/);
});

test('passes on the error of a stream instead of returning its first rows', async () => {
  async function* failing(bytes) {
    yield bytes;
    throw new Error('connection lost');
  }
  const rows = Buffer.from(`a,b\n${Array.from({ length: 99 }, (_, at) => `${at},2\n`).join('')}`);
  await expect(readDataset(failing(rows))).rejects.toThrow('connection lost');
  await expect(readDataset(failing(gzipSync(rows)))).rejects.toThrow('connection lost');
});

test('an abort stops the reading and closes the stream', async () => {
  const controller = new AbortController();
  function* endless() {
    yield 'a,b\n';
    for (let count = 0; ; count++) {
      if (count === 100) controller.abort();
      yield '1,2\n'.repeat(1000);
    }
  }
  const stream = Readable.from(endless());
  const reading = readDataset(stream, { signal: controller.signal });
  await expect(reading).rejects.toMatchObject({ code: 'ABORTED' });
  await expect.poll(() => stream.destroyed).toBe(true);
});
