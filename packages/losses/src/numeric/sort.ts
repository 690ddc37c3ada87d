import type { Steps } from '@coppice/core';

/** Sorts row numbers by ascending key. It is stable, and allocates nothing after its creation. */
export class RowSorter {
  readonly order: Uint32Array;
  readonly #spare: Uint32Array;

  constructor(capacity: number) {
    this.order = new Uint32Array(capacity);
    this.#spare = new Uint32Array(capacity);
  }

  /** Fills the head of `order` with the numbers below `count`, sorted by `keys`. */
  sort(keys: Float64Array, count = keys.length): Uint32Array {
    this.#sortRuns(keys, count);
    for (let width = RUN_LENGTH; width < count; width *= 2) this.#mergeRuns(keys, count, width);
    return this.order;
  }

  /** `sort` over all of `keys`, with a pause after each pass. */
  *sortInSteps(keys: Float64Array): Steps<Uint32Array> {
    this.#sortRuns(keys, keys.length);
    for (let width = RUN_LENGTH; width < keys.length; width *= 2) {
      yield;
      this.#mergeRuns(keys, keys.length, width);
    }
    return this.order;
  }

  #sortRuns(keys: Float64Array, count: number): void {
    const { order } = this;
    for (let row = 0; row < count; row++) {
      const runStart = row - (row % RUN_LENGTH);
      let slot = row;
      for (; slot > runStart && keys[order[slot - 1]] > keys[row]; slot--) {
        order[slot] = order[slot - 1];
      }
      order[slot] = row;
    }
  }

  #mergeRuns(keys: Float64Array, count: number, width: number): void {
    const { order } = this;
    const spare = this.#spare;
    for (let start = 0; start + width < count; start += 2 * width) {
      const end = Math.min(start + 2 * width, count);
      for (let index = 0; index < width; index++) spare[index] = order[start + index];
      let right = start + width;
      for (let left = 0, slot = start; left < width; slot++) {
        const takesRight = right < end && keys[order[right]] < keys[spare[left]];
        order[slot] = takesRight ? order[right++] : spare[left++];
      }
    }
  }
}

const RUN_LENGTH = 16;

/** The row numbers in ascending order of their keys. */
export function sortedOrder(keys: Float64Array): Uint32Array {
  return new RowSorter(keys.length).sort(keys);
}

/** The position after the run of equal keys that begins at `start` of `order`. */
export function endOfTie(keys: Float64Array, order: Uint32Array, start: number, count: number) {
  let end = start + 1;
  while (end < count && keys[order[end]] === keys[order[start]]) end++;
  return end;
}
