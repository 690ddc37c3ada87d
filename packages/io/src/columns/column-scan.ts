import { type ColumnSchema, type ColumnType, describeValue } from '@coppice/core';
import { LONGEST_CELL } from '../limits.js';
import type { Reading } from '../reading.js';
import type { CellSink } from '../table/table.js';
import {
  isMissingValue,
  LONGEST_VALUE,
  parseNumber,
  textOfValue,
  toPlainCharacters,
  unwrapFormula,
} from './cell-text.js';
import { CHUNK_LENGTH, ChunkedList } from './chunked-list.js';
import { DateReader } from './date-reader.js';
import { parseIsoMoment } from './date-text.js';
import { type Sighting, sight } from './evidence.js';
import { NumberReader } from './number-reader.js';

/** What is known of a column before its cells are read. */
export interface ColumnPlan {
  /** As the file has it. */
  readonly name: string;
  /** As the dataset will have it, where that differs. */
  readonly alias?: string;
  readonly role: 'feature' | 'target' | 'weight' | 'group' | 'baseScore';
  /** Inferred when absent. */
  readonly type?: ColumnType;
  /** The column as a model knows it. */
  readonly known?: ColumnSchema;
}

/** A column of a file, with all that outlasts one scan of its cells. */
export class FileColumn {
  readonly numbers: NumberReader;
  readonly dates: DateReader;
  /** The column as the first batch had it. */
  settled?: ColumnSchema;

  constructor(
    readonly plan: ColumnPlan,
    readonly reading: Reading,
  ) {
    this.numbers = new NumberReader(plan.name, reading.options);
    this.dates = new DateReader(reading.options);
  }

  get type(): ColumnType | undefined {
    return this.plan.type ?? this.settled?.type;
  }

  /** Stops the reading at a cell. `problem` goes on from the cell's text. */
  fail({ text, line }: Sighting, problem: string): never {
    return this.reading.fail(
      { line, column: this.plan.name },
      `${describeValue(text)} ${problem}.`,
    );
  }

  /** Says what was made of a cell, once for each topic. */
  note({ text, line }: Sighting, remark: string, topic = remark): void {
    this.reading.note({ line, column: this.plan.name }, `${describeValue(text)} ${remark}.`, topic);
  }

  /** The advice to give the column a type. A model leaves no such choice. */
  adviseType(type: ColumnType, purpose: string): string {
    if (this.reading.options.schema) return '';
    return `; ${purpose}, give ${this.reading.spellType(this.plan.name, type)}`;
  }
}

/** One of the distinct cells of a column that were not read as numbers or dates. */
export interface Word extends Sighting {
  /** Its position among the words of its column. */
  readonly code: number;
  count: number;
}

/** Gathers the cells of a column before its type is known: numbers and dates as such, each word once. */
export class ColumnScan implements CellSink {
  /**
   * Up to `firstValueRow` the codes of words, and from there on numbers or dates, with NaN for words.
   * A column with both either has no words but missing values, or is scanned again as text.
   */
  readonly cells = new ChunkedList();
  firstValueRow = Number.POSITIVE_INFINITY;
  readonly words = new Map<string, Word>();
  numberCount = 0;
  dateCount = 0;
  firstNumber?: Sighting;
  firstDate?: Sighting;
  readonly #missing?: ReadonlySet<string | number>;
  readonly #numbers?: NumberReader;
  readonly #dates?: DateReader;

  /** As categories or booleans, numbers and dates are words too, so that their spelling survives. */
  constructor(
    readonly column: FileColumn,
    type = column.type,
  ) {
    const missing = column.reading.options.missing?.map((text) => text.trim()) ?? [];
    const values = missing.map(parseNumber).filter((value) => !Number.isNaN(value));
    this.#missing = missing.length > 0 ? new Set([...missing, ...values]) : undefined;
    this.#numbers = (type ?? 'number') === 'number' ? column.numbers : undefined;
    this.#dates = (type ?? 'date') === 'date' ? column.dates : undefined;
  }

  addShaped(value: number, shape: number): boolean {
    const numbers = this.#numbers;
    if (!numbers || (numbers.knownShapes & (1 << shape)) === 0) return false;
    if (!this.firstNumber || (!numbers.bare && value !== 0)) return false;
    this.#addNumber(shape === numbers.thousandsShape ? Math.round(1000 * value) : value);
    return true;
  }

  addValue(value: unknown, line: number): void {
    if (typeof value === 'string') {
      if (value.length > LONGEST_CELL)
        this.column.fail(
          { text: value, line },
          `is past the limit of ${LONGEST_CELL} characters in a cell`,
        );
      this.addText(value.trim(), line);
    } else if (this.#numbers && isExactNumber(value)) {
      if (!this.firstNumber && !this.#missing?.has(Number(value)))
        this.firstNumber = this.#seeValue(String(value), line);
      this.#addNumber(Number(value));
    } else if (this.#dates && this.firstDate && value instanceof Date) {
      this.dateCount++;
      this.cells.push(value.getTime());
    } else if (typeof value === 'object' && value !== null && !(value instanceof Date)) {
      this.#refuseNested(line);
    } else {
      this.addText(textOfValue(value), line);
    }
  }

  /** The words that are no spelling of a missing value, in the order of the file. */
  filledWords(): Word[] {
    return [...this.words.values()].filter((word) => !isMissingValue(word.text));
  }

  /** Whether some number or date of the column passes `test`. */
  someValue(test: (value: number) => boolean): boolean {
    const scratch = new Float64Array(Math.min(CHUNK_LENGTH, this.cells.length));
    for (let chunk = 0; chunk * CHUNK_LENGTH < this.cells.length; chunk++) {
      const values = this.cells.copyChunk(chunk, scratch);
      const from = Math.max(this.firstValueRow - chunk * CHUNK_LENGTH, 0);
      if (values.subarray(from).some((value) => !Number.isNaN(value) && test(value))) return true;
    }
    return false;
  }

  #addNumber(value: number): void {
    if (this.#missing?.has(value)) {
      this.cells.push(Number.NaN);
    } else {
      this.numberCount++;
      this.cells.push(value);
    }
  }

  #seeValue(text: string, line: number): Sighting {
    this.firstValueRow = Math.min(this.firstValueRow, this.cells.length);
    return sight(text, line);
  }

  addText(cell: string, line: number): void {
    const text = unwrapFormula(cell);
    if (text === '' || this.#missing?.has(text)) {
      this.cells.push(Number.NaN);
      return;
    }
    // Among dates, few cells are words, and looking a new text up costs as much as reading it.
    if (this.firstDate && this.#addDate(parseIsoMoment(text), text, line)) return;
    let word = this.words.get(text);
    if (!word) {
      if (text.length < LONGEST_VALUE && this.#addSpelledValue(text, line)) return;
      this.column.reading.countWord({ line, column: this.column.plan.name });
      word = { text: sight(text, line).text, line, code: this.words.size, count: 0 };
      this.words.set(word.text, word);
    }
    word.count++;
    this.cells.push(this.firstNumber || this.firstDate ? Number.NaN : word.code);
  }

  /** Adds the number or the date that a cell spells, if it spells one. */
  #addSpelledValue(text: string, line: number): boolean {
    const numbers = this.#numbers;
    const dates = this.#dates;
    if (!numbers && !dates) return false;
    const plain = toPlainCharacters(text);
    // No text is both, so the kind that the column has shown is tried first.
    if (this.firstDate && this.#addDate(dates?.read(plain, line), text, line)) return true;
    const number = numbers?.read(plain, line) ?? Number.NaN;
    if (!Number.isNaN(number)) {
      if (!this.#missing?.has(number)) this.firstNumber ??= this.#seeValue(text, line);
      this.#addNumber(number);
      return true;
    }
    if (!this.firstDate && this.#addDate(dates?.read(plain, line), text, line)) return true;
    return !numbers && this.#addDate(dates?.readNumber(plain), text, line);
  }

  #addDate(moment: number | undefined, text: string, line: number): boolean {
    if (moment === undefined || Number.isNaN(moment)) return false;
    this.firstDate ??= this.#seeValue(text, line);
    this.dateCount++;
    this.cells.push(moment);
    return true;
  }

  #refuseNested(line: number): never {
    const { reading, plan } = this.column;
    const advice = `Leave the column out with ${reading.spell('ignore', [plan.name])}.`;
    return reading.fail(
      { line, column: plan.name },
      `The cell holds a list, an object or bytes. ${advice}`,
    );
  }
}

function isExactNumber(value: unknown): value is number | bigint {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value));
  return typeof value === 'number' && !Number.isNaN(value);
}

/** How many cells hold one of these words. */
export function countCells(words: readonly Word[]): number {
  return words.reduce((sum, word) => sum + word.count, 0);
}
