import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { CoppiceError } from '@coppice/core';
import { checkReadOptions, type ReadOptions } from './options.js';
import { readSource } from './parse.js';
import type { FileDataset } from './source.js';
import { CHUNK_BYTES, type DataStream, withBytes } from './text/bytes.js';

const REASONS: Record<string, string> = {
  ENOENT: 'there is no such file',
  ENOTDIR: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission is denied',
};

async function readPath(path: string, options: ReadOptions): Promise<FileDataset> {
  const open = () => createReadStream(path, { highWaterMark: CHUNK_BYTES });
  try {
    if ((await stat(path)).isFile()) return await readSource(open, options);
    // A pipe cannot be opened for a second pass.
    return await withBytes(open(), (source) => readSource(source, options));
  } catch (error) {
    const { syscall, code = '', message } = error as NodeJS.ErrnoException;
    if (syscall === undefined) throw error;
    const reason = REASONS[code] ?? message;
    throw new CoppiceError('IO', `Cannot read ${path}: ${reason}.`, { cause: error });
  }
}

/** Reads a CSV, TSV or LIBSVM file or stream, plain or gzipped, into a dataset. */
export async function readDataset(
  input: string | URL | DataStream,
  options: ReadOptions = {},
): Promise<FileDataset> {
  checkReadOptions('readDataset', options);
  if (input instanceof URL && input.protocol !== 'file:') {
    const message = `readDataset takes file: URLs only, but got ${input}. Pass a stream instead.`;
    throw new CoppiceError('INVALID_OPTION', message);
  }
  if (typeof input !== 'string' && !(input instanceof URL)) {
    return withBytes(input, (source) => readSource(source, options));
  }
  const path = typeof input === 'string' ? input : fileURLToPath(input);
  return readPath(path, { ...options, name: options.name ?? path });
}
