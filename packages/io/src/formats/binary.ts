import { CoppiceError, joinBytes } from '@coppice/core';
import type { Reading } from '../reading.js';
import type { ByteSource } from '../text/bytes.js';
import { plainBytes } from '../text/gzip.js';

/** All bytes of a source, for a format that cannot be read from front to back. */
export async function readAllBytes(source: ByteSource, reading: Reading) {
  const chunks: Uint8Array[] = [];
  for await (const chunk of plainBytes(source, reading, true)) chunks.push(chunk);
  return joinBytes(chunks);
}

/** Runs a library's decoder, and reports what it throws as a fault in the file. */
export async function decoding<Result>(
  what: string,
  reading: Reading,
  decode: () => Result | Promise<Result>,
) {
  try {
    return await decode();
  } catch (error) {
    if (error instanceof CoppiceError) throw error;
    const reason = error instanceof Error ? error.message.replace(/\.$/, '') : String(error);
    return reading.fail({}, `The ${what} is damaged or cannot be read: ${reason}.`);
  }
}
