import { runSteps } from '@coppice/core';
import { ColumnScan, FileColumn } from '../columns/column-scan.js';
import { planColumns } from '../columns/plan.js';
import { type RowRange, readColumns } from '../columns/settle.js';
import { NumberList } from '../number-list.js';
import type { Reading } from '../reading.js';
import { type FileDataset, withSource } from '../source.js';
import { assemble } from './assemble.js';
import { type Rows, someRows, type Table } from './table.js';

/** The rows of a batch by default, and the cells that make it shorter. */
export const BATCH_ROWS = 4096;
const BATCH_CELLS = 1 << 22;

/** Makes datasets of the rows of a table. */
export class TableReader {
  readonly #columns: FileColumn[];
  readonly #positions: Map<string, number>;
  readonly #keepsEmpty: boolean;

  constructor(
    readonly table: Table,
    readonly reading: Reading,
  ) {
    const plans = planColumns(table.columns, reading);
    this.#columns = plans.map((plan) => new FileColumn(plan, reading));
    this.#positions = new Map(table.header.map((name, position) => [name, position]));
    // An empty row cannot be learnt from, but it needs its prediction. Where the file has more
    // columns, such as an identifier, a row that lacks those too is only a gap in the sheet.
    this.#keepsEmpty =
      plans.length === table.columns.names.length && plans.every(({ role }) => role !== 'target');
  }

  whole(): Promise<FileDataset> {
    return this.#build({
      fill: (scans) => this.#fill(this.#rows(scans.map((scan) => scan.column)), scans),
    });
  }

  /** With `canLookAhead`, what the rows so far leave open is looked up in the rest of the file. */
  async *batches(canLookAhead: boolean): AsyncGenerator<FileDataset> {
    const { reading } = this;
    const fitting = Math.ceil(BATCH_CELLS / Math.max(this.table.header.length, 1));
    const size = reading.options.batchRows ?? Math.min(BATCH_ROWS, fitting);
    const build = (blocks: readonly Rows[], isLast: boolean) => {
      reading.isPartial ||= !isLast;
      const lookAhead = canLookAhead && !isLast ? this.#lookAhead.bind(this) : undefined;
      return this.#build({ fill: (scans) => this.#fill(blocks, scans), lookAhead });
    };
    let held: Rows[] = [];
    let count = 0;
    for await (const block of this.#rows(this.#columns, true)) {
      for (let from = 0; from < block.picked.length; ) {
        if (count === size) {
          yield await build(held, false);
          held = [];
          count = 0;
        }
        const rows = someRows(block, from, from + size - count);
        held.push(rows);
        count += rows.picked.length;
        from += rows.picked.length;
      }
    }
    yield await build(held, true);
  }

  #positionOf(column: FileColumn): number {
    return this.#positions.get(column.plan.name) ?? 0;
  }

  #rows(columns: readonly FileColumn[], isLast = false): AsyncIterable<Rows> {
    const positions = columns.map((column) => this.#positionOf(column));
    return this.table.rows({ positions, keepsEmpty: this.#keepsEmpty, isLast });
  }

  async #fill(blocks: AsyncIterable<Rows> | readonly Rows[], scans: readonly ColumnScan[]) {
    const positions = scans.map((scan) => this.#positionOf(scan.column));
    const lines = new NumberList();
    for await (const { records, picked } of blocks) {
      this.reading.throwIfAborted();
      for (let at = 0; at < scans.length; at++) records.feed(positions[at], picked, scans[at]);
      for (let row = 0; row < picked.length; row++) lines.push(records.lines[picked[row]]);
    }
    return lines.view();
  }

  async #lookAhead(columns: readonly FileColumn[], isDone: () => boolean): Promise<void> {
    for await (const block of this.#rows(columns)) {
      await this.#fill(
        [block],
        columns.map((column) => new ColumnScan(column)),
      );
      if (isDone()) return;
    }
  }

  async #build(rows: RowRange): Promise<FileDataset> {
    const { table, reading } = this;
    const { schema, signal } = reading.options;
    const { built, lines } = await readColumns(this.#columns, rows, reading);
    if (lines.length === 0 && !schema)
      reading.fail({}, 'There is a header, but there are no rows.');
    const plans = this.#columns.map((column) => column.plan);
    const shape = { rowCount: lines.length, positional: (schema ?? table.columns).positional };
    const build = await runSteps(assemble(plans, built, shape, reading.options), signal);
    return withSource(reading.takeSource(table.format, lines), build);
  }
}
