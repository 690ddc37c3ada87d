import { checkLimit } from './limits.js';
import { refuseDamaged } from './refusals.js';

const QUOTE = 0x22;
const COMMA = 0x2c;
const BACKSLASH = 0x5c;
const OPEN_LIST = 0x5b;
const CLOSE_LIST = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;
const CAPITAL_I = 0x49;
const CAPITAL_N = 0x4e;

/** The text of bytes, without a byte order mark. */
export function decodeText(bytes: Uint8Array, encoding = 'utf-8'): string {
  checkLimit('bytes of text', bytes.length);
  try {
    // Browsers refuse to decode shared memory.
    const unshared = bytes.buffer instanceof ArrayBuffer ? bytes : bytes.slice();
    return new TextDecoder(encoding, { fatal: true }).decode(unshared);
  } catch {
    return refuseDamaged(`its text is not valid ${encoding}`);
  }
}

/** The position of the quote that closes the JSON string which opens at `start`. */
function endOfString(json: Uint8Array, start: number): number {
  let position = start + 1;
  while (position < json.length && json[position] !== QUOTE) {
    position += json[position] === BACKSLASH ? 2 : 1;
  }
  return position;
}

/** Measures JSON without building it, since running out of heap in the parser cannot be caught. */
export function checkJsonLimits(json: Uint8Array): void {
  checkLimit('bytes of text', json.length);
  let depth = 0;
  let containers = 0;
  let values = 1;
  for (let position = 0; position < json.length; position++) {
    const byte = json[position];
    if (byte === QUOTE) position = endOfString(json, position);
    else if (byte === COMMA) values++;
    else if (byte === CLOSE_LIST || byte === CLOSE_OBJECT) depth--;
    else if (byte === OPEN_LIST || byte === OPEN_OBJECT) {
      checkLimit('levels of nesting', ++depth);
      checkLimit('objects and lists', ++containers);
    }
  }
  checkLimit('values', values);
}

/** Parses JSON that is within the limits. */
export function parseJson(json: Uint8Array): unknown {
  checkJsonLimits(json);
  const text = decodeText(json);
  try {
    return JSON.parse(text);
  } catch (error) {
    return refuseDamaged(`its JSON is cut short or malformed (${(error as Error).message})`);
  }
}

/**
 * XGBoost and Python write NaN and Infinity as bare words, which is not JSON. In the copy that this
 * returns, JSON of the same length stands for each: an empty string, and a number that overflows.
 */
export function replaceBareNumbers(json: Uint8Array): Uint8Array {
  checkLimit('bytes of text', json.length);
  const copy = new Uint8Array(json);
  const encoder = new TextEncoder();
  for (let position = 0; position < json.length; position++) {
    const byte = json[position];
    if (byte === QUOTE) position = endOfString(json, position);
    else if (byte === CAPITAL_N || byte === CAPITAL_I) {
      const [word, standIn] = byte === CAPITAL_N ? ['NaN', '"" '] : ['Infinity', '1e999999'];
      const found = String.fromCharCode(...json.subarray(position, position + word.length));
      if (found !== word) break;
      encoder.encodeInto(standIn, copy.subarray(position));
      position += word.length - 1;
    }
  }
  return copy;
}
