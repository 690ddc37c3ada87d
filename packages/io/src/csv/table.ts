import { describeValue, positionalName } from '@coppice/core';
import { parseNumber } from '../columns/cell-text.js';
import { unpad } from '../columns/column-scan.js';
import type { FileColumns } from '../columns/plan.js';
import { countOf, type Reading } from '../reading.js';
import type { ByteSource } from '../text/bytes.js';
import { dropLines, type LineBlock, lineBlocks } from '../text/lines.js';
import { detectDelimiter, RecordSplitter, type RecordVisitor } from './records.js';

/** The line with which Excel announces a delimiter. */
const SEPARATOR_LINE = /^"?sep=(.)"?\1*\n/i;

interface Line {
  readonly cells: readonly string[];
  readonly line: number;
}

const isEmpty = (cell: string) => cell.trim() === '';

/** A delimited file whose header is known, ready for any number of passes over its rows. */
export class CsvTable {
  readonly delimiter: string;
  /** The name at each position; empty where the header has none. */
  header: readonly string[] = [];
  /** The first few rows. */
  sample: readonly Line[] = [];
  #headerLine = 0;
  /** The cells in every row. It differs from the header's if only one of them ends in a delimiter. */
  #width = 0;
  readonly #separatorLine: number;

  private constructor(
    readonly source: ByteSource,
    readonly reading: Reading,
    head: LineBlock,
  ) {
    const announced = SEPARATOR_LINE.exec(head.text)?.[1];
    this.#separatorLine = announced ? head.line : 0;
    this.delimiter = reading.options.delimiter ?? announced ?? detectDelimiter(head.text);
  }

  static async open(source: ByteSource, reading: Reading, head: LineBlock): Promise<CsvTable> {
    const table = new CsvTable(source, reading, head);
    const lines: Line[] = [];
    const collect: RecordVisitor = (cells, line) => {
      if (!cells.every(isEmpty)) lines.push({ cells, line });
    };
    await table.#forEachRecord(collect, () => lines.length > 1);
    if (lines.length === 0) reading.fail({}, 'The data is empty.');
    table.#readHeader(lines);
    return table;
  }

  get columns(): FileColumns {
    const names = this.header.filter((name) => name !== '');
    const delimiter = this.reading.spell('delimiter', ' ');
    const advice = ` If the line holds several, name their delimiter, as in ${delimiter}.`;
    const positional = this.reading.options.header === false;
    return { names, positional, advice: names.length === 1 ? advice : undefined };
  }

  /** Visits every row, checked against the header. `keepsEmpty` counts lines such as ",,". */
  async forEachRow(visit: RecordVisitor, keepsEmpty: boolean): Promise<void> {
    const positions = Array.from({ length: this.#width }, (_, position) => position);
    const unnamed = positions.filter((position) => position > 0 && !this.header[position]);
    const skipped: number[] = [];
    const kept: number[] = [];
    const blanks: number[] = [];
    const visitRow: RecordVisitor = (cells, line) => {
      this.#checkRow(cells, line, unnamed);
      if (cells.every(isEmpty)) kept.push(line);
      visit(cells, line);
    };
    await this.#forEachRecord((cells, line) => {
      if (line <= this.#headerLine) return;
      if (cells.length === 0) {
        if (this.#width === 1 && keepsEmpty) blanks.push(line);
      } else if (cells.every(isEmpty) && !(keepsEmpty && cells.length === this.#width)) {
        skipped.push(line);
      } else {
        // In a file of one column, a blank line between rows is how an empty cell looks.
        if (blanks.length > 0) for (const blank of blanks.splice(0)) visitRow([''], blank);
        visitRow(cells, line);
      }
    });
    this.#noteEmptyRows('Passed over', skipped);
    this.#noteEmptyRows('Kept', kept);
  }

  #noteEmptyRows(verb: string, lines: readonly number[]): void {
    if (lines.length === 0) return;
    const remark = `${verb} ${countOf(lines.length, 'row')} of empty cells.`;
    this.reading.note({ line: lines[0] }, remark);
  }

  async #forEachRecord(visit: RecordVisitor, isDone = () => false): Promise<void> {
    const splitter = new RecordSplitter(this.delimiter, this.reading, visit);
    for await (const block of lineBlocks(this.source, this.reading)) {
      splitter.add(dropLines(block, this.#separatorLine));
      if (isDone()) return;
    }
    splitter.finish();
  }

  #readHeader(lines: readonly Line[]): void {
    const [first, second] = lines;
    if (this.reading.options.header === false) {
      this.header = first.cells.map((_, position) => positionalName(position));
      this.#width = first.cells.length;
      this.sample = lines;
      return;
    }
    this.header = first.cells.map(unpad);
    this.#headerLine = first.line;
    this.sample = lines.slice(1);
    const namedWidth = this.header.findLastIndex((name) => name !== '') + 1;
    const fits =
      second?.cells.length >= namedWidth && second.cells.slice(namedWidth).every(isEmpty);
    this.#width = fits ? second.cells.length : this.header.length;
    this.#checkForTitle(lines);
    this.#checkNames();
  }

  #checkForTitle(lines: readonly Line[]): void {
    const filledCount = ({ cells }: Line) => cells.filter((cell) => !isEmpty(cell)).length;
    const isTitle = (line: Line) => filledCount(line) === 1 || line.cells[0].startsWith('#');
    const below = lines.find((line) => !isTitle(line));
    if (!below || below === lines[0]) return;
    const isText = (cell: string) => Number.isNaN(parseNumber(cell.trim()));
    const isHeader = below.cells.length !== this.#width || filledCount(lines[0]) === 1;
    if (!isHeader || !below.cells.every(isText) || this.header[0] === '') return;
    this.reading.fail(
      { line: lines[0].line },
      `${describeValue(this.header[0])} looks like a title or a comment. If the header is line ` +
        `${below.line}, give ${this.reading.spell('skipLines', below.line - 1)}.`,
    );
  }

  #checkNames(): void {
    const { reading } = this;
    const place = { line: this.#headerLine };
    const { names } = this.columns;
    const isNumber = (name: string) => !Number.isNaN(parseNumber(name));
    const isNumbering = names.length > 2 && names.every((name, index) => name === String(index));
    if (reading.options.header === undefined && names.every(isNumber) && !isNumbering) {
      reading.fail(
        place,
        `The line holds numbers, not names. Give ${reading.spell('header', false)} if it is a ` +
          `row, or ${reading.spell('header', true)} if it is the header.`,
      );
    }
    const positions = new Map<string, number>();
    this.header.forEach((name, position) => {
      const earlier = name === '' ? undefined : positions.get(name);
      if (earlier !== undefined) {
        const pair = `Columns ${earlier + 1} and ${position + 1}`;
        const advice = `Rename one, or give ${reading.spell('header', false)} if this line is a row.`;
        reading.fail(place, `${pair} are both called ${describeValue(name)}. ${advice}`);
      }
      positions.set(name, position);
    });
    if (this.header[0] === '' && !reading.options.schema) {
      reading.note(place, 'The first column has no name, so it is left out as an index.');
    }
  }

  #checkRow(cells: readonly string[], line: number, unnamed: readonly number[]): void {
    if (cells.length !== this.#width) this.#refuseWidth(cells.length, line);
    for (const position of unnamed) {
      if (isEmpty(cells[position])) continue;
      this.reading.fail(
        { line },
        `Column ${position + 1} holds ${describeValue(cells[position])} but has no name in the header.`,
      );
    }
    const repeatsName = (cell: string, position: number) =>
      cell.trim() === (this.header[position] ?? '');
    if (this.#width > 1 && this.#headerLine > 0 && cells.every(repeatsName)) {
      this.reading.fail({ line }, 'The header is repeated here. Remove this line.');
    }
  }

  #refuseWidth(width: number, line: number): never {
    const delimiter = describeValue(this.delimiter);
    const advice =
      width > this.#width
        ? `A cell that contains ${delimiter} needs quotes around it.`
        : `It ends before column ${describeValue(this.header[width] ?? '')}; a missing value ` +
          `still needs its ${delimiter}.`;
    return this.reading.fail(
      { line },
      `The row has ${countOf(width, 'cell')} instead of ${this.#width}. ${advice}`,
    );
  }
}
