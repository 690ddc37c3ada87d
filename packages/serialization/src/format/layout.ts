import type { SavedArray } from '@coppice/core';
import { refuseDamaged, refuseUnsupported } from '../refusals.js';

// The constants of docs/model-format.md.

export const FORMAT_VERSION = 1;
/** The field `format` of the JSON form. */
export const JSON_FORMAT = 'coppice';
/** As Latin-1. The first byte is invalid in UTF-8, so no text file begins like this. */
export const MAGIC = '\x89COPPICE';
export const VERSION_AT = 8;
export const CHECKSUM_AT = 12;
/** The checksum covers the file from here to its end. */
export const FILE_LENGTH_AT = 16;
export const DOCUMENT_LENGTH_AT = 20;
export const DOCUMENT_AT = 24;

/** The constructor of a typed array that files can hold. */
export interface ArrayType {
  new (source: ArrayBuffer | ArrayLike<number>): SavedArray;
  readonly BYTES_PER_ELEMENT: number;
}

/** The typed arrays by their tags in a document. */
export const ARRAY_TYPES: Readonly<Record<string, ArrayType>> = {
  $Uint8Array: Uint8Array,
  $Int8Array: Int8Array,
  $Uint16Array: Uint16Array,
  $Int16Array: Int16Array,
  $Uint32Array: Uint32Array,
  $Int32Array: Int32Array,
  $Float32Array: Float32Array,
  $Float64Array: Float64Array,
};

/** The numbers that JSON cannot carry, as a document spells them. */
export const SPECIAL_NUMBERS = ['NaN', 'Infinity', '-Infinity', '-0'];

/** The next multiple of 8, at which any typed array can start. */
export function aligned(offset: number): number {
  return Math.ceil(offset / 8) * 8;
}

/** Converts elements of `width` bytes between this machine's order and little-endian, in place. */
export function swapIfBigEndian(bytes: Uint8Array, width: number): void {
  if (new Uint8Array(Uint16Array.of(1).buffer)[0] === 1) return;
  for (let start = 0; start < bytes.length; start += width) {
    bytes.subarray(start, start + width).reverse();
  }
}

/** Refuses a format version that this release cannot read. */
export function checkVersion(version: number): void {
  if (version < 1) refuseDamaged(`there is no format version ${version}`);
  if (version > FORMAT_VERSION) {
    refuseUnsupported(
      `The model has format version ${version}, which is newer than version ${FORMAT_VERSION} ` +
        'that this release reads. Upgrade @coppice/serialization.',
    );
  }
}
