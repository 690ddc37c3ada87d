import {
  DataReader,
  isRecord,
  type Model,
  readHeader,
  readSchema,
  type SavedArray,
  type Schema,
} from '@coppice/core';
import type { Decoder } from '../codecs.js';
import { checkLimit } from '../limits.js';
import { ARRAY_TYPES, type ArrayType, SPECIAL_NUMBERS } from './layout.js';

/** Builds a typed array from what stands under its tag. */
export type ArrayReader = (type: ArrayType, content: DataReader) => SavedArray;

function isTag(name: string): boolean {
  return name.startsWith('$') && !name.startsWith('$$');
}

/** Rebuilds a model from a parsed document, whose depth the parser has already bounded. */
export class DocumentReader {
  readonly #decode: Decoder;
  readonly #readArray: ArrayReader;
  #valueCount = 0;

  constructor(decode: Decoder, readArray: ArrayReader) {
    this.#decode = decode;
    this.#readArray = readArray;
  }

  model(saved: DataReader, parentSchema?: Schema): Model {
    const kind = saved.field('kind').string();
    const packageName = saved.field('package').string();
    const savedHeader = saved.field('header');
    // The schema comes first, since models in the training state may inherit it.
    const savedSchema = savedHeader.field('schema');
    const isInherited = parentSchema !== undefined && savedSchema.value === undefined;
    const schema = isInherited ? parentSchema : readSchema(this.#revive(savedSchema));
    const rest = { ...(savedHeader.value as object), schema: null };
    const header = readHeader(this.#revive(new DataReader(rest, savedHeader.path), schema), schema);
    checkLimit('outputs', header.outputCount);
    const body = saved.optional('body') ?? saved.fail('has no body');
    return this.#decode(kind, packageName, header, this.#revive(body, schema));
  }

  #revive(saved: DataReader, schema?: Schema): DataReader {
    return new DataReader(this.#value(saved, schema), saved.path);
  }

  #value(saved: DataReader, schema?: Schema): unknown {
    const { value } = saved;
    if (Array.isArray(value)) {
      this.#count(value.length);
      return saved.items().map((item) => this.#value(item, schema));
    }
    if (!isRecord(value)) return value;
    const names = Object.keys(value);
    if (names.length === 1 && isTag(names[0])) {
      return this.#tagged(names[0], saved.field(names[0]), schema);
    }
    if (names.some(isTag)) saved.fail('has other fields beside a tag');
    this.#count(names.length);
    const read = (name: string) => [
      name.startsWith('$') ? name.slice(1) : name,
      this.#value(saved.field(name), schema),
    ];
    return Object.fromEntries(names.map(read));
  }

  #tagged(tag: string, content: DataReader, schema?: Schema): unknown {
    if (tag === '$number') return Number(content.choice(SPECIAL_NUMBERS));
    if (tag === '$model') return this.model(content, schema);
    return this.#readArray(ARRAY_TYPES[tag] ?? content.fail('is an unknown tag'), content);
  }

  #count(values: number): void {
    this.#valueCount += values;
    checkLimit('values outside typed arrays', this.#valueCount);
  }
}
