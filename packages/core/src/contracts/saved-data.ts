import { CoppiceError, describeValue } from '../errors.js';
import { isRecord } from '../options.js';
import type { Model } from './model.js';

/** The typed arrays that a model file stores as bytes. */
export type SavedArray =
  | Uint8Array
  | Int8Array
  | Uint16Array
  | Int16Array
  | Uint32Array
  | Int32Array
  | Float32Array
  | Float64Array;

/** What a model file can hold. Numbers may be infinite or NaN; undefined fields are left out. */
export type SavedData =
  | null
  | boolean
  | number
  | string
  | SavedArray
  | Model
  | readonly SavedData[]
  | { readonly [field: string]: SavedData | undefined };

const MODEL_BRAND = /* @__PURE__ */ Symbol.for('coppice.model');

/** Marks an object as a model, in a way that every copy of this package recognises. */
export function brandModel(model: object): void {
  Object.defineProperty(model, MODEL_BRAND, { value: true });
}

/** Whether `value` is a fitted model. */
export function isModel(value: unknown): value is Model {
  return isRecord(value) && MODEL_BRAND in value;
}

/** Reads untrusted saved data. Each accessor checks what it returns, and errors give the path. */
export class DataReader {
  constructor(
    readonly value: unknown,
    readonly path = 'model',
  ) {}

  /** Refuses the data at this path. `problem` completes the sentence that begins with the path. */
  fail(problem: string): never {
    throw new CoppiceError('INVALID_MODEL', `The model is damaged: ${this.path} ${problem}.`);
  }

  #expect<Value>(isValid: boolean, wanted: string): Value {
    if (!isValid) this.fail(`must be ${wanted}, but is ${describeValue(this.value)}`);
    return this.value as Value;
  }

  #record(): Record<string, unknown> {
    return this.#expect(isRecord(this.value), 'an object');
  }

  /** A field that must be there; an absent one fails when it is read. */
  field(name: string): DataReader {
    const record = this.#record();
    const value = Object.hasOwn(record, name) ? record[name] : undefined;
    return new DataReader(value, `${this.path}.${name}`);
  }

  /** A field that may be absent. */
  optional(name: string): DataReader | undefined {
    const field = this.field(name);
    return field.value === undefined ? undefined : field;
  }

  /** Every field of an object, with its name. */
  fields(): [string, DataReader][] {
    return Object.keys(this.#record()).map((name) => [name, this.field(name)]);
  }

  /** The items of an array. */
  items(): DataReader[] {
    const items = this.#expect<unknown[]>(Array.isArray(this.value), 'an array');
    return items.map((item, index) => new DataReader(item, `${this.path}[${index}]`));
  }

  /** Any number, infinite and NaN included. */
  number(): number {
    return this.#expect(typeof this.value === 'number', 'a number');
  }

  /** A whole number from `min` to `max`. */
  integer(min = 0, max = 2147483647): number {
    const value = this.value as number;
    const isValid = Number.isInteger(value) && value >= min && value <= max;
    return this.#expect(isValid, `a whole number from ${min} to ${max}`);
  }

  string(): string {
    return this.#expect(typeof this.value === 'string', 'a string');
  }

  boolean(): boolean {
    return this.#expect(typeof this.value === 'boolean', 'true or false');
  }

  /** One of the given strings. */
  choice<Choice extends string>(choices: readonly Choice[]): Choice {
    return this.#expect(choices.includes(this.value as Choice), `one of ${choices.join(', ')}`);
  }

  /** A typed array of the given type and, if one is given, length. */
  array<Values extends SavedArray>(type: new (length: number) => Values, length?: number): Values {
    const values = this.#expect<Values>(this.value instanceof type, `a ${type.name}`);
    if (length !== undefined && values.length !== length) {
      this.fail(`must have ${length} entries, but has ${values.length}`);
    }
    return values;
  }

  /** A `Float64Array` without NaN or infinities. */
  finiteArray(length?: number): Float64Array {
    const values = this.array(Float64Array, length);
    if (!values.every(Number.isFinite)) this.fail('must hold finite numbers only');
    return values;
  }

  /** A model nested in this one. */
  model(): Model {
    return this.#expect(isModel(this.value), 'a model');
  }
}

/** Reads a finite number from `min` to `max`. */
export function readFinite(
  reader: DataReader,
  min = -Number.MAX_VALUE,
  max = Number.MAX_VALUE,
): number {
  const value = reader.number();
  return value >= min && value <= max ? value : reader.fail('must be finite, and within its range');
}
