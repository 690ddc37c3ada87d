import { LONGEST_CELL, MOST_COLUMNS } from '../limits.js';
import type { CellSink, GridRecords } from '../table/table.js';
import { countLines } from '../text/line-ends.js';
import type { LineBlock } from '../text/lines.js';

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
/** Stands in for a delimiter of several characters. */
const UNIT_SEPARATOR = '\x1f';

/** Where the cell ends whose quotes open before `start`, or -1. A doubled quote is text. */
function findClosingQuote(text: string, start: number): number {
  let at = text.indexOf('"', start);
  while (at >= 0 && text.charCodeAt(at + 1) === QUOTE) at = text.indexOf('"', at + 2);
  return at;
}

/**
 * A block of lines cut into records. Cells are kept as places in the text, so that numbers are read
 * without a string ever being made for them: a general CSV library is several times slower.
 */
export class CsvRecords implements GridRecords {
  readonly lines: number[] = [];
  stop?: Stop;
  /** The line of the first record that spans several. */
  longLine?: number;
  readonly #text: string;
  /** The start and the end of each cell. A quoted cell's start is stored as its complement. */
  #bounds: Int32Array;
  /** Where each record starts in `#bounds`, and then where the last one ends. */
  readonly #firsts = [0];

  constructor(
    block: LineBlock,
    readonly syntax: CsvSyntax,
  ) {
    const { delimiter } = syntax;
    this.#text =
      delimiter.length > 1 ? block.text.replaceAll(delimiter, UNIT_SEPARATOR) : block.text;
    this.#bounds = new Int32Array(2 * (this.#text.length >> 3) + 64);
    this.#cut(block.line);
  }

  width(record: number): number {
    const first = this.#firsts[record];
    const width = (this.#firsts[record + 1] - first) >> 1;
    return width === 1 && !this.isQuoted(record, 0) && this.#cell(first) === '' ? 0 : width;
  }

  text(record: number, position: number): string {
    const at = this.#firsts[record] + 2 * position;
    return at < this.#firsts[record + 1] ? this.#cell(at) : '';
  }

  isQuoted(record: number, position: number): boolean {
    return this.#bounds[this.#firsts[record] + 2 * position] < 0;
  }

  feed(position: number, picked: Uint32Array, sink: CellSink): void {
    const text = this.#text;
    const bounds = this.#bounds;
    const firsts = this.#firsts;
    const { lines } = this;
    for (let row = 0; row < picked.length; row++) {
      const record = picked[row];
      const at = firsts[record] + 2 * position;
      if (at >= firsts[record + 1]) sink.addValue('', lines[record]);
      else if (bounds[at] < 0) sink.addValue(this.#cell(at), lines[record]);
      else sink.addSpan(text, bounds[at], bounds[at + 1], lines[record]);
    }
  }

  #cell(at: number): string {
    const start = this.#bounds[at];
    const cell = this.#text.slice(start < 0 ? ~start : start, this.#bounds[at + 1]);
    if (start >= 0) return cell.trim();
    const text = cell.includes('"') ? cell.replaceAll('""', '"') : cell;
    const { delimiter } = this.syntax;
    return (delimiter.length > 1 ? text.replaceAll(UNIT_SEPARATOR, delimiter) : text).trim();
  }

  #grow(): Int32Array {
    const bounds = new Int32Array(2 * this.#bounds.length);
    bounds.set(this.#bounds);
    this.#bounds = bounds;
    return bounds;
  }

  #cut(firstLine: number): void {
    const text = this.#text;
    const { syntax } = this;
    const delimiter = (syntax.delimiter.length > 1 ? UNIT_SEPARATOR : syntax.delimiter).charCodeAt(
      0,
    );
    const quote = syntax.quotes ? QUOTE : -1;
    const padding = delimiter === TAB ? SPACE : TAB;
    let bounds = this.#bounds;
    let used = 0;
    let line = firstLine;
    for (let at = 0; at < text.length; ) {
      const recordStart = at;
      const first = used;
      let hasQuotes = false;
      let code = 0;
      while (code !== LINE_FEED) {
        code = text.charCodeAt(at);
        while (code === SPACE || code === padding) code = text.charCodeAt(++at);
        let start = at;
        let end: number;
        let reason: Stop['reason'] | undefined;
        if (code === quote) {
          hasQuotes = true;
          end = findClosingQuote(text, at + 1);
          if (end < 0) reason = text.length - at > LONGEST_CELL ? 'length' : 'open';
          else at = end + 1;
          code = text.charCodeAt(at);
          while (code !== delimiter && (code === SPACE || code === padding))
            code = text.charCodeAt(++at);
          if (code !== delimiter && code !== LINE_FEED) reason ??= 'quote';
        } else {
          while (code !== delimiter && code !== LINE_FEED) code = text.charCodeAt(++at);
          end = at;
        }
        if (end - start > LONGEST_CELL) reason = 'length';
        if (used - first === 2 * MOST_COLUMNS) reason = 'width';
        if (reason) {
          const rest = { text: text.slice(recordStart), line };
          const position = (used - first) >> 1;
          this.stop = { reason, line: line + countLines(text, recordStart, start), position, rest };
          return;
        }
        if (hasQuotes && text.charCodeAt(start) === quote) start = ~(start + 1);
        if (used === bounds.length) bounds = this.#grow();
        bounds[used++] = start;
        bounds[used++] = end;
        at++;
      }
      this.lines.push(line);
      this.#firsts.push(used);
      const spanned = hasQuotes ? countLines(text, recordStart, at) : 1;
      if (spanned > 1) this.longLine ??= line;
      line += spanned;
    }
  }
}
