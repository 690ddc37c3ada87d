import { joinBytes } from '@coppice/core';
import { checkUnpacked } from '../limits.js';
import type { Reading } from '../reading.js';
import { decoding } from './binary.js';

/** Deflate grows data at most about a thousandfold, so a piece cannot overshoot the limit by much. */
const PIECE_BYTES = 1 << 14;

/** The entries of a zip archive that pass `isWanted`. The sizes that it declares are not trusted. */
export async function unzip(
  bytes: Uint8Array,
  isWanted: (name: string) => boolean,
  reading: Reading,
) {
  const { Unzip, UnzipInflate, unzipSync } = await import('fflate');
  const entries = new Map<string, Uint8Array<ArrayBuffer>>();
  const names: string[] = [];
  let declared = 0;
  let unpacked = 0;
  const list = ({ name, originalSize }: { name: string; originalSize: number }) => {
    if (isWanted(name)) {
      names.push(name);
      declared += originalSize;
    }
    return false;
  };
  const stream = new Unzip((file) => {
    if (!isWanted(file.name)) return;
    const chunks: Uint8Array[] = [];
    file.ondata = (error, chunk, isFinal) => {
      if (error) throw error;
      unpacked += chunk.length;
      checkUnpacked(unpacked, bytes.length, reading);
      chunks.push(chunk);
      if (isFinal) entries.set(file.name, joinBytes(chunks.splice(0)));
    };
    file.start();
  });
  stream.register(UnzipInflate);
  await decoding('zip archive or workbook', reading, () => {
    unzipSync(bytes, { filter: list });
    checkUnpacked(declared, bytes.length, reading);
    for (let start = 0; start < bytes.length; start += PIECE_BYTES) {
      stream.push(bytes.subarray(start, start + PIECE_BYTES), start + PIECE_BYTES >= bytes.length);
    }
    if (unpacked !== declared || names.some((name) => !entries.has(name))) {
      throw new Error('its entries are not those that it lists');
    }
  });
  return entries;
}
