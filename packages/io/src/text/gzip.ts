import { CoppiceError } from '@coppice/core';
import { checkUnpacked } from '../limits.js';
import type { Reading } from '../reading.js';
import { type ByteSource, pull, startsWith, withLongHead } from './bytes.js';

/** Small pieces keep the count of packed bytes close to what has been unpacked. */
const PIECE_BYTES = 1 << 14;

function gunzipPortably(chunks: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  const iterator = chunks[Symbol.asyncIterator]();
  const packed = new ReadableStream<BufferSource>({
    async pull(controller) {
      const next = await iterator.next();
      if (next.done) controller.close();
      else controller.enqueue(next.value as BufferSource);
    },
  });
  return pull(packed.pipeThrough(new DecompressionStream('gzip')));
}

async function* unpack(chunks: AsyncIterable<Uint8Array>, source: ByteSource, reading: Reading) {
  let sourceError: unknown;
  let packed = 0;
  let unpacked = 0;
  async function* pieces() {
    try {
      for await (const chunk of chunks) {
        for (let start = 0; start < chunk.length; start += PIECE_BYTES) {
          const piece = chunk.subarray(start, start + PIECE_BYTES);
          packed += piece.length;
          yield piece;
        }
      }
    } catch (error) {
      sourceError = error;
      throw error;
    }
  }
  try {
    for await (const chunk of (source.gunzip ?? gunzipPortably)(pieces())) {
      unpacked += chunk.length;
      checkUnpacked(unpacked, source.parts?.byteLength ?? packed, reading);
      yield chunk;
    }
  } catch (error) {
    if (sourceError || error instanceof CoppiceError) throw sourceError ?? error;
    reading.fail({}, 'The gzip data is damaged or cut short.');
  }
}

/** Whether the first bytes of a file are those of gzip. */
function isGzip(head: Uint8Array): boolean {
  return startsWith(head, '\x1f\x8b');
}

/** One pass over the bytes of a source, unpacked if they are gzip. The first chunk is long. */
export async function* plainBytes(source: ByteSource, reading: Reading, isLastPass?: boolean) {
  const chunks = withLongHead(source.open(isLastPass));
  try {
    const first = await chunks.next();
    if (first.done) return;
    const all = (async function* () {
      yield first.value;
      yield* chunks;
    })();
    for await (const chunk of isGzip(first.value)
      ? withLongHead(unpack(all, source, reading))
      : all) {
      reading.throwIfAborted();
      yield chunk;
    }
  } finally {
    chunks.return(undefined).catch(() => undefined);
  }
}
