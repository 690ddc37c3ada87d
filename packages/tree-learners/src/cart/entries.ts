const MOST_INSERTED = 20;
const MOST_DIGIT_BITS = 11;

/** A reusable list of rows, each with a whole number to sort it by. */
export class Entries {
  rows: Uint32Array;
  keys: Uint32Array;
  count = 0;
  #spareRows: Uint32Array;
  #spareKeys: Uint32Array;
  readonly #starts = new Uint32Array((1 << MOST_DIGIT_BITS) + 1);

  constructor(capacity: number) {
    this.rows = new Uint32Array(capacity);
    this.keys = new Uint32Array(capacity);
    this.#spareRows = new Uint32Array(capacity);
    this.#spareKeys = new Uint32Array(capacity);
  }

  /** Whether all keys are the same. */
  isUniform(): boolean {
    let index = 1;
    while (index < this.count && this.keys[index] === this.keys[0]) index++;
    return index >= this.count;
  }

  /** Sorts by ascending key, keeping the order of equals. It may replace `rows` and `keys`. */
  sort(): void {
    const { keys, count } = this;
    if (count <= MOST_INSERTED) {
      this.#sortByInsertion();
      return;
    }
    let least = keys[0];
    let most = least;
    for (let index = 1; index < count; index++) {
      least = Math.min(least, keys[index]);
      most = Math.max(most, keys[index]);
    }
    // A radix sort whose digits have about as many values as there are entries.
    const keyBits = 32 - Math.clz32(most - least);
    const passes = Math.ceil(keyBits / Math.min(33 - Math.clz32(count), MOST_DIGIT_BITS));
    const digitBits = Math.ceil(keyBits / passes);
    for (let pass = 0; pass < passes; pass++) this.#sortByDigit(least, pass * digitBits, digitBits);
  }

  #sortByInsertion(): void {
    const { rows, keys, count } = this;
    for (let index = 1; index < count; index++) {
      const row = rows[index];
      const key = keys[index];
      let slot = index;
      for (; slot > 0 && keys[slot - 1] > key; slot--) {
        rows[slot] = rows[slot - 1];
        keys[slot] = keys[slot - 1];
      }
      rows[slot] = row;
      keys[slot] = key;
    }
  }

  #sortByDigit(least: number, shift: number, bits: number): void {
    const { rows, keys, count } = this;
    const sortedRows = this.#spareRows;
    const sortedKeys = this.#spareKeys;
    const starts = this.#starts;
    const mask = (1 << bits) - 1;
    for (let digit = 0; digit <= mask; digit++) starts[digit] = 0;
    for (let index = 0; index < count; index++) starts[((keys[index] - least) >>> shift) & mask]++;
    for (let digit = 0, start = 0; digit <= mask; digit++) {
      const size = starts[digit];
      starts[digit] = start;
      start += size;
    }
    for (let index = 0; index < count; index++) {
      const slot = starts[((keys[index] - least) >>> shift) & mask]++;
      sortedRows[slot] = rows[index];
      sortedKeys[slot] = keys[index];
    }
    this.rows = sortedRows;
    this.keys = sortedKeys;
    this.#spareRows = rows;
    this.#spareKeys = keys;
  }
}
