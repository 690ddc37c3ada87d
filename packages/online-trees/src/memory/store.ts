// The memory tree as a store of any values, which the user's own rewards train.

import {
  type Codec,
  CoppiceError,
  DataReader,
  describeValue,
  forEachRow,
  integerOption,
  isModel,
  type Matrix,
  Model,
  type ModelHeader,
  numberOption,
  type OptionInput,
  positionalName,
  resolveOptions,
  type SavedData,
  valueOption,
} from '@coppice/core';
import { PACKAGE_NAME } from '../stream/model.js';
import { agreeOptions, readOptions, saveOptions } from '../stream/saved-options.js';
import { FeatureVector, MOST_FEATURES } from '../vector.js';
import { type Answer, MemoryIndex } from './memory-index.js';
import { INDEX_OPTIONS, type IndexSettings } from './options.js';

const KIND = 'memory-store';
const OWNER = { name: 'memoryStore', specs: INDEX_OPTIONS, parts: ['regressor', 'scorer'] };
/** Keys are kept as floats, and their squares must fit one too. */
const LARGEST_VALUE = 1e15;

/** Numbers in order, or just the non-zero ones with their ascending positions. NaN reads as 0. */
export type MemoryKey =
  ArrayLike<number> | { readonly indices: ArrayLike<number>; readonly values: ArrayLike<number> };

/** Options of one query. */
export interface MemoryQueryOptions {
  /** The most memories to return; 1 by default. */
  readonly count?: number;
  /** The chance ε of exploring, which lets a reward train a router; 0 by default. */
  readonly exploration?: number;
  /** The id of a memory to leave out, such as the query's own. */
  readonly exclude?: number;
  /** In place of the store's `searchedLeaves`. */
  readonly leaves?: number;
}

/** What a query found, the best first unless it explored a leaf. */
export interface MemoryAnswer<Value> {
  readonly matches: readonly {
    readonly id: number;
    readonly value: Value;
    readonly score: number;
  }[];
  /** Where the query left its usual way, if it did. */
  readonly explored?: 'router' | 'leaf';
}

const QUERY_OPTIONS = {
  count: integerOption('', 1, { min: 1 }),
  exploration: numberOption('', 0, { min: 0, max: 1 }),
  exclude: integerOption('', undefined),
  leaves: integerOption('', undefined, { min: 1 }),
};

function refuse(message: string): never {
  throw new CoppiceError('INVALID_DATA', message);
}

function isList(value: unknown): value is ArrayLike<number> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value);
}

/** Zeros are dropped, so that a key is the same in either form. */
function toVector(key: MemoryKey): FeatureVector {
  const { indices, values } = isList(key) ? { indices: undefined, values: key } : (key ?? {});
  if (!isList(values) || (!isList(key) && !(isList(indices) && indices.length === values.length))) {
    refuse(
      `A key must be numbers, or { indices, values } of one length, but got ${describeValue(key)}.`,
    );
  }
  const vector = new FeatureVector(new Int32Array(values.length), new Float32Array(values.length));
  let end = 0;
  for (let entry = 0; entry < values.length; entry++) {
    const index = indices ? indices[entry] : entry;
    const least = indices && entry > 0 ? indices[entry - 1] + 1 : 0;
    if (!(Number.isInteger(index) && index >= least && index < MOST_FEATURES)) {
      refuse(
        `A key's indices must ascend and be below ${MOST_FEATURES}, but got ${describeValue(index)}.`,
      );
    }
    const value = values[entry] ?? 0;
    if (typeof value !== 'number' || Math.abs(value) > LARGEST_VALUE) {
      refuse(
        `A key needs numbers within ±1e15, but position ${index} has ${describeValue(value)}.`,
      );
    }
    if (!value) continue;
    vector.indices[end] = index;
    vector.values[end++] = value;
  }
  vector.finish(end);
  return vector;
}

interface StoreState<Value> {
  readonly options: IndexSettings;
  readonly seed: number;
  readonly index: MemoryIndex<Value>;
}

function saveState({ options, seed, index }: StoreState<unknown>): SavedData {
  const values = index.pool.map(({ value }) => value as SavedData);
  return { ...saveOptions(OWNER, options), seed, values, index: index.toData() };
}

function readState<Value>(body: DataReader, parts: object): StoreState<Value> {
  const options = readOptions(OWNER, body, parts);
  const seed = body.field('seed').integer(Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER);
  const values = body
    .field('values')
    .items()
    .map(({ value }) => value as Value);
  return {
    options,
    seed,
    index: new MemoryIndex(options, seed, { reader: body.field('index'), values }),
  };
}

/** A store's snapshot. As a model, it gives the id of the best memory for each row, or -1. */
export class MemoryStoreModel extends Model {
  readonly kind = KIND;
  readonly packageName = PACKAGE_NAME;
  readonly #state: StoreState<unknown>;

  constructor(header: ModelHeader, state: StoreState<unknown>) {
    super(header);
    this.#state = state;
  }

  score(features: Matrix): Float64Array {
    const ids = new Float64Array(features.rowCount);
    forEachRow(features, (values, row) => {
      ids[row] =
        this.#state.index.query(toVector(values), { count: 1 }).matches[0]?.memory.id ?? -1;
    });
    return ids;
  }

  toData(): SavedData {
    return saveState(this.#state);
  }
}

export function memoryStoreCodec(parts: object): Codec {
  return {
    kind: KIND,
    decode(header, body) {
      if (header.outputCount !== 1 || header.classes) body.fail('must have one output');
      return new MemoryStoreModel(header, readState(body, parts));
    },
  };
}

/** A key-value store that finds values by similar keys, and learns from rewards which to prefer. */
export class MemoryStore<Value> {
  readonly #state: StoreState<Value>;
  readonly #answers = new WeakMap<object, { key: FeatureVector; answer: Answer<Value> }>();
  #width: number;

  /** Use `memoryStore`. */
  constructor(state: StoreState<Value>, width: number) {
    this.#state = state;
    this.#width = width;
  }

  get size(): number {
    return this.#state.index.pool.length;
  }

  /** The bytes that count against `maxMegabytes`. The values are not among them. */
  get memoryBytes(): number {
    return this.#state.index.budget.used;
  }

  /** Stores a value, and returns its id. Keys may repeat. */
  insert(key: MemoryKey, value: Value): number {
    const vector = toVector(key);
    this.#width = Math.max(this.#width, isList(key) ? key.length : vector.width);
    return this.#state.index.insert(vector, value);
  }

  /** The value of an id, unless it has been removed or evicted. */
  get(id: number): Value | undefined {
    return this.#state.index.byId.get(id)?.value;
  }

  /** Removes a memory, and says whether it was there. */
  remove(id: number): boolean {
    return this.#state.index.remove(id);
  }

  query(key: MemoryKey, options?: MemoryQueryOptions): MemoryAnswer<Value> {
    const vector = toVector(key);
    const answer = this.#state.index.query(vector, resolveOptions('query', QUERY_OPTIONS, options));
    const { matches, explored } = answer;
    const found: MemoryAnswer<Value> = {
      matches: matches.map(({ memory: { id, value }, score }) => ({ id, value, score })),
      explored: explored && (explored.side ? 'router' : 'leaf'),
    };
    this.#answers.set(found, { key: vector, answer });
    return found;
  }

  /** Learns from a reward between 0 and 1 for the first match of an answer, or for each of the first. */
  update(answer: MemoryAnswer<Value>, reward: number | readonly number[]): void {
    const asked = this.#answers.get(answer);
    if (!asked) refuse('update takes an answer that query of this same store returned.');
    const rewards: readonly number[] = Array.isArray(reward) ? reward : [reward];
    const bad = rewards.findIndex((it) => !(typeof it === 'number' && it >= 0 && it <= 1));
    if (bad >= 0) refuse(`A reward must be from 0 to 1, but got ${describeValue(rewards[bad])}.`);
    const { length } = asked.answer.matches;
    if (rewards.length > length)
      refuse(`There are ${rewards.length} rewards for ${length} matches.`);
    this.#state.index.update(asked.key, asked.answer, rewards);
  }

  /** Inserts `count` random memories anew, which brings them back to where their keys lead. */
  reroute(count = 1): void {
    resolveOptions('reroute', { count: integerOption('', 1, { min: 0 }) }, { count });
    this.#state.index.reroute(count, true);
  }

  /** The share of memories that a query with their own key does not return first. */
  selfConsistencyError(): number {
    return this.#state.index.selfConsistencyError();
  }

  /** A copy to save, or to give to `memoryStore` as `from`. Saving needs values of plain data. */
  snapshot(): MemoryStoreModel {
    const features = Array.from({ length: this.#width }, (_, at) => ({
      name: positionalName(at),
      type: 'number' as const,
    }));
    const schema = { features, targets: [], positional: true };
    const copy = readState(new DataReader(saveState(this.#state)), this.#state.options);
    return new MemoryStoreModel(
      { schema, task: 'clustering', outputCount: 1, link: 'identity' },
      copy,
    );
  }
}

/** Options of `memoryStore`. */
export type MemoryStoreOptions = OptionInput<typeof INDEX_OPTIONS> & {
  /** 0 by default. */
  readonly seed?: number;
  /** A snapshot to go on from, as if its store had never stopped. */
  readonly from?: Model;
};

/** An empty store, or one that goes on from a snapshot. Keys are used as they are, unscaled. */
export function memoryStore<Value = unknown>(given?: MemoryStoreOptions): MemoryStore<Value> {
  const specs = {
    ...INDEX_OPTIONS,
    seed: integerOption('', 0),
    from: valueOption<Model>('', 'a snapshot of a store', (it) => isModel(it) && it.kind === KIND),
  };
  const { seed, from, ...options } = resolveOptions(OWNER.name, specs, given);
  if (!from) return new MemoryStore({ options, seed, index: new MemoryIndex(options, seed) }, 0);
  const state = readState<Value>(new DataReader(from.toData()), options);
  agreeOptions(OWNER, options, state.options);
  return new MemoryStore(state, from.schema.features.length);
}
