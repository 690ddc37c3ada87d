// One rank's share of a text file, cut at the ends of records, without parsing the other shares.

import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { type Communicator, countOverRanks, gatherNumbers, runSteps } from '@coppice/core';
import { type FileDataset, parseDataset, type ReadOptions, readDataset } from '@coppice/io';

const NEWLINE = 10;
const QUOTE = 34;
/** A file up to this size is not worth cutting, and the start of a longer one shows its format. */
const PROBE_BYTES = 1 << 20;

/** A text file that can be read from any place, and what comes before its first row. */
export interface CuttableFile {
  readonly path: string;
  readonly isGzipped: boolean;
  readonly header: Buffer;
  /** The rows of its first megabyte. */
  readonly probe: FileDataset;
}

type Location = Pick<CuttableFile, 'path' | 'isGzipped'>;

/** Places count the bytes of the text. A gzipped file has to be unpacked from its start to find one. */
async function* readRange(
  { path, isGzipped }: Location,
  start: number,
  end = Infinity,
): AsyncGenerator<Buffer> {
  if (start >= end) return;
  const chunks: AsyncIterable<Buffer> = isGzipped
    ? pipeline(createReadStream(path), createGunzip(), () => undefined)
    : createReadStream(path, { start });
  let place = isGzipped ? 0 : start;
  for await (const chunk of chunks) {
    const part = chunk.subarray(Math.max(start - place, 0), Math.min(end - place, chunk.length));
    place += chunk.length;
    if (part.length > 0) yield part;
    if (place >= end) return;
  }
}

async function readBytes(file: Location, start: number, end: number): Promise<Buffer> {
  const parts: Buffer[] = [];
  for await (const part of readRange(file, start, end)) parts.push(part);
  return Buffer.concat(parts);
}

async function sizeOf(file: Location): Promise<number> {
  if (!file.isGzipped) return (await stat(file.path)).size;
  let size = 0;
  for await (const part of readRange(file, 0)) size += part.length;
  return size;
}

function countByte(bytes: Buffer, byte: number): number {
  let count = 0;
  for (let at = bytes.indexOf(byte); at >= 0; at = bytes.indexOf(byte, at + 1)) count++;
  return count;
}

/** The records from a place on. The first may be the rest of one, and may begin inside quotes. */
async function* readRecords(
  file: Location,
  start: number,
  isInQuotes: boolean,
): AsyncGenerator<Buffer> {
  let isQuoted = isInQuotes;
  let pieces: Buffer[] = [];
  for await (const chunk of readRange(file, start)) {
    let begin = 0;
    for (let at = 0; at < chunk.length; at++) {
      if (chunk[at] === QUOTE) isQuoted = !isQuoted;
      if (chunk[at] !== NEWLINE || isQuoted) continue;
      yield Buffer.concat([...pieces, chunk.subarray(begin, at + 1)]);
      pieces = [];
      begin = at + 1;
    }
    pieces.push(chunk.subarray(begin));
  }
  yield Buffer.concat(pieces);
}

async function probeFile(path: string, options: ReadOptions): Promise<CuttableFile | undefined> {
  // Each share would lose a footer of its own.
  if (options.skipFooter || !(await stat(path)).isFile()) return undefined;
  const [first, second] = await readBytes({ path, isGzipped: false }, 0, 2);
  const file = { path, isGzipped: first === 0x1f && second === 0x8b };
  const head = await readBytes(file, 0, PROBE_BYTES);
  // Zero bytes are those of UTF-16 or of a binary format.
  if (head.length < PROBE_BYTES || head.includes(0) || !head.includes(NEWLINE)) return undefined;
  let end = head.lastIndexOf(NEWLINE) + 1;
  for (let quotes = countByte(head.subarray(0, end), QUOTE); quotes % 2 === 1 && end > 1; ) {
    const earlier = head.lastIndexOf(NEWLINE, end - 2) + 1;
    quotes -= countByte(head.subarray(earlier, end), QUOTE);
    end = earlier;
  }
  const probe = await parseDataset(head.subarray(0, end), options);
  if (!['csv', 'libsvm'].includes(probe.source.format)) return undefined;
  let headerLength = 0;
  for (let line = 1; line < probe.source.lines[0]; line++)
    headerLength = head.indexOf(NEWLINE, headerLength) + 1;
  return { ...file, header: head.subarray(0, headerLength), probe };
}

/** Undefined for a file that is small, or no plain text. Reading it whole reports any fault in it. */
export function openCuttable(
  path: string,
  options: ReadOptions,
): Promise<CuttableFile | undefined> {
  return probeFile(path, { ...options, name: path }).catch(() => undefined);
}

/** What is passed over from a nominal start: the rest of a record, and then of a query. */
async function readToBoundary(
  file: CuttableFile,
  records: AsyncIterable<Buffer>,
  options: ReadOptions,
) {
  const { header, probe } = file;
  const known = { ...options, ...probe.source.detected, schema: probe.schema, types: undefined };
  const passed: Buffer[] = [];
  for await (const record of records) {
    if (passed.length > 0 && !probe.groupStarts) break;
    if (passed.length > 1) {
      const pair = await parseDataset(Buffer.concat([header, passed[1], record]), known);
      if (pair.groupStarts?.length !== 2) break;
    }
    passed.push(record);
  }
  return Buffer.concat(passed);
}

/** Reads this rank's share. Every rank must call it. */
export async function readShare(
  communicator: Communicator,
  file: CuttableFile,
  options: ReadOptions,
): Promise<FileDataset> {
  const { rank, size } = communicator;
  const { header, path } = file;
  const { signal } = options;
  const length = await sizeOf(file);
  const nominal = (share: number) =>
    header.length + Math.floor((share * (length - header.length)) / size);
  // Whether a line break is inside quotes follows from the number of quotes before it.
  const counts = [0, 0];
  for await (const part of readRange(file, nominal(rank), nominal(rank + 1))) {
    counts[0] += countByte(part, QUOTE);
    counts[1] += countByte(part, NEWLINE);
  }
  const [quotes, lines] = (await runSteps(countOverRanks(communicator, counts), signal)).before;
  const records = readRecords(file, nominal(rank), quotes % 2 === 1);
  const passed = rank === 0 ? Buffer.alloc(0) : await readToBoundary(file, records, options);
  const starts = await runSteps(
    gatherNumbers(communicator, [nominal(rank) + passed.length]),
    signal,
  );
  const startOf = (share: number) =>
    Math.max(...starts.slice(0, share + 1).map(([start]) => start));

  async function* text() {
    yield header;
    yield* readRange(file, startOf(rank), rank + 1 < size ? startOf(rank + 1) : length);
  }
  const skipped = lines + countByte(passed, NEWLINE);
  const name = skipped === 0 ? path : `${path} (add ${skipped} to line numbers)`;
  return readDataset(Readable.from(text()), { ...options, ...file.probe.source.detected, name });
}
