// The part of the Protocol Buffers wire format that ONNX needs. Each function returns whole fields,
// and a message is its fields joined.

import { joinBytes } from '@coppice/core';

const VARINT = 0;
const LENGTH_DELIMITED = 2;

/** Encodes whole numbers from 0, seven bits a byte. */
function varints(values: readonly number[]): Uint8Array {
  const bytes: number[] = [];
  for (const value of values) {
    let rest = value;
    for (; rest >= 128; rest = Math.floor(rest / 128)) bytes.push(128 + (rest % 128));
    bytes.push(rest);
  }
  return Uint8Array.from(bytes);
}

/** A field that holds a whole number from 0. */
export function integerField(field: number, value: number): Uint8Array {
  return varints([field * 8 + VARINT, value]);
}

/** A field that holds bytes, a string, or a message given as its fields. */
export function bytesField(
  field: number,
  content: Uint8Array | string | readonly Uint8Array[],
): Uint8Array {
  if (typeof content === 'string') return bytesField(field, new TextEncoder().encode(content));
  const bytes = content instanceof Uint8Array ? content : joinBytes(content);
  return joinBytes([varints([field * 8 + LENGTH_DELIMITED, bytes.length]), bytes]);
}

/** A repeated field of whole numbers from 0, packed. */
export function integersField(field: number, values: readonly number[]): Uint8Array {
  return bytesField(field, varints(values));
}
