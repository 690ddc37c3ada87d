import type { Steps } from '@coppice/core';
import type { Kernel } from './kernel.js';

/** A column that the caller has binned. */
export interface SlottedColumn {
  /** The slot of each row, below `slotCount`. */
  readonly slots: Uint16Array;
  readonly slotCount: number;
}

/**
 * Cumulative histograms of any channels, for a method that bins and searches splits by itself. A
 * histogram is one array: channel c of slot s of column j is at `starts[j] + s × width + c`.
 */
export class SlotHistograms {
  /** By column, and then the length of a histogram. */
  readonly starts: number[] = [0];
  readonly #kernel: Kernel;

  private constructor(
    kernel: Kernel,
    readonly rowCount: number,
    columns: readonly SlottedColumn[],
    readonly width: number,
  ) {
    this.#kernel = kernel;
    for (const { slotCount } of columns) this.starts.push(this.size + slotCount * width);
  }

  /** Copies the columns into the kernel, which holds one such table. `width` is a multiple of 4. */
  static *create(
    kernel: Kernel,
    rowCount: number,
    columns: readonly SlottedColumn[],
    width: number,
  ): Steps<SlotHistograms> {
    const slotCounts = Uint32Array.from(columns, (column) => column.slotCount);
    const cost = rowCount * (columns.length + 4 * width);
    yield* kernel.run(cost, 'beginSlots', rowCount, slotCounts, width);
    for (const [index, { slots }] of columns.entries()) {
      const bytes = new Uint8Array(slots.buffer, slots.byteOffset, slots.byteLength);
      yield* kernel.run(2 * rowCount, 'setSlotColumn', index, bytes);
    }
    return new SlotHistograms(kernel, rowCount, columns, width);
  }

  /** The length of a histogram. */
  get size(): number {
    return this.starts[this.starts.length - 1];
  }

  /** Copies what the rows from `firstRow` on add to their slots, row-major. */
  setChannels(firstRow: number, channels: Float64Array): void {
    this.#kernel.session.call('setSlotChannels', firstRow, channels);
  }

  /**
   * Writes the histogram of some rows, in which each slot includes those before it in its column.
   * If `whole` is given, it is also subtracted from that, which leaves the other rows'.
   */
  *sum(rows: Uint32Array, sums: Float64Array, whole?: Float64Array): Steps {
    const cost = rows.length * this.starts.length + this.size;
    yield* this.#kernel.run(cost, 'sumSlots', rows, sums, whole);
  }
}
