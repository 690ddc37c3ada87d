import type { FloatArray } from '@coppice/core';

const FIRST_CAPACITY = 16;

/** A growing list of numbers. It takes four bytes for each for as long as that loses nothing. */
export class NumberList {
  length = 0;
  #values: FloatArray = new Float32Array(FIRST_CAPACITY);
  #isSingle = true;

  push(value: number): void {
    if (this.#isSingle && Math.fround(value) !== value && !Number.isNaN(value)) {
      this.#isSingle = false;
      this.#move(this.#values.length);
    }
    if (this.length === this.#values.length) this.#move(Math.ceil(1.5 * this.length));
    this.#values[this.length++] = value;
  }

  /** The numbers so far, without a copy. */
  view(): FloatArray {
    return this.#values.subarray(0, this.length);
  }

  #move(capacity: number): void {
    const values = this.#isSingle ? new Float32Array(capacity) : new Float64Array(capacity);
    values.set(this.#values);
    this.#values = values;
  }
}
