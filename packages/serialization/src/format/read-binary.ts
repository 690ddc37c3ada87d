import { DataReader, type Model } from '@coppice/core';
import type { Decoder } from '../codecs.js';
import { refuseDamaged } from '../refusals.js';
import { parseJson } from '../text.js';
import { crc32 } from './crc32.js';
import { type ArrayReader, DocumentReader } from './document-reader.js';
import {
  aligned,
  CHECKSUM_AT,
  checkVersion,
  DOCUMENT_AT,
  DOCUMENT_LENGTH_AT,
  FILE_LENGTH_AT,
  swapIfBigEndian,
  VERSION_AT,
} from './layout.js';

function arrayReader(section: Uint8Array): ArrayReader {
  let unclaimed = section.length;
  return (type, content) => {
    const offset = content.field('offset').integer();
    const byteLength = content.field('length').integer() * type.BYTES_PER_ELEMENT;
    // Without the running total, a small file could ask for the same bytes over and over.
    unclaimed -= byteLength;
    if (offset + byteLength > section.length || unclaimed < 0) {
      content.fail('needs more bytes than the file has');
    }
    const copy = new Uint8Array(section.subarray(offset, offset + byteLength));
    swapIfBigEndian(copy, type.BYTES_PER_ELEMENT);
    return new type(copy.buffer);
  };
}

/** Reads a file that begins with the magic bytes. */
export function readBinary(bytes: Uint8Array, decode: Decoder): Model {
  if (bytes.length < DOCUMENT_AT) refuseDamaged(`it is cut short after ${bytes.length} bytes`);
  const view = new DataView(bytes.buffer, bytes.byteOffset);
  checkVersion(view.getUint32(VERSION_AT, true));
  const fileLength = view.getUint32(FILE_LENGTH_AT, true);
  if (fileLength !== bytes.length) {
    const fault = bytes.length < fileLength ? 'is cut short' : 'is too long';
    refuseDamaged(`it ${fault}, with ${bytes.length} bytes instead of ${fileLength}`);
  }
  if (view.getUint32(CHECKSUM_AT, true) !== crc32(bytes.subarray(FILE_LENGTH_AT))) {
    refuseDamaged('its checksum does not match its content');
  }
  const documentEnd = DOCUMENT_AT + view.getUint32(DOCUMENT_LENGTH_AT, true);
  if (documentEnd > fileLength) refuseDamaged('its document runs past its end');
  const document = parseJson(bytes.subarray(DOCUMENT_AT, documentEnd));
  const readArray = arrayReader(bytes.subarray(aligned(documentEnd)));
  return new DocumentReader(decode, readArray).model(new DataReader(document));
}
