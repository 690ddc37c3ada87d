import { isRecord } from '@coppice/core';
import type { Reading } from '../reading.js';
import { countLines } from '../text/line-ends.js';

/** A string, to be left alone, or something outside strings that JSON.parse refuses or rounds. */
const IRREGULAR =
  /"[^"\\\n]*(?:\\.[^"\\\n]*)*"|\/\/.*|^```.*|,(?=\s*[\]}])|-?Infinity|NaN|(?<![\d.eE+-])-?\d{16,}(?![\d.eE])/gm;
const LONG_WHOLE_NUMBER = /[:,[]\s*-?\d{16}/;
const DEEPEST = 32;

function regularize(token: string): string {
  if (token[0] === '"') return token;
  if (token === 'NaN') return 'null';
  if (token.endsWith('Infinity')) return token.replace('Infinity', '1e999');
  // As text, a long whole number keeps its digits.
  return /^-?\d/.test(token) ? `"${token}"` : '';
}

/** Parses JSON, and also Python's NaN and Infinity, comments, and a comma after the last item. */
export function parseJson(text: string, firstLine: number, reading: Reading): unknown {
  try {
    if (!LONG_WHOLE_NUMBER.test(text)) return JSON.parse(text);
  } catch {
    // The second attempt tells what is wrong.
  }
  const regular = text.replace(IRREGULAR, regularize);
  try {
    return regular.trim() === '' ? undefined : JSON.parse(regular);
  } catch (error) {
    const { message } = error as SyntaxError;
    const position = /position (\d+)/.exec(message)?.[1];
    const isLocated = position !== undefined || !regular.trim().includes('\n');
    const line = isLocated ? firstLine + countLines(regular, 0, Number(position ?? 0)) : undefined;
    const reason = message.replace(/(?: in JSON)? at position.*/s, '').replace(/\s+/g, ' ');
    return reading.fail({ line }, `The JSON is not valid: ${reason}.`);
  }
}

/** An object's values by name. Those of a nested object have names such as `address.city`. */
export function flatten(
  row: Record<string, unknown>,
  onClash: (name: string) => never,
): Map<string, unknown> {
  const cells = new Map<string, unknown>();
  const add = (object: Record<string, unknown>, prefix: string, depth: number) => {
    for (const key of Object.keys(object)) {
      const name = prefix + key.trim();
      const value = object[key];
      if (isRecord(value) && depth < DEEPEST) add(value, `${name}.`, depth + 1);
      else if (cells.has(name)) onClash(name);
      else cells.set(name, value);
    }
  };
  add(row, '', 0);
  return cells;
}
