import {
  CoppiceError,
  DataReader,
  describeValue,
  isModel,
  isTreeEnsemble,
  type Model,
  type ModelHeader,
  readHeader,
  readSchema,
  type SavedArray,
  type Schema,
} from '@coppice/core';
import { checkLimit } from '../limits.js';
import { ARRAY_TYPES } from './layout.js';

/** A number itself, or its spelling if JSON cannot carry it. */
export function spellNumber(value: number): number | string {
  if (Object.is(value, -0)) return '-0';
  return Number.isFinite(value) ? value : String(value);
}

/** Refuses an argument that is no model, such as the promise from `fit`. */
export function checkIsModel(caller: string, model: unknown): void {
  if (isModel(model)) return;
  const got = model instanceof Promise ? 'a promise; await it first' : describeValue(model);
  throw new CoppiceError('INVALID_OPTION', `${caller} needs a fitted model, but got ${got}.`);
}

interface Place {
  readonly path: string;
  readonly depth: number;
  /** The schema of the enclosing model. */
  readonly schema?: Schema;
}

function refuseValue(place: Place, what: string): never {
  const message = `The model cannot be saved: ${place.path} is ${what}, which files cannot hold.`;
  throw new CoppiceError('INVALID_MODEL', message);
}

function inside(place: Place, step: string): Place {
  // This also ends the walk of data that contains itself.
  checkLimit('levels of nesting', place.depth);
  return { path: place.path + step, depth: place.depth + 1, schema: place.schema };
}

/** Only the declared fields, so that a column's cells can never reach a file. */
function plainSchema(schema: Schema): Schema {
  return readSchema(new DataReader(schema, 'model.header.schema'));
}

/** The header as `load` will read it, so that a faulty one is found now and not then. */
function checkedHeader(header: ModelHeader): ModelHeader {
  const given = Object.entries(header.settings ?? {}).filter(([, value]) => value !== undefined);
  const settings = header.settings && Object.fromEntries(given);
  return readHeader(new DataReader({ ...header, settings }, 'model.header'), header.schema);
}

function isSameSchema(first: Schema, second: Schema): boolean {
  const spell = (_: string, value: unknown) =>
    typeof value === 'number' ? [spellNumber(value)] : value;
  const textOf = (schema: Schema) => JSON.stringify(plainSchema(schema), spell);
  return first === second || textOf(first) === textOf(second);
}

/** Turns a model into plain JSON values, with sorted keys and a tag on all that JSON lacks. */
export class DocumentWriter {
  readonly #writeArray: (values: SavedArray) => unknown;
  #valueCount = 0;

  /** `writeArray` gives what stands under the tag of a typed array. */
  constructor(writeArray: (values: SavedArray) => unknown) {
    this.#writeArray = writeArray;
  }

  model(model: Model, outer: Place = { path: 'model', depth: 0 }): object {
    if (isTreeEnsemble(model)) checkLimit('trees', model.trees.length);
    checkLimit('outputs', model.outputCount);
    const { schema } = model.header;
    const isInherited = outer.schema !== undefined && isSameSchema(schema, outer.schema);
    const header = {
      ...checkedHeader(model.header),
      schema: isInherited ? undefined : plainSchema(schema),
    };
    const place = { ...outer, schema };
    const fields = { kind: model.kind, package: model.packageName, header, body: model.toData() };
    const write = ([name, value]: [string, unknown]) => [
      name,
      this.#value(value, inside(place, `.${name}`)),
    ];
    return Object.fromEntries(Object.entries(fields).map(write));
  }

  #value(value: unknown, place: Place): unknown {
    checkLimit('values outside typed arrays', ++this.#valueCount);
    if (value === null || typeof value === 'string' || typeof value === 'boolean') return value;
    if (typeof value === 'number') {
      const spelling = spellNumber(value);
      return typeof spelling === 'string' ? { $number: spelling } : value;
    }
    if (typeof value !== 'object') refuseValue(place, `of type ${typeof value}`);
    if (Array.isArray(value)) {
      return Array.from(value, (item, index) => this.#value(item, inside(place, `[${index}]`)));
    }
    if (isModel(value)) return { $model: this.model(value, place) };
    // The class is told by its tag, so that values from another realm pass.
    const type = Object.prototype.toString.call(value).slice('[object '.length, -1);
    if (type === 'Object') return this.#record(value as Record<string, unknown>, place);
    if (!Object.hasOwn(ARRAY_TYPES, `$${type}`)) refuseValue(place, `a ${type}`);
    return { [`$${type}`]: this.#writeArray(value as SavedArray) };
  }

  #record(record: Record<string, unknown>, place: Place): object {
    const names = Object.keys(record).filter((name) => record[name] !== undefined);
    const write = (name: string) => [
      name.startsWith('$') ? `$${name}` : name,
      this.#value(record[name], inside(place, `.${name}`)),
    ];
    return Object.fromEntries(names.sort().map(write));
  }
}
