import { CoppiceError } from '@coppice/core';
import { readCsv } from './csv/read-csv.js';
import { readLibsvm } from './libsvm/read-libsvm.js';
import { looksLikeLibsvm } from './libsvm/rows.js';
import { checkReadOptions, type ReadOptions } from './options.js';
import { Reading } from './reading.js';
import type { FileDataset } from './source.js';
import { type ByteSource, type DataStream, withBytes } from './text/bytes.js';
import { type LineBlock, lineBlocks } from './text/lines.js';

const LIBSVM_NAME = /\.(?:svm|libsvm|svmlight)(?:\.gz)?$/i;
const JSON_START = /^\s*(?:\[\s*[[{]|\{\s*")/;

async function firstBlock(source: ByteSource, reading: Reading): Promise<LineBlock> {
  for await (const block of lineBlocks(source, reading)) {
    if (block.text.trim() !== '') return block;
  }
  return reading.fail({}, 'The data is empty.');
}

function detectFormat({ text }: LineBlock, reading: Reading): ReadOptions['format'] {
  const { name = '', delimiter } = reading.options;
  if (delimiter !== undefined) return 'csv';
  if (looksLikeLibsvm(text) || LIBSVM_NAME.test(name)) return 'libsvm';
  if (JSON_START.test(text)) reading.fail({}, 'The data is JSON. Save it as CSV.');
  return 'csv';
}

/** Reads a source in whichever format it has. */
export async function readSource(source: ByteSource, options: ReadOptions): Promise<FileDataset> {
  const reading = new Reading(options);
  try {
    const head = await firstBlock(source, reading);
    const format = options.format ?? detectFormat(head, reading);
    return await (format === 'csv' ? readCsv(source, reading, head) : readLibsvm(source, reading));
  } catch (error) {
    reading.throwIfAborted();
    if (!(error instanceof RangeError)) throw error;
    const message = `${options.name ?? 'The data'} does not fit in memory.`;
    throw new CoppiceError('OUT_OF_MEMORY', message, { cause: error });
  }
}

/**
 * Reads CSV, TSV or LIBSVM content, plain or gzipped, into a dataset. A string is the text itself.
 * It needs nothing of Node, so it also runs in a page or a worker.
 */
export async function parseDataset(
  content: string | Uint8Array | ArrayBuffer | Blob | DataStream,
  options: ReadOptions = {},
): Promise<FileDataset> {
  checkReadOptions('parseDataset', options);
  const encoding = typeof content === 'string' ? undefined : options.encoding;
  return withBytes(content, (source) => readSource(source, { ...options, encoding }));
}
