import { type ColumnType, CoppiceError, describeValue, type ErrorCode } from '@coppice/core';
import type { ReadOptions } from './options.js';

/** Where in a file something was found. Lines count from 1. */
export interface Place {
  readonly line?: number;
  readonly column?: string;
}

/** One reading of one file: its options, and the wording of its errors and notes. */
export class Reading {
  readonly notes: string[] = [];

  constructor(readonly options: ReadOptions) {}

  fail(place: Place, problem: string, code: ErrorCode = 'INVALID_DATA'): never {
    throw new CoppiceError(code, this.#locate(place, problem));
  }

  /** Records a choice that was made for the user. */
  note(place: Place, remark: string): void {
    const note = this.#locate(place, remark);
    if (!this.notes.includes(note)) this.notes.push(note);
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
      line === undefined ? undefined : `line ${line}`,
      column === undefined ? undefined : `column ${describeValue(column)}`,
    ].filter((part) => part !== undefined);
    return parts.length === 0 ? text : `${parts.join(', ')}: ${text}`;
  }
}

/** A count with its noun, such as "1 row" or "3 rows". */
export function countOf(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
