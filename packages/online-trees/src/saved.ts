import type { DataReader } from '@coppice/core';

/** A saved count or weight: finite, and not negative. */
export function readAmount(reader: DataReader): number {
  const value = reader.number();
  if (!(value >= 0 && value < Infinity)) reader.fail('must be a finite number from 0');
  return value;
}

/** A saved counter, which may pass 32 bits on a long stream. */
export function readCounter(reader: DataReader): number {
  return reader.integer(0, Number.MAX_SAFE_INTEGER);
}

/** Saved positions in a list of `limit` things. */
export function readPositions(reader: DataReader, limit: number, least = 0): Int32Array {
  const positions = reader.array(Int32Array);
  if (positions.some((position) => position < least || position >= limit)) {
    reader.fail(`must hold numbers from ${least} and below ${limit}`);
  }
  return positions;
}
