import { type ColumnType, CoppiceError, describeValue, type ErrorCode } from '@coppice/core';
import { MOST_WORDS } from './limits.js';
import type { BatchOptions, DataFormat, ReadOptions } from './options.js';
import type { DataSource } from './source.js';

/** What the places in a file count. */
export type PlaceUnit = 'line' | 'row' | 'record';

/** The options that a file can settle by itself. */
export type Detected = Pick<
  ReadOptions,
  'format' | 'encoding' | 'delimiter' | 'skipLines' | 'index' | 'decimal' | 'dateOrder'
>;

/** Where in a file something was found. Lines count from 1. */
export interface Place {
  readonly line?: number;
  readonly column?: string;
}

/** One reading of one file: its options, and the wording of its errors and notes. */
export class Reading {
  unit: PlaceUnit = 'line';
  /** Whether rows are still to come, so that what was counted is not the total. */
  isPartial = false;
  detected: Detected = {};
  /** The distinct texts that are held at present. */
  wordCount = 0;
  readonly #notes: string[] = [];
  readonly #topics = new Set<string>();

  constructor(readonly options: BatchOptions) {}

  fail(place: Place, problem: string, code: ErrorCode = 'INVALID_DATA'): never {
    throw new CoppiceError(code, this.#locate(place, problem));
  }

  /** Records a choice that was made for the user, unless its column has one on that topic. */
  note(place: Place, remark: string, topic = remark): void {
    const key = `${place.column}\n${topic}`;
    if (!this.#topics.has(key)) this.#notes.push(this.#locate(place, remark));
    this.#topics.add(key);
  }

  /** A count of things in the file, with its noun. */
  tally(count: number, noun: string): string {
    return (this.isPartial ? 'at least ' : '') + countOf(count, noun);
  }

  /** Refuses one distinct text too many. */
  countWord({ line, column = '' }: Place): void {
    if (++this.wordCount <= MOST_WORDS) return;
    const advice = `If this column names rows, leave it out with ${this.spell('ignore', [column])}.`;
    this.fail(
      { line, column },
      `The file is past the limit of ${MOST_WORDS} distinct texts. ${advice}`,
    );
  }

  detect(found: Detected): void {
    this.detected = { ...this.detected, ...found };
  }

  /** The source of a dataset, with the notes that no earlier one was given. */
  takeSource(format: DataFormat, lines: ArrayLike<number>): DataSource {
    const { options, unit } = this;
    const detected = { ...this.detected, format };
    return { name: options.name, format, lines, unit, detected, notes: this.#notes.splice(0) };
  }

  /** An option with a value, as the user would write it. */
  spell<Name extends keyof ReadOptions>(option: Name, value: ReadOptions[Name]): string {
    return this.options.spellOption?.(option, value) ?? `{ ${option}: ${JSON.stringify(value)} }`;
  }

  spellType(column: string, type: ColumnType): string {
    return this.spell('types', { [column]: type });
  }

  throwIfAborted(): void {
    const { signal } = this.options;
    if (signal?.aborted) {
      throw new CoppiceError('ABORTED', 'Reading was aborted.', { cause: signal.reason });
    }
  }

  #locate({ line, column }: Place, text: string): string {
    const parts = [
      this.options.name,
      line === undefined ? undefined : `${this.unit} ${line}`,
      column === undefined ? undefined : `column ${describeValue(column)}`,
    ].filter((part) => part !== undefined);
    return parts.length === 0 ? text : `${parts.join(', ')}: ${text}`;
  }
}

/** A count with its noun, such as "1 row" or "3 rows". */
export function countOf(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
