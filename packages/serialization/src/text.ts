import { checkLimit } from './limits.js';
import { refuseDamaged } from './refusals.js';

/** The text of UTF-8 bytes, without a byte order mark. */
export function decodeText(bytes: Uint8Array): string {
  checkLimit('bytes of text', bytes.length);
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    return refuseDamaged('its text is not UTF-8');
  }
}

/** The position of the quote that closes the JSON string which opens at `start`. */
export function endOfString(text: string, start: number): number {
  let position = start + 1;
  while (position < text.length && text[position] !== '"') {
    position += text[position] === '\\' ? 2 : 1;
  }
  return position;
}

/** Measures JSON without building it, since running out of heap in the parser cannot be caught. */
export function checkJsonLimits(text: string): void {
  let depth = 0;
  let containers = 0;
  let values = 1;
  for (let position = 0; position < text.length; position++) {
    const character = text[position];
    if (character === '"') position = endOfString(text, position);
    else if (character === ',') values++;
    else if (character === ']' || character === '}') depth--;
    else if (character === '[' || character === '{') {
      checkLimit('levels of nesting', ++depth);
      checkLimit('objects and lists', ++containers);
    }
  }
  checkLimit('values', values);
}

/** Parses JSON that is within the limits. */
export function parseJson(text: string): unknown {
  checkJsonLimits(text);
  try {
    return JSON.parse(text);
  } catch (error) {
    return refuseDamaged(`its JSON is cut short or malformed (${(error as Error).message})`);
  }
}
