import { CoppiceError, describeValue, hasMethod, joinBytes } from '@coppice/core';

/** A web stream, a Node stream or any other series of chunks. */
export type DataStream = ReadableStream<Uint8Array | string> | AsyncIterable<Uint8Array | string>;

/** The bytes of a file. A reader may need more than one pass over them. */
export interface ByteSource {
  /** Starts from the beginning. A stream is not kept any longer once its last pass has begun. */
  open(isLastPass?: boolean): AsyncIterable<Uint8Array>;
  /** Whether a pass keeps the bytes, which then cannot be had again in any other way. */
  readonly isStream?: boolean;
  /** Present where any part can be read without what comes before it. */
  readonly parts?: ByteParts;
  /** Replaces the portable way of unpacking gzip. */
  readonly gunzip?: (chunks: AsyncIterable<Uint8Array>) => AsyncIterable<Uint8Array>;
}

/** Random access to the bytes of a file. */
export interface ByteParts {
  readonly byteLength: number;
  slice(start: number, end?: number): ArrayBuffer | Promise<ArrayBuffer>;
}

/** A source that must be closed after use. */
export interface OpenSource extends ByteSource {
  close?(): void;
}

/** Keeps the chunks of a stream for a later pass. */
export interface ChunkStore {
  /** Returns the way to get the chunk back. The producer may reuse `chunk` afterwards. */
  keep(chunk: Uint8Array): () => Uint8Array;
  close?(): void;
}

const IN_MEMORY: ChunkStore = {
  keep(chunk) {
    const copy = new Uint8Array(chunk);
    return () => copy;
  },
};

/** The most bytes that are parsed without a look at the abort signal. */
export const CHUNK_BYTES = 1 << 18;

/** The chunks of a web stream. */
export async function* pull<Chunk>(stream: ReadableStream<Chunk>): AsyncGenerator<Chunk> {
  // Not every browser can iterate over a stream.
  const reader = stream.getReader();
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
  } finally {
    await reader.cancel().catch(() => undefined);
  }
}

/** Views of `bytes`, none longer than `size`. */
export function* inChunks(bytes: Uint8Array, size = CHUNK_BYTES): Generator<Uint8Array> {
  for (let start = 0; start < bytes.length; start += size) {
    yield bytes.subarray(start, start + size);
  }
}

async function* toBytes(chunks: AsyncIterable<unknown> | Iterable<unknown>) {
  const encoder = new TextEncoder();
  let held = '';
  for await (const chunk of chunks) {
    if (typeof chunk === 'string') {
      // Half of a surrogate pair waits for its other half.
      const text = held + chunk;
      held = /[\uD800-\uDBFF]/.test(text.slice(-1)) ? text.slice(-1) : '';
      yield* inChunks(encoder.encode(text.slice(0, text.length - held.length)));
    } else if (ArrayBuffer.isView(chunk)) {
      yield* inChunks(new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength));
    } else {
      const message = `A stream must give bytes or text, but gave ${describeValue(chunk)}.`;
      throw new CoppiceError('INVALID_DATA', message);
    }
  }
}

/** The source for text, bytes, a Blob or a stream. */
export function sourceOf(input: unknown, store = IN_MEMORY): OpenSource {
  if (typeof input === 'string' || ArrayBuffer.isView(input)) {
    return { open: () => toBytes([input]) };
  }
  if (input instanceof ArrayBuffer) return sourceOf(new Uint8Array(input));
  if (hasMethod(input, 'stream')) return { open: () => toBytes(pull((input as Blob).stream())) };
  const isWebStream = hasMethod(input, 'getReader');
  if (!isWebStream && !(Symbol.asyncIterator in Object(input))) {
    const message = `Data must be a string, bytes, a Blob or a stream, but got ${describeValue(input)}.`;
    throw new CoppiceError('INVALID_DATA', message);
  }
  const chunks = toBytes(isWebStream ? pull(input as ReadableStream) : (input as AsyncIterable<0>));
  return replaying(chunks, store);
}

/** A stream gives its bytes once, so they are kept for later passes. */
function replaying(chunks: AsyncGenerator<Uint8Array, void>, store: ChunkStore): OpenSource {
  const kept: Promise<(() => Uint8Array) | undefined>[] = [];
  const take = async (keeper: ChunkStore) => {
    const next = await chunks.next();
    return next.done ? undefined : keeper.keep(next.value);
  };
  return {
    isStream: true,
    async *open(isLastPass) {
      for (let index = 0; ; index++) {
        if (!isLastPass) kept[index] ??= take(store);
        const chunk = await (kept[index] ?? take(IN_MEMORY));
        if (!chunk) return;
        yield chunk();
      }
    },
    close() {
      // Not awaited: a stream that is stalled in a read would never answer.
      chunks.return().catch(() => undefined);
      store.close?.();
    },
  };
}

const HEAD_BYTES = 64;

/** The same bytes, with a first chunk that is long enough to tell what they are. */
export async function* withLongHead(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let head: Uint8Array | undefined = new Uint8Array(0);
  for await (const chunk of chunks) {
    if (!head) {
      yield chunk;
      continue;
    }
    const joined: Uint8Array = joinBytes([head, chunk]);
    head = joined.length < HEAD_BYTES ? joined : undefined;
    if (!head) yield joined;
  }
  if (head?.length) yield head;
}

/** Whether `bytes` begin with the characters of `mark`, taken as bytes. */
export function startsWith(bytes: Uint8Array, mark: string): boolean {
  return [...mark].every((character, index) => bytes[index] === character.charCodeAt(0));
}
