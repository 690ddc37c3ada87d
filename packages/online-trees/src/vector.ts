import type { DataReader, SavedData } from '@coppice/core';

/** The most features of a vector. */
export const MOST_FEATURES = 16777216;

/** The features of one row: the first `count` entries of two arrays, with no index repeated. */
export class FeatureVector {
  count = 0;
  /** One more than the largest index. */
  width = 0;
  squaredNorm = 0;
  /** Whether entry i is feature i, for every i. */
  isFull = true;

  constructor(
    public indices: Int32Array = new Int32Array(0),
    public values: Float32Array = new Float32Array(0),
  ) {
    this.finish(values.length);
  }

  /** Makes room for `count` entries. Those that it had may be lost. */
  reserve(count: number): void {
    if (count <= this.values.length) return;
    this.indices = new Int32Array(2 * count);
    this.values = new Float32Array(2 * count);
  }

  /** Declares that `count` entries have been written. */
  finish(count: number): void {
    const { indices, values } = this;
    let largest = -1;
    let sum = 0;
    let isFull = true;
    for (let entry = 0; entry < count; entry++) {
      if (indices[entry] > largest) largest = indices[entry];
      if (indices[entry] !== entry) isFull = false;
      sum += values[entry] * values[entry];
    }
    this.count = count;
    this.width = largest + 1;
    this.squaredNorm = sum;
    this.isFull = isFull;
  }

  /** Whether two vectors have the same entries, in the same order. */
  equals(other: FeatureVector): boolean {
    let entry = 0;
    const isSame = () =>
      this.indices[entry] === other.indices[entry] && this.values[entry] === other.values[entry];
    while (entry < this.count && isSame()) entry++;
    return entry === this.count && entry === other.count;
  }
}

/** Copies vectors that are to be kept. Full ones share their indices, which halves their size. */
export class VectorCopier {
  #ascending = new Int32Array(0);

  copy(vector: FeatureVector): FeatureVector {
    const { count, indices, values } = vector;
    if (!vector.isFull) return new FeatureVector(indices.slice(0, count), values.slice(0, count));
    if (count > this.#ascending.length) {
      this.#ascending = new Int32Array(2 * count).map((_, index) => index);
    }
    return new FeatureVector(this.#ascending, values.slice(0, count));
  }
}

/** Vectors as three flat arrays. Full ones store no indices. */
export function saveVectors(vectors: readonly FeatureVector[]): SavedData {
  const counts = Int32Array.from(vectors, ({ isFull, count }) => (isFull ? -count : count));
  const values = new Float32Array(counts.reduce((sum, count) => sum + Math.abs(count), 0));
  const indices = new Int32Array(counts.reduce((sum, count) => sum + Math.max(count, 0), 0));
  let valueEnd = 0;
  let indexEnd = 0;
  vectors.forEach((vector, position) => {
    values.set(vector.values.subarray(0, vector.count), valueEnd);
    valueEnd += vector.count;
    if (counts[position] <= 0) return;
    indices.set(vector.indices.subarray(0, vector.count), indexEnd);
    indexEnd += vector.count;
  });
  return { counts, indices, values };
}

/** Reads and checks what `saveVectors` gave. */
export function readVectors(reader: DataReader): FeatureVector[] {
  const counts = reader.field('counts').array(Int32Array);
  const total = (size: (count: number) => number) =>
    counts.reduce((sum, count) => sum + size(count), 0);
  const values = reader.field('values').array(Float32Array, total(Math.abs));
  const indexCount = total((count) => Math.max(count, 0));
  const indices = reader.field('indices').array(Int32Array, indexCount);
  if (!values.every(Number.isFinite) || indices.some((at) => at < 0 || at >= MOST_FEATURES)) {
    reader.fail('has an impossible feature');
  }
  const longest = counts.reduce((most, count) => Math.max(most, -count), 0);
  const ascending = new Int32Array(longest).map((_, index) => index);
  let valueEnd = 0;
  let indexEnd = 0;
  return Array.from(counts, (count) => {
    const ownValues = values.slice(valueEnd, valueEnd + Math.abs(count));
    const ownIndices = count > 0 ? indices.slice(indexEnd, indexEnd + count) : ascending;
    valueEnd += Math.abs(count);
    indexEnd += Math.max(count, 0);
    return new FeatureVector(ownIndices, ownValues);
  });
}
