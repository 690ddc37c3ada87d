import type { DataReader, Model, SavedArray } from '@coppice/core';
import type { Decoder } from '../codecs.js';
import { DocumentReader } from './document-reader.js';
import { type ArrayType, checkVersion, SPECIAL_NUMBERS } from './layout.js';

function readArray(type: ArrayType, content: DataReader): SavedArray {
  const items: unknown[] = Array.isArray(content.value)
    ? content.value
    : content.fail('must be an array');
  const numbers = items.map((item) =>
    typeof item === 'number' || SPECIAL_NUMBERS.includes(item as string)
      ? Number(item)
      : content.fail('must hold numbers only'),
  );
  const values = new type(numbers);
  const misfit = numbers.findIndex((number, index) => !Object.is(number, values[index]));
  if (misfit >= 0) content.fail(`cannot hold ${numbers[misfit]}`);
  return values;
}

/** Reads the parsed JSON form of a model. */
export function readJson(document: DataReader, decode: Decoder): Model {
  checkVersion(document.field('version').integer());
  return new DocumentReader(decode, readArray).model(document);
}
