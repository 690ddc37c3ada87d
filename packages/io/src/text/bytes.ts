import { CoppiceError, describeValue, hasMethod } from '@coppice/core';
import type { Reading } from '../reading.js';

/** A web stream, a Node stream or any other series of chunks. */
export type DataStream = ReadableStream<Uint8Array | string> | AsyncIterable<Uint8Array | string>;

/** Starts the bytes of a file from the beginning. A reader may need more than one pass. */
export type ByteSource = () => AsyncIterable<Uint8Array>;

/** The most bytes that are parsed without a look at the abort signal. */
export const CHUNK_BYTES = 1 << 18;

async function* pull<Chunk>(stream: ReadableStream<Chunk>): AsyncGenerator<Chunk> {
  // Not every browser can iterate over a stream.
  const reader = stream.getReader();
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
  } finally {
    await reader.cancel().catch(() => undefined);
  }
}

function* inChunks(bytes: Uint8Array): Generator<Uint8Array> {
  for (let start = 0; start < bytes.length; start += CHUNK_BYTES) {
    yield bytes.subarray(start, start + CHUNK_BYTES);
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

/** Hands a source to `use`, and closes a stream behind it afterwards. */
export async function withBytes<Result>(
  input: unknown,
  use: (source: ByteSource) => Promise<Result>,
): Promise<Result> {
  if (typeof input === 'string' || ArrayBuffer.isView(input)) return use(() => toBytes([input]));
  if (input instanceof ArrayBuffer) return use(() => toBytes([new Uint8Array(input)]));
  if (hasMethod(input, 'stream')) return use(() => toBytes(pull((input as Blob).stream())));
  const isWebStream = hasMethod(input, 'getReader');
  if (!isWebStream && !(Symbol.asyncIterator in Object(input))) {
    const message = `Data must be a string, bytes, a Blob or a stream, but got ${describeValue(input)}.`;
    throw new CoppiceError('INVALID_DATA', message);
  }
  const chunks = toBytes(isWebStream ? pull(input as ReadableStream) : (input as AsyncIterable<0>));
  try {
    return await use(replaying(chunks));
  } finally {
    // Not awaited: a stream that is stalled in a read would never answer.
    chunks.return().catch(() => undefined);
  }
}

/** A stream gives its bytes once, so they are kept for later passes. */
function replaying(chunks: AsyncIterator<Uint8Array>): ByteSource {
  const kept: Promise<Uint8Array | undefined>[] = [];
  return async function* () {
    for (let index = 0; ; index++) {
      // A copy, since a producer may reuse its buffer.
      kept[index] ??= chunks.next().then((next) => (next.done ? undefined : next.value.slice()));
      const chunk = await kept[index];
      if (!chunk) return;
      yield chunk;
    }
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
    const joined: Uint8Array = new Uint8Array(head.length + chunk.length);
    joined.set(head);
    joined.set(chunk, head.length);
    head = joined.length < HEAD_BYTES ? joined : undefined;
    if (!head) yield joined;
  }
  if (head?.length) yield head;
}

/** Whether `bytes` begin with the characters of `mark`, taken as bytes. */
export function startsWith(bytes: Uint8Array, mark: string): boolean {
  return [...mark].every((character, index) => bytes[index] === character.charCodeAt(0));
}

async function* gunzip(first: Uint8Array, rest: AsyncIterator<Uint8Array>, reading: Reading) {
  let sourceError: unknown;
  const compressed = new ReadableStream<BufferSource>({
    start: (controller) => controller.enqueue(first as BufferSource),
    async pull(controller) {
      const next = await rest.next().catch((error) => {
        sourceError = error;
        throw error;
      });
      if (next.done) controller.close();
      else controller.enqueue(next.value as BufferSource);
    },
  });
  try {
    yield* pull(compressed.pipeThrough(new DecompressionStream('gzip')));
  } catch {
    if (sourceError) throw sourceError;
    reading.fail({}, 'The gzip data is damaged or cut short.');
  }
}

/** The bytes of a source, decompressed if they are gzip. */
export async function* plainBytes(source: ByteSource, reading: Reading) {
  const chunks = withLongHead(source());
  try {
    const first = await chunks.next();
    if (first.done) return;
    if (startsWith(first.value, '\x1f\x8b')) {
      yield* gunzip(first.value, chunks, reading);
    } else {
      yield first.value;
      yield* chunks;
    }
  } finally {
    chunks.return(undefined).catch(() => undefined);
  }
}
