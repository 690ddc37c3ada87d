import { closeSync, openSync, readSync, unlinkSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { ChunkStore } from './text/bytes.js';

const MOST_IN_MEMORY = 1 << 25;

/** A file that has no name, so that nothing is left behind however the process ends. */
function openNameless(): number {
  const path = join(tmpdir(), `coppice-${crypto.randomUUID()}`);
  const descriptor = openSync(path, 'wx+', 0o600);
  unlinkSync(path);
  return descriptor;
}

/** Keeps the start of a stream in memory and the rest on disk, if there is room. */
export class Spool implements ChunkStore {
  #descriptor?: number;
  #length = 0;
  #canWrite = true;

  keep(chunk: Uint8Array): () => Uint8Array {
    const { length } = chunk;
    const position = this.#length - MOST_IN_MEMORY;
    this.#length += length;
    const descriptor = position >= 0 ? this.#write(chunk, position) : undefined;
    if (descriptor === undefined) {
      const copy = new Uint8Array(chunk);
      return () => copy;
    }
    return () => {
      const bytes = new Uint8Array(length);
      readSync(descriptor, bytes, 0, length, position);
      return bytes;
    };
  }

  close(): void {
    this.#canWrite = false;
    if (this.#descriptor !== undefined) closeSync(this.#descriptor);
    this.#descriptor = undefined;
  }

  /** The file that now holds the chunk, or undefined once one could not be written. */
  #write(chunk: Uint8Array, position: number): number | undefined {
    if (!this.#canWrite) return undefined;
    try {
      this.#descriptor ??= openNameless();
      this.#canWrite =
        writeSync(this.#descriptor, chunk, 0, chunk.length, position) === chunk.length;
    } catch {
      this.#canWrite = false;
    }
    return this.#canWrite ? this.#descriptor : undefined;
  }
}
