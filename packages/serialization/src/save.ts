import type { Model, SavedArray } from '@coppice/core';
import { crc32 } from './format/crc32.js';
import { checkIsModel, DocumentWriter } from './format/document-writer.js';
import {
  aligned,
  CHECKSUM_AT,
  DOCUMENT_AT,
  DOCUMENT_LENGTH_AT,
  FILE_LENGTH_AT,
  FORMAT_VERSION,
  MAGIC,
  swapIfBigEndian,
  VERSION_AT,
} from './format/layout.js';
import { checkLimit } from './limits.js';
import { checkJsonLimits } from './text.js';

function writeArray(file: Uint8Array, start: number, values: SavedArray): void {
  const width = values.BYTES_PER_ELEMENT;
  const target = file.subarray(start, start + values.byteLength);
  target.set(new Uint8Array(values.buffer, values.byteOffset, values.byteLength));
  swapIfBigEndian(target, width);
  if (!values[Symbol.toStringTag].startsWith('Float')) return;
  // Processors disagree on the bits of a NaN, so one pattern stands for them all.
  const quietNaN = width === 8 ? [0, 0, 0, 0, 0, 0, 0xf8, 0x7f] : [0, 0, 0xc0, 0x7f];
  for (let index = 0; index < values.length; index++) {
    if (Number.isNaN(values[index])) target.set(quietNaN, index * width);
  }
}

/** The bytes of a model file. Equal models give equal bytes, on every platform. */
export function save(model: Model): Uint8Array<ArrayBuffer> {
  checkIsModel('save', model);
  const arrays: { offset: number; values: SavedArray }[] = [];
  let arrayBytes = 0;
  const writer = new DocumentWriter((values) => {
    const offset = arrayBytes;
    arrays.push({ offset, values });
    arrayBytes = aligned(offset + values.byteLength);
    return { length: values.length, offset };
  });
  const document = new TextEncoder().encode(JSON.stringify(writer.model(model)));
  const arraysAt = aligned(DOCUMENT_AT + document.length);
  // Nothing is written that `load` would refuse for its size.
  checkJsonLimits(document);
  checkLimit('bytes', arraysAt + arrayBytes);

  const file = new Uint8Array(arraysAt + arrayBytes);
  const view = new DataView(file.buffer);
  file.set(Array.from(MAGIC, (character) => character.charCodeAt(0)));
  view.setUint32(VERSION_AT, FORMAT_VERSION, true);
  view.setUint32(FILE_LENGTH_AT, file.length, true);
  view.setUint32(DOCUMENT_LENGTH_AT, document.length, true);
  file.set(document, DOCUMENT_AT);
  for (const { offset, values } of arrays) writeArray(file, arraysAt + offset, values);
  view.setUint32(CHECKSUM_AT, crc32(file.subarray(FILE_LENGTH_AT)), true);
  return file;
}
