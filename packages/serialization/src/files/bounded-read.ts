import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { checkLimit } from '../limits.js';
import { fileError } from './file-errors.js';

const BLOCK_BYTES = 1 << 20;

/** Gathers a file in blocks, since a pipe or device reports no size and may never end. */
class Blocks {
  readonly scratch = new Uint8Array(BLOCK_BYTES);
  readonly #blocks: Uint8Array[] = [];
  #length = 0;

  constructor(reportedSize: number) {
    checkLimit('bytes', reportedSize);
  }

  /** Keeps the first `count` bytes of `scratch`. */
  keep(count: number): void {
    this.#length += count;
    checkLimit('bytes', this.#length);
    this.#blocks.push(this.scratch.slice(0, count));
  }

  join(): Uint8Array {
    return Buffer.concat(this.#blocks);
  }
}

/** The bytes of a file that is within the size limit of models. */
export async function readBounded(path: string): Promise<Uint8Array> {
  try {
    const file = await open(path);
    try {
      const blocks = new Blocks((await file.stat()).size);
      for (;;) {
        const { bytesRead } = await file.read(blocks.scratch, 0, BLOCK_BYTES, null);
        if (bytesRead === 0) return blocks.join();
        blocks.keep(bytesRead);
      }
    } finally {
      await file.close();
    }
  } catch (error) {
    throw fileError('read', path, error);
  }
}

/** `readBounded`, blocking. */
export function readBoundedSync(path: string): Uint8Array {
  try {
    const descriptor = openSync(path, 'r');
    try {
      const blocks = new Blocks(fstatSync(descriptor).size);
      for (;;) {
        const bytesRead = readSync(descriptor, blocks.scratch);
        if (bytesRead === 0) return blocks.join();
        blocks.keep(bytesRead);
      }
    } finally {
      closeSync(descriptor);
    }
  } catch (error) {
    throw fileError('read', path, error);
  }
}
