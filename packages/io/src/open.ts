import { CoppiceError, describeList } from '@coppice/core';
import { openCsv } from './csv/open-csv.js';
import { openArrow } from './formats/arrow.js';
import { readAllBytes } from './formats/binary.js';
import { detectBinaryFormat, detectTextFormat } from './formats/detect.js';
import { openJson, openJsonLines } from './formats/json.js';
import { openParquet } from './formats/parquet.js';
import { openWorkbook } from './formats/xlsx.js';
import { unzip } from './formats/zip.js';
import { LibsvmReader } from './libsvm/read-libsvm.js';
import type { BatchOptions } from './options.js';
import { Reading } from './reading.js';
import type { FileDataset } from './source.js';
import { TableReader } from './table/read-table.js';
import { type ByteSource, type OpenSource, sourceOf } from './text/bytes.js';
import { plainBytes } from './text/gzip.js';
import { type LineBlock, lineBlocks } from './text/lines.js';

/** The entries of an archive that may hold data: not folders, a Mac's extras, or a workbook's images. */
const DATA_ENTRY =
  /^(?!__MACOSX\/|xl\/(?:media|embeddings|pivotCache)\/|(?:.*\/)?\.DS_Store$).*[^/]$/;

async function firstBytes(source: ByteSource, reading: Reading): Promise<Uint8Array> {
  for await (const chunk of plainBytes(source, reading)) return chunk;
  return reading.fail({}, 'The data is empty.');
}

async function firstBlock(source: ByteSource, reading: Reading): Promise<LineBlock> {
  for await (const block of lineBlocks(source, reading)) {
    if (block.text.trim() !== '') return block;
  }
  return reading.fail({}, 'The data is empty.');
}

async function openArchive(
  source: ByteSource,
  reading: Reading,
): Promise<TableReader | LibsvmReader> {
  const entries = await unzip(
    await readAllBytes(source, reading),
    (name) => DATA_ENTRY.test(name),
    reading,
  );
  if (entries.has('xl/workbook.xml'))
    return new TableReader(await openWorkbook(entries, reading), reading);
  const [only] = entries.values();
  if (entries.size !== 1 || detectBinaryFormat(only, reading) === 'xlsx') {
    const held = describeList([...entries.keys()]) || 'nothing';
    reading.fail({}, `The archive is no xlsx workbook and no single table: it holds ${held}.`);
  }
  return openReader(sourceOf(only), reading, false);
}

async function openReader(source: ByteSource, reading: Reading, isOnePass: boolean) {
  const asked = reading.options.format;
  const binary = detectBinaryFormat(await firstBytes(source, reading), reading);
  if (binary === 'xlsx') return openArchive(source, reading);
  if ((asked ?? binary) === 'parquet')
    return new TableReader(await openParquet(source, reading), reading);
  if ((asked ?? binary) === 'arrow')
    return new TableReader(await openArrow(source, reading), reading);
  if (binary || asked === 'xlsx')
    reading.fail({}, `The data is ${binary ?? 'text'}, not ${asked}.`);
  const head = await firstBlock(source, reading);
  const format = asked ?? detectTextFormat(head.text, reading);
  reading.detect({ format });
  if (format === 'libsvm') return new LibsvmReader(source, reading);
  if (format === 'json') return new TableReader(await openJson(source, reading), reading);
  const table =
    format === 'csv' ? openCsv(source, reading, head) : openJsonLines(source, reading, isOnePass);
  return new TableReader(await table, reading);
}

function explain(error: unknown, reading: Reading): unknown {
  reading.throwIfAborted();
  if (!(error instanceof RangeError)) return error;
  const message = `${reading.options.name ?? 'The data'} does not fit in memory.`;
  return new CoppiceError('OUT_OF_MEMORY', message, { cause: error });
}

/** Reads a source in whichever format it has, and closes it. */
export async function readWhole(source: OpenSource, options: BatchOptions): Promise<FileDataset> {
  const reading = new Reading(options);
  try {
    return await (await openReader(source, reading, false)).whole();
  } catch (error) {
    throw explain(error, reading);
  } finally {
    source.close?.();
  }
}

/** Reads a source in batches, and closes it. */
export async function* readInBatches(source: OpenSource, options: BatchOptions) {
  const reading = new Reading(options);
  try {
    const isOnePass = source.isStream === true;
    yield* (await openReader(source, reading, isOnePass)).batches(!isOnePass);
  } catch (error) {
    throw explain(error, reading);
  } finally {
    source.close?.();
  }
}
