import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { pipeline, Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { createGunzip } from 'node:zlib';
import { CoppiceError, joinBytes } from '@coppice/core';
import { readInBatches, readWhole } from './open.js';
import { type BatchOptions, checkReadOptions, type ReadOptions } from './options.js';
import type { FileDataset } from './source.js';
import { Spool } from './spool.js';
import { CHUNK_BYTES, type DataStream, type OpenSource, sourceOf } from './text/bytes.js';

type Input = string | URL | DataStream;

const REASONS: Record<string, string> = {
  ENOENT: 'there is no such file',
  ENOTDIR: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission is denied',
};

/** Node's DecompressionStream reads far ahead of its consumer, and zlib's stream does not. */
function gunzip(chunks: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  const packed = Readable.from(chunks, { highWaterMark: 1 });
  return pipeline(packed, createGunzip({ chunkSize: CHUNK_BYTES }), () => undefined);
}

async function openPath(path: string): Promise<OpenSource> {
  const open = () => createReadStream(path, { highWaterMark: CHUNK_BYTES });
  const stats = await stat(path);
  // A pipe cannot be opened for a second pass.
  if (!stats.isFile()) return sourceOf(open(), new Spool());
  const slice = async (start: number, end = stats.size) => {
    const chunks =
      end > start ? await createReadStream(path, { start, end: end - 1 }).toArray() : [];
    return joinBytes(chunks).buffer;
  };
  return { open, parts: { byteLength: stats.size, slice } };
}

function pathOf(caller: string, input: Input): string | undefined {
  if (!(input instanceof URL)) return typeof input === 'string' ? input : undefined;
  if (input.protocol === 'file:') return fileURLToPath(input);
  const message = `${caller} takes file: URLs only, but got ${input}. Pass a stream instead.`;
  throw new CoppiceError('INVALID_OPTION', message);
}

async function openInput(input: Input, path?: string): Promise<OpenSource> {
  return { ...(path === undefined ? sourceOf(input, new Spool()) : await openPath(path)), gunzip };
}

function explain(error: unknown, path?: string): unknown {
  const { syscall, code = '', message } = Object(error) as NodeJS.ErrnoException;
  if (path === undefined || syscall === undefined) return error;
  return new CoppiceError('IO', `Cannot read ${path}: ${REASONS[code] ?? message}.`, {
    cause: error,
  });
}

/** Reads a file or a stream, in any format and plain or gzipped, into a dataset. */
export async function readDataset(input: Input, options: ReadOptions = {}): Promise<FileDataset> {
  checkReadOptions('readDataset', options);
  const path = pathOf('readDataset', input);
  try {
    return await readWhole(await openInput(input, path), {
      ...options,
      name: options.name ?? path,
    });
  } catch (error) {
    throw explain(error, path);
  }
}

/**
 * Reads a file or a stream as a series of datasets, and holds one batch at a time. Types come from
 * `schema`, or else from the first batch. Each batch lists its own categories and classes, and a
 * LIBSVM batch is as wide as the largest index so far. `source.notes` has only what is new. There
 * is at least one batch, which is empty only if a `schema` is given and the file has no rows.
 */
export async function* readBatches(
  input: Input,
  options: BatchOptions = {},
): AsyncGenerator<FileDataset, void> {
  checkReadOptions('readBatches', options, true);
  const path = pathOf('readBatches', input);
  try {
    yield* readInBatches(await openInput(input, path), { ...options, name: options.name ?? path });
  } catch (error) {
    throw explain(error, path);
  }
}
