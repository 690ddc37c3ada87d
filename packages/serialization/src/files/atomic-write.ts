import * as fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { CoppiceError, describeValue } from '@coppice/core';
import { type Destination, findDestination } from './destination.js';
import { type FilePath, fileError, pathText } from './file-errors.js';

/** A piece of a file: bytes, or text to be written as UTF-8. */
export type Chunk = Uint8Array | string;

/** How long to wait for the reader of a full pipe, in milliseconds. */
const PIPE_WAIT = 2;

function isChunk(value: unknown): value is Chunk {
  return typeof value === 'string' || ArrayBuffer.isView(value);
}

function refuseContent(content: unknown): never {
  const message = `A file is written from bytes or strings, but got ${describeValue(content)}.`;
  throw new CoppiceError('INVALID_OPTION', message);
}

function bytesOf(chunk: unknown): Uint8Array {
  if (!isChunk(chunk)) refuseContent(chunk);
  if (typeof chunk === 'string') return Buffer.from(chunk);
  return new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength);
}

function isPipeFull(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === 'EAGAIN';
}

async function writeAll(descriptor: number, bytes: Uint8Array): Promise<void> {
  for (let written = 0; written < bytes.length; ) {
    try {
      written += (await promisify(fs.write)(descriptor, bytes.subarray(written))).bytesWritten;
    } catch (error) {
      if (!isPipeFull(error)) throw error;
      await sleep(PIPE_WAIT);
    }
  }
}

function writeAllSync(descriptor: number, bytes: Uint8Array): void {
  for (let written = 0; written < bytes.length; ) {
    try {
      written += fs.writeSync(descriptor, bytes.subarray(written));
    } catch (error) {
      if (!isPipeFull(error)) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, PIPE_WAIT);
    }
  }
}

/** The writes that have a temporary file, which must not outlive a call of `process.exit`. */
const unfinished = new Set<Output>();

function releaseUnfinished(): void {
  for (const output of unfinished) output.release();
}

/** One write in progress. Failures of the file system leave it as our errors, naming the path. */
class Output {
  readonly #path: string;
  readonly #destination: Destination;
  #ownDescriptor?: number;
  #temporary?: string;

  constructor(path: FilePath) {
    this.#path = pathText(path);
    this.#destination = this.#attempt(() => findDestination(this.#path));
  }

  async open(): Promise<number> {
    const destination = this.#destination;
    if (destination.kind === 'descriptor') return destination.descriptor;
    const [path, flags, mode] = openArguments(destination);
    return this.#adopt(await this.#await(promisify(fs.open)(path, flags, mode)));
  }

  openSync(): number {
    const destination = this.#destination;
    if (destination.kind === 'descriptor') return destination.descriptor;
    return this.#adopt(this.#attempt(() => fs.openSync(...openArguments(destination))));
  }

  write(descriptor: number, chunk: unknown): Promise<void> {
    return this.#await(writeAll(descriptor, bytesOf(chunk)));
  }

  writeSync(descriptor: number, chunk: unknown): void {
    this.#attempt(() => writeAllSync(descriptor, bytesOf(chunk)));
  }

  async commit(descriptor: number): Promise<void> {
    if (this.#temporary) await this.#await(promisify(fs.fsync)(descriptor));
    this.#attempt(() => this.#publish(descriptor));
  }

  commitSync(descriptor: number): void {
    if (this.#temporary) this.#attempt(() => fs.fsyncSync(descriptor));
    this.#attempt(() => this.#publish(descriptor));
  }

  /** Closes what is still open and removes what was not committed. */
  release(): void {
    unfinished.delete(this);
    if (unfinished.size === 0) process.off('exit', releaseUnfinished);
    try {
      this.#close();
    } finally {
      if (this.#temporary) fs.rmSync(this.#temporary, { force: true });
    }
  }

  #adopt(descriptor: number): number {
    this.#ownDescriptor = descriptor;
    if (this.#destination.kind === 'file') {
      this.#temporary = this.#destination.temporary;
      if (unfinished.size === 0) process.on('exit', releaseUnfinished);
      unfinished.add(this);
    }
    return descriptor;
  }

  #publish(descriptor: number): void {
    const destination = this.#destination;
    if (destination.kind !== 'file') return;
    // The umask may have cleared permissions that the old file had.
    if (destination.mode !== undefined) fs.fchmodSync(descriptor, destination.mode);
    this.#close();
    fs.renameSync(destination.temporary, destination.path);
    this.#temporary = undefined;
  }

  #close(): void {
    const descriptor = this.#ownDescriptor;
    this.#ownDescriptor = undefined;
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }

  #attempt<Result>(action: () => Result): Result {
    try {
      return action();
    } catch (error) {
      throw fileError('write', this.#path, error);
    }
  }

  #await<Result>(action: Promise<Result>): Promise<Result> {
    return action.catch((error) => Promise.reject(fileError('write', this.#path, error)));
  }
}

function openArguments(
  destination: Exclude<Destination, { kind: 'descriptor' }>,
): [path: string, flags: string, mode: number | undefined] {
  if (destination.kind === 'device') return [destination.path, 'w', undefined];
  return [destination.temporary, 'wx', destination.mode];
}

/**
 * Writes a file whole or not at all: to a temporary file beside it, flushed and then renamed. A
 * symbolic link is followed, and a device or pipe is written directly. Each chunk is one write, so
 * make them large. An error thrown by `content` is passed on unchanged.
 */
export async function writeFileAtomic(
  path: FilePath,
  content: Chunk | Iterable<Chunk> | AsyncIterable<Chunk>,
): Promise<void> {
  const chunks = isChunk(content) ? [content] : content;
  const isIterable = Symbol.iterator in Object(chunks) || Symbol.asyncIterator in Object(chunks);
  if (!isIterable) refuseContent(content);
  const output = new Output(path);
  try {
    const descriptor = await output.open();
    for await (const chunk of chunks) await output.write(descriptor, chunk);
    await output.commit(descriptor);
  } finally {
    output.release();
  }
}

/** `writeFileAtomic`, blocking. */
export function writeFileAtomicSync(path: FilePath, content: Chunk | Iterable<Chunk>): void {
  const chunks = isChunk(content) ? [content] : content;
  if (!(Symbol.iterator in Object(chunks))) refuseContent(content);
  const output = new Output(path);
  try {
    const descriptor = output.openSync();
    for (const chunk of chunks) output.writeSync(descriptor, chunk);
    output.commitSync(descriptor);
  } finally {
    output.release();
  }
}
