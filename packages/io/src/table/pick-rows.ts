import { describeValue } from '@coppice/core';
import { countOf, type Reading } from '../reading.js';
import { isEmptyRecord, isTotalsRow, passOverTotals, withoutFooter } from './footer.js';
import { isComment } from './header.js';
import { allRows, type GridRecords, type Rows, someRows } from './table.js';

/** Where a table lies in its grid. */
export interface Layout {
  /** The name at each position; empty where the header has none. */
  readonly names: readonly string[];
  /** The header as it is written. */
  readonly cells: readonly string[];
  /** The rows are below this line. */
  readonly line: number;
  /** The most and the fewest cells of a row. They differ by empty cells at the end. */
  readonly width: number;
  readonly narrowest: number;
}

interface Picking extends Layout {
  readonly keepsEmpty: boolean;
  readonly delimiter?: string;
}

type GridRows = Rows<GridRecords>;

/** Tells the rows of a table from the other records below its header, and checks their shape. */
class RowPicker {
  /** Positions after the first name that have none. */
  readonly #unnamed: number[];
  /** How often each thing was done to a record, and where first. */
  readonly #events = new Map<string, { line: number; count: number; noun: string }>();

  constructor(
    readonly layout: Picking,
    readonly reading: Reading,
  ) {
    const firstNamed = layout.names.findIndex(Boolean);
    const positions = Array.from({ length: layout.width }, (_, position) => position);
    this.#unnamed = positions.filter((at) => at !== firstNamed - 1 && !layout.names[at]);
  }

  pick({ records, picked }: GridRows): GridRows {
    return { records, picked: picked.filter((record) => this.#isRow(records, record)) };
  }

  /** Counts something that was done to a record. `remark` has # in place of the count. */
  count(remark: string, line: number, noun = 'row'): void {
    const event = this.#events.get(remark) ?? { line, count: 0, noun };
    event.count++;
    this.#events.set(remark, event);
  }

  noteEvents(): void {
    for (const [remark, { line, count, noun }] of this.#events) {
      this.reading.note({ line }, remark.replace('#', countOf(count, noun)), remark);
    }
  }

  #isRow(records: GridRecords, record: number): boolean {
    const { layout } = this;
    const width = records.width(record);
    const line = records.lines[record];
    // In a file of one column, a blank line between rows is how an empty cell looks.
    if (width === 0) return layout.width === 1 && layout.keepsEmpty;
    const fits = width >= layout.narrowest && width <= layout.width;
    const first = records.text(record, 0);
    if (first === '' && isEmptyRecord(records, record)) {
      if (layout.keepsEmpty && fits) return true;
      this.count('Passed over # of empty cells.', line);
      return false;
    }
    if (first === layout.cells[0] && this.#repeatsHeader(records, record)) {
      this.count('Passed over # with the header again.', line, this.reading.unit);
      return false;
    }
    if (!fits && !this.#takesRagged(records, record)) return false;
    for (const position of this.#unnamed)
      this.#checkUnnamed(records.text(record, position), position, line);
    return true;
  }

  #repeatsHeader(records: GridRecords, record: number): boolean {
    const { cells } = this.layout;
    return cells.length > 1 && cells.every((cell, at) => records.text(record, at) === cell);
  }

  #takesRagged(records: GridRecords, record: number): boolean {
    const { ragged } = this.reading.options;
    const line = records.lines[record];
    if (isComment(records.text(record, 0))) {
      this.count('Passed over # of comments.', line, 'line');
      return false;
    }
    if (ragged === 'skip') {
      this.count('Passed over # of another width.', line);
      return false;
    }
    const losesNothing = isEmptyRecord(records, record, this.layout.width);
    if (ragged !== 'fill' || !losesNothing)
      this.#refuseWidth(records.width(record), line, losesNothing);
    this.count('Filled # of another width with missing values.', line);
    return true;
  }

  #checkUnnamed(text: string, position: number, line: number): void {
    if (text === '') return;
    const { reading, layout } = this;
    const leaveOut = `, or leave it out with ${reading.spell('ignore', [`column ${position + 1}`])}`;
    reading.fail(
      { line },
      `Column ${position + 1} holds ${describeValue(text)} but has no name in the header. Name it` +
        `${position < layout.names.length ? leaveOut : ''}.`,
    );
  }

  #refuseWidth(width: number, line: number, canFill: boolean): never {
    const { reading, layout } = this;
    const isLong = width > layout.width;
    const column = isLong ? layout.names.findLast(Boolean) : layout.names[width] || undefined;
    const needsQuotes = `; a cell that holds ${describeValue(layout.delimiter)} needs quotes around it`;
    const problem = isLong
      ? `goes on after this column${layout.delimiter ? needsQuotes : ''}`
      : 'ends before this column';
    const remedies = [
      canFill && `${reading.spell('ragged', 'fill')} to read what such rows lack as missing`,
      `${reading.spell('ragged', 'skip')} to pass over such rows`,
      width === layout.width + 1 &&
        line === layout.line + 1 &&
        `${reading.spell('index', true)} if each row starts with an index`,
    ];
    return reading.fail(
      { line, column },
      `The row has ${countOf(width, 'cell')} instead of ${layout.width} and ${problem}. Correct ` +
        `it, or give ${remedies.filter(Boolean).join(', or ')}.`,
    );
  }
}

async function* belowHeader(
  blocks: AsyncIterable<GridRecords> | Iterable<GridRecords>,
  line: number,
  skipRows = 0,
) {
  let left = skipRows;
  for await (const records of blocks) {
    const { picked } = allRows(records);
    let start = 0;
    while (start < picked.length && records.lines[start] <= line) start++;
    for (; start < picked.length && left > 0; start++) {
      if (!isEmptyRecord(records, start)) left--;
    }
    yield { records, picked: picked.subarray(start) };
  }
}

/** The position of the last row that is not empty, or -1. */
function lastFilled({ records, picked }: GridRows): number {
  return picked.findLastIndex((record) => !isEmptyRecord(records, record));
}

/** One pass over the rows of a grid's table. */
export async function* pickRows(
  blocks: AsyncIterable<GridRecords> | Iterable<GridRecords>,
  layout: Picking,
  reading: Reading,
): AsyncGenerator<Rows> {
  const { skipRows, skipFooter } = reading.options;
  const picker = new RowPicker(layout, reading);
  const countEmpty = ({ records, picked }: GridRows, verb: string) => {
    for (const record of layout.keepsEmpty ? picked : []) {
      if (isEmptyRecord(records, record))
        picker.count(`${verb} # of empty cells.`, records.lines[record]);
    }
  };
  // Empty rows and totals are rows only if others follow, so they wait for the next block.
  let empty: GridRows[] = [];
  let totals: GridRows | undefined;
  let previous: GridRows | undefined;
  for await (const block of withoutFooter(belowHeader(blocks, layout.line, skipRows), skipFooter)) {
    const rows = picker.pick(block);
    const last = lastFilled(rows);
    if (last >= 0) {
      const mayBeTotals = skipFooter === undefined && isTotalsRow(rows.records, rows.picked[last]);
      const sure = someRows(rows, 0, mayBeTotals ? last : last + 1);
      for (const ready of [...(totals ? [totals] : []), ...empty, sure]) {
        countEmpty(ready, 'Kept');
        yield ready;
      }
      empty = [];
      totals = mayBeTotals ? someRows(rows, last, last + 1) : undefined;
      if (sure.picked.length > 0) previous = sure;
    }
    if (last + 1 < rows.picked.length) empty.push(someRows(rows, last + 1));
  }
  if (totals && !(previous && passOverTotals(totals, previous, layout.names, reading)))
    yield totals;
  for (const { records, picked } of empty) {
    // A lone "" is written on purpose, and a file of empty rows has no end to tidy.
    const isKept = layout.width === 1 || !(previous ?? totals);
    const rows = { records, picked: picked.filter((record) => records.width(record) > 0) };
    countEmpty(rows, isKept ? 'Kept' : 'Passed over');
    if (isKept) yield rows;
  }
  picker.noteEvents();
}
