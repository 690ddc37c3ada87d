import { SHAPE } from '../columns/number-shape.js';
import { LONGEST_CELL, MOST_COLUMNS } from '../limits.js';
import type { CellSink, GridRecords } from '../table/table.js';
import { countLines } from '../text/line-ends.js';
import type { LineBlock } from '../text/lines.js';
import { type LexedCells, LONG_COMMA, LONG_POINT, lexCounts, lexNumber } from './number-lexer.js';

/** How cells are set apart. */
export interface CsvSyntax {
  readonly delimiter: string;
  readonly quotes: boolean;
}

/** Why the cutting of a block stopped before its end. `open` quotes may close in the next block. */
export interface Stop {
  readonly reason: 'open' | 'quote' | 'length' | 'width';
  readonly line: number;
  readonly position: number;
  /** The text from the start of the record on. */
  readonly rest: LineBlock;
}

const TAB = 9;
const LINE_FEED = 10;
const SPACE = 32;
const QUOTE = 34;
const NOT_ASCII = 128;
/** Stands in for a delimiter of several characters, or of one that is not ASCII. */
const UNIT_SEPARATOR = '\x1f';

function allocateCells(capacity: number, earlier?: LexedCells): LexedCells {
  const cells = {
    starts: new Int32Array(capacity + 1),
    values: new Float64Array(capacity),
    shapes: new Uint8Array(capacity),
  };
  for (const name of ['starts', 'values', 'shapes'] as const)
    cells[name].set(earlier?.[name] ?? []);
  return cells;
}

/** A byte for each character, which engines read faster than a string. Only ASCII keeps its code. */
function toCodes(text: string): Uint8Array {
  // Node copies such a string as it is stored.
  if (globalThis.Buffer && !/[^\0-\xff]/.test(text)) return globalThis.Buffer.from(text, 'latin1');
  const encoder = new TextEncoder();
  const room = new Uint8Array(text.length + (text.length >> 2));
  const { read, written } = encoder.encodeInto(text, room);
  const bytes = read === text.length ? room.subarray(0, written) : encoder.encode(text);
  return bytes.length === text.length ? bytes : dropContinuations(bytes);
}

/** Leaves of each UTF-8 character its first byte, and two where a string needs two code units. */
function dropContinuations(bytes: Uint8Array): Uint8Array {
  let length = 0;
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at];
    bytes[length++] = byte;
    if (byte < NOT_ASCII) continue;
    if (byte >= 0xf0) bytes[length++] = byte;
    at += byte >= 0xf0 ? 3 : byte >= 0xe0 ? 2 : 1;
  }
  return bytes.subarray(0, length);
}

/** The quote that closes a cell, from `start` on, or -1. A doubled quote is text. */
function findClosingQuote(text: string, start: number): number {
  let at = text.indexOf('"', start);
  while (at >= 0 && text.charCodeAt(at + 1) === QUOTE) at = text.indexOf('"', at + 2);
  return at;
}

/**
 * A block of lines cut into records. Numbers are read on the way, and no string is made for a cell
 * until one is asked for: a general CSV library, which makes them all, is several times slower.
 */
export class CsvRecords implements GridRecords {
  readonly lines: number[] = [];
  stop?: Stop;
  /** The line of the first record that spans several. */
  longLine?: number;
  readonly #text: string;
  readonly #codes: Uint8Array;
  readonly #delimiter: number;
  #cells: LexedCells;
  /** The first cell of each record, and then the number of cells. */
  readonly #firsts = [0];

  /** `density` is the likely number of cells for each character. */
  constructor(
    block: LineBlock,
    readonly syntax: CsvSyntax,
    density = 0.1,
  ) {
    const { delimiter } = syntax;
    const isLong = delimiter.length > 1 || delimiter.charCodeAt(0) >= NOT_ASCII;
    this.#text = isLong ? block.text.replaceAll(delimiter, UNIT_SEPARATOR) : block.text;
    this.#codes = toCodes(this.#text);
    this.#delimiter = (isLong ? UNIT_SEPARATOR : delimiter).charCodeAt(0);
    this.#cells = allocateCells(
      Math.min(Math.ceil(1.1 * density * block.text.length), MOST_COLUMNS) + 16,
    );
    let at = 0;
    for (let line = block.line; at < this.#text.length && !this.stop; ) {
      const end = this.#cutRecord(at, line);
      const spanned =
        this.#text.indexOf('\n', at) + 1 === end ? 1 : countLines(this.#text, at, end);
      if (spanned > 1) this.longLine ??= line;
      line += spanned;
      at = end;
    }
  }

  get density(): number {
    return this.#firsts[this.lines.length] / (this.#text.length + 1);
  }

  width(record: number): number {
    const width = this.#firsts[record + 1] - this.#firsts[record];
    return width === 1 && this.#raw(this.#firsts[record]) === '' ? 0 : width;
  }

  text(record: number, position: number): string {
    const cell = this.#firsts[record] + position;
    return cell < this.#firsts[record + 1] ? this.#unquoted(cell) : '';
  }

  isQuoted(record: number, position: number): boolean {
    return this.syntax.quotes && this.#raw(this.#firsts[record] + position).startsWith('"');
  }

  feed(position: number, picked: Uint32Array, sink: CellSink): void {
    const { values, shapes } = this.#cells;
    const firsts = this.#firsts;
    for (let row = 0; row < picked.length; row++) {
      const record = picked[row];
      const cell = firsts[record] + position;
      const shape = cell < firsts[record + 1] ? shapes[cell] : 0;
      if (shape >= LONG_POINT ? this.#feedLong(cell, sink) : sink.addShaped(values[cell], shape))
        continue;
      sink.addText(this.text(record, position), this.lines[record]);
    }
  }

  #feedLong(cell: number, sink: CellSink): boolean {
    const text = this.#unquoted(cell);
    return this.#cells.shapes[cell] === LONG_COMMA
      ? sink.addShaped(Number(text.replace(',', '.')), SHAPE.comma)
      : sink.addShaped(Number(text), SHAPE.point);
  }

  #raw(cell: number): string {
    const { starts } = this.#cells;
    return this.#text.slice(starts[cell], starts[cell + 1] - 1).trim();
  }

  #unquoted(cell: number): string {
    const raw = this.#raw(cell);
    const { quotes, delimiter } = this.syntax;
    if (raw === '' || raw.charCodeAt(0) !== QUOTE || !quotes || !raw.endsWith('"')) return raw;
    const inner = raw.slice(1, -1);
    const text = inner.includes('"') ? inner.replaceAll('""', '"') : inner;
    return (
      this.#delimiter === UNIT_SEPARATOR.charCodeAt(0)
        ? text.replaceAll(UNIT_SEPARATOR, delimiter)
        : text
    ).trim();
  }

  /** Cuts the record at `recordStart`, and returns where the next one starts. */
  #cutRecord(recordStart: number, line: number): number {
    const codes = this.#codes;
    const delimiter = this.#delimiter;
    const padding = delimiter === TAB ? SPACE : TAB;
    const first = this.#firsts[this.lines.length];
    let cells = this.#cells;
    let cell = first;
    let at = recordStart;
    for (let code = 0; code !== LINE_FEED; at++, cell++) {
      if (cell === cells.shapes.length) cells = this.#cells = allocateCells(2 * cell, cells);
      cells.starts[cell] = at;
      if (cell > first && cells.shapes[cell - 1] === SHAPE.whole) {
        const limit = Math.min(cells.shapes.length - 1, first + MOST_COLUMNS);
        cell = lexCounts(codes, delimiter, cells, cell, limit);
        at = cells.starts[cell];
      }
      const start = at;
      code = codes[at];
      while (code === SPACE || code === padding) code = codes[++at];
      const isQuoted = code === QUOTE && this.syntax.quotes;
      at = isQuoted ? this.#cutQuoted(at + 1, cell) : lexNumber(codes, at, delimiter, cells, cell);
      if (at < 0)
        return this.#halt(
          codes.length - start > LONGEST_CELL ? 'length' : 'open',
          recordStart,
          line,
          cell,
        );
      code = codes[at];
      while (code !== delimiter && (code === SPACE || code === padding)) code = codes[++at];
      if (code !== delimiter && code !== LINE_FEED) {
        if (isQuoted) return this.#halt('quote', recordStart, line, cell);
        cells.shapes[cell] = 0;
        while (code !== delimiter && code !== LINE_FEED) code = codes[++at];
      }
      if (at - start > LONGEST_CELL) return this.#halt('length', recordStart, line, cell);
      if (cell - first === MOST_COLUMNS) return this.#halt('width', recordStart, line, cell);
    }
    cells.starts[cell] = at;
    this.lines.push(line);
    this.#firsts.push(cell);
    return at;
  }

  /** Returns the place after the quote that closes the text at `start`, or -1. */
  #cutQuoted(start: number, cell: number): number {
    const numberEnd = lexNumber(this.#codes, start, QUOTE, this.#cells, cell);
    const end = findClosingQuote(this.#text, numberEnd);
    if (end !== numberEnd) this.#cells.shapes[cell] = 0;
    return end < 0 ? end : end + 1;
  }

  #halt(reason: Stop['reason'], recordStart: number, line: number, cell: number): number {
    this.stop = {
      reason,
      line: line + countLines(this.#text, recordStart, this.#cells.starts[cell]),
      position: cell - this.#firsts[this.lines.length],
      rest: { text: this.#text.slice(recordStart), line },
    };
    return recordStart;
  }
}
