import type { FloatArray } from '@coppice/core';

/** The numbers in each chunk but the last. */
export const CHUNK_LENGTH = 1 << 14;

/** A buffer whose pages go back to the system when it shrinks, where the engine has that. */
type Shrinkable = ArrayBuffer & { resize?(byteLength: number): void };
const Shrinkable = ArrayBuffer as new (
  length: number,
  options: { maxByteLength: number },
) => Shrinkable;

function areSingle(values: Float64Array, length: number): boolean {
  for (let at = 0; at < length; at++) {
    if (Math.fround(values[at]) !== values[at] && !Number.isNaN(values[at])) return false;
  }
  return true;
}

/**
 * A long list of numbers that is never copied to grow, and takes four bytes for each for as long as
 * that loses nothing. Taking a chunk frees it at once, without waiting for the garbage collector,
 * so moving a table out of such lists needs little more memory than the table.
 */
export class ChunkedList {
  readonly #chunks: FloatArray[] = [];
  #tail = new Float64Array(16);
  #used = 0;
  #areChunksSingle = true;

  /** Whether single precision holds every number exactly. */
  get isSingle(): boolean {
    return this.#areChunksSingle && areSingle(this.#tail, this.#used);
  }

  get length(): number {
    return this.#chunks.length * CHUNK_LENGTH + this.#used;
  }

  push(value: number): void {
    if (this.#used === this.#tail.length) this.#makeRoom();
    this.#tail[this.#used++] = value;
  }

  /** Copies a chunk to the start of `target`, and returns the part that it fills. */
  copyChunk(index: number, target: Float64Array): Float64Array {
    const chunk = this.#chunks[index] ?? this.#tail.subarray(0, this.#used);
    target.set(chunk);
    return target.subarray(0, chunk.length);
  }

  freeChunk(index: number): void {
    (this.#chunks[index]?.buffer as Shrinkable | undefined)?.resize?.(0);
  }

  #makeRoom(): void {
    const tail = this.#tail;
    if (tail.length < CHUNK_LENGTH) {
      this.#tail = new Float64Array(4 * tail.length);
      this.#tail.set(tail);
      return;
    }
    this.#areChunksSingle = this.isSingle;
    const Numbers = this.#areChunksSingle ? Float32Array : Float64Array;
    const bytes = CHUNK_LENGTH * Numbers.BYTES_PER_ELEMENT;
    const chunk = new Numbers(new Shrinkable(bytes, { maxByteLength: bytes }));
    chunk.set(tail);
    this.#chunks.push(chunk);
    this.#used = 0;
  }
}
