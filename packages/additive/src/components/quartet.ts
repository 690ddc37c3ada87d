const LANES = 4;
const WORDS_PER_ROW = 2;
const PLACE_BITS = 16;
const LAST_PLACE = 0xffff;

/**
 * The points of the rows in up to four columns, or lanes. Each is stored as its place in one array
 * of sums, two to a word: a pass over so few arrays is much faster than one for each column.
 */
export class Quartet {
  readonly #words: Int32Array;
  /** Where each lane's sums begin, and the last one's end. Unused lanes add to place 0. */
  readonly #starts = [1];
  #sums = new Float64Array(1);
  #sumsByLane: Float64Array[] = [];

  constructor(readonly rowCount: number) {
    this.#words = new Int32Array(WORDS_PER_ROW * rowCount);
  }

  hasRoomFor(pointCount: number): boolean {
    return this.#sumsByLane.length < LANES && this.#sums.length + pointCount <= LAST_PLACE + 1;
  }

  /** Takes in the point of each row of a column, and returns its lane. */
  add(codes: Uint16Array, pointCount: number): number {
    const words = this.#words;
    const starts = this.#starts;
    const lane = starts.length - 1;
    const start = starts[lane];
    const shift = PLACE_BITS * (lane & 1);
    for (let row = 0; row < codes.length; row++) {
      words[WORDS_PER_ROW * row + (lane >> 1)] |= (start + codes[row]) << shift;
    }
    starts.push(start + pointCount);
    this.#sums = new Float64Array(start + pointCount);
    this.#sumsByLane = starts.slice(1).map((end, at) => this.#sums.subarray(starts[at], end));
    return lane;
  }

  /** The point of a row in one lane. */
  codeOf(row: number, lane: number): number {
    const word = this.#words[WORDS_PER_ROW * row + (lane >> 1)];
    return ((word >>> (PLACE_BITS * (lane & 1))) & LAST_PLACE) - this.#starts[lane];
  }

  /** Sums a value of each row by point, in every lane. */
  sum(values: Float64Array): void {
    const words = this.#words;
    const sums = this.#sums;
    sums.fill(0);
    for (let row = 0; row < values.length; row++) {
      const value = values[row];
      // Literals, as the engine would load a named constant again in every row.
      const front = words[2 * row];
      const back = words[2 * row + 1];
      sums[front & 0xffff] += value;
      sums[front >>> 16] += value;
      sums[back & 0xffff] += value;
      sums[back >>> 16] += value;
    }
  }

  /** A lane's part of the latest `sum`. */
  sumsOf(lane: number): Float64Array {
    return this.#sumsByLane[lane];
  }
}
