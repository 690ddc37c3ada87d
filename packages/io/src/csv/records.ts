import Papa from 'papaparse';
import type { Reading } from '../reading.js';
import { countLines, type LineBlock, LONGEST_LINE } from '../text/lines.js';

/** Takes the cells of one record and the line on which it starts. A blank line has no cells. */
export type RecordVisitor = (cells: readonly string[], line: number) => void;

const DELIMITERS = ['\t', ';', '|', ','];
const SAMPLE_RECORDS = 50;

/** Cuts blocks of lines into records. A quoted cell may run on from one block into the next. */
export class RecordSplitter {
  #open?: LineBlock;
  #parsedLength = 0;

  constructor(
    readonly delimiter: string,
    readonly reading: Reading,
    readonly visit: RecordVisitor,
  ) {}

  add(block: LineBlock): void {
    const open = this.#open ? { ...this.#open, text: this.#open.text + block.text } : block;
    this.#open = open;
    // An open record is parsed again only once it has doubled, which keeps the work linear.
    if (open.text.length >= 2 * this.#parsedLength) this.#parse(open);
    if (this.#parsedLength > LONGEST_LINE) this.#refuseQuote(this.#open.line);
  }

  finish(): void {
    if (this.#open) this.#parse(this.#open);
    if (this.#open) this.#refuseQuote(this.#open.line);
  }

  #parse({ text, line: firstLine }: LineBlock): void {
    let line = firstLine;
    let start = 0;
    const step = ({ data, errors, meta }: Papa.ParseStepResult<string[][]>) => {
      if (errors.length > 0) {
        this.#refuseQuote(line + countLines(text, start, errors[0].index ?? start));
      }
      const [cells] = data;
      const isBlank = cells.length === 1 && text.slice(start, meta.cursor).trim() === '';
      this.visit(isBlank ? [] : cells, line);
      line += countLines(text, start, meta.cursor);
      start = meta.cursor;
    };
    new Papa.Parser({ delimiter: this.delimiter, newline: '\n', step }).parse(text, 0, true);
    this.#open = start < text.length ? { text: text.slice(start), line } : undefined;
    this.#parsedLength = text.length - start;
  }

  #refuseQuote(line: number): never {
    return this.reading.fail(
      { line },
      'A quote opens a cell but does not close it. Put quotes around the whole cell, and double ' +
        'each quote inside it.',
    );
  }
}

function sampleWidths(text: string, delimiter: string): number[] {
  const config = { delimiter, newline: '\n', preview: SAMPLE_RECORDS } as const;
  const { data } = Papa.parse<string[]>(text.replace(/^\s*\n/, ''), config);
  return data.filter((cells) => cells.join('').trim() !== '').map((cells) => cells.length);
}

/**
 * The delimiter that cuts the first line, and the most other lines into as many cells. A comma
 * loses a tie, since it also occurs in names and numbers.
 */
export function detectDelimiter(text: string): string {
  const scores = DELIMITERS.map((delimiter) => {
    const widths = sampleWidths(text, delimiter);
    if (widths[0] > 1) return 1 + widths.filter((width) => width === widths[0]).length;
    // Below a title, the delimiter is still needed to say what is wrong.
    const isBelowTitle = widths.length > 2 && widths.slice(-2).every((width) => width > 1);
    return isBelowTitle ? 1 : 0;
  });
  const best = Math.max(...scores);
  return best === 0 ? ',' : DELIMITERS[scores.indexOf(best)];
}
