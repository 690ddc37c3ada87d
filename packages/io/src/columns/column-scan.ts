import type { ColumnSchema, ColumnType } from '@coppice/core';
import { NumberList } from '../number-list.js';
import type { DecimalMark } from '../options.js';
import type { Reading } from '../reading.js';
import { isMissingValue, parseLocalNumber, parseNumber } from './cell-text.js';

/** What is known of a column before its cells are read. */
export interface ColumnPlan {
  readonly name: string;
  readonly role: 'feature' | 'target' | 'weight' | 'group' | 'baseScore';
  /** Inferred when absent. */
  readonly type?: ColumnType;
  /** The column as a model knows it. */
  readonly known?: ColumnSchema;
}

/** A cell's text, with the line on which it first occurs. */
export interface Sighting {
  readonly text: string;
  readonly line: number;
}

/** One of the distinct cells of a column that were not read as numbers. */
export interface Word extends Sighting {
  /** Its number in `ColumnScan.wordCodes`, from 1. */
  readonly code: number;
  count: number;
}

/** Engines allow little more than this many entries in a map. */
const MOST_WORDS = 16_000_000;

const ZERO = 48;

/** Gathers the cells of a column before its type is known: numbers as such, and each word once. */
export class ColumnScan {
  /** NaN where a row has a word or nothing. */
  readonly numbers = new NumberList();
  /** 0 where a row has no word. It ends at the last row that has one. */
  readonly wordCodes = new NumberList();
  readonly words = new Map<string, Word>();
  numberCount = 0;
  /** The first whole number with a leading zero. */
  paddedNumber?: Sighting;
  /** The first whole number that a double cannot hold. */
  roundedNumber?: Sighting;
  readonly #missing?: ReadonlySet<string>;
  readonly #keepsText: boolean;

  /** With `keepsText`, numbers are words too, so that their spelling survives. */
  constructor(
    readonly plan: ColumnPlan,
    readonly reading: Reading,
    readonly mark?: DecimalMark,
    keepsText = plan.type === 'category',
  ) {
    const { missing } = reading.options;
    this.#missing = missing?.length ? new Set(missing.map((text) => text.trim())) : undefined;
    this.#keepsText = keepsText;
  }

  add(cell: string, line: number): void {
    const text = isPadded(cell) ? unpad(cell) : cell;
    if (text === '' || this.#missing?.has(text)) {
      this.numbers.push(Number.NaN);
      return;
    }
    const value = this.#keepsText ? Number.NaN : this.parse(text);
    if (Number.isNaN(value)) this.#addWord(text, line);
    else this.#watchNumber(text, value, line);
    this.numbers.push(value);
  }

  /** The number that `text` spells in this file, or NaN. */
  parse(text: string): number {
    return this.mark ? parseLocalNumber(text, this.mark) : parseNumber(text);
  }

  /** The words that are no spelling of a missing value, in the order of the file. */
  filledWords(): Word[] {
    return [...this.words.values()].filter((word) => !isMissingValue(word.text));
  }

  #watchNumber(text: string, value: number, line: number): void {
    this.numberCount++;
    if (text.length === 1) return;
    if (text.charCodeAt(0) === ZERO && !this.paddedNumber && isDigit(text.charCodeAt(1))) {
      if (/^\d+$/.test(text)) this.paddedNumber = { text, line };
    }
    if (value > Number.MAX_SAFE_INTEGER && !this.roundedNumber && /^\d{16,300}$/.test(text)) {
      if (BigInt(text) !== BigInt(value)) this.roundedNumber = { text, line };
    }
  }

  #addWord(text: string, line: number): void {
    let word = this.words.get(text);
    if (!word) {
      if (this.words.size === MOST_WORDS) this.#refuseSize(line);
      // A fresh copy: a substring would keep its whole block of the file in memory.
      word = { text: ` ${text}`.slice(1), line, code: this.words.size + 1, count: 0 };
      this.words.set(word.text, word);
    }
    word.count++;
    while (this.wordCodes.length < this.numbers.length) this.wordCodes.push(0);
    this.wordCodes.push(word.code);
  }

  #refuseSize(line: number): never {
    const { name } = this.plan;
    const advice = `Leave it out with ${this.reading.spell('ignore', [name])}.`;
    return this.reading.fail(
      { line, column: name },
      `Over ${MOST_WORDS} distinct texts. ${advice}`,
    );
  }
}

function isDigit(code: number): boolean {
  return code >= ZERO && code <= ZERO + 9;
}

/** A quick test that spares most cells the call to `trim`. */
function isPadded(cell: string): boolean {
  if (cell === '') return false;
  const first = cell.charCodeAt(0);
  const last = cell.charCodeAt(cell.length - 1);
  return first <= 32 || first > 126 || last <= 32 || last > 126;
}

/** A cell without its padding, and without the quotes that padding hid from the parser. */
export function unpad(cell: string): string {
  const text = cell.trim();
  const isQuoted = text.length > 1 && text.startsWith('"') && text.endsWith('"');
  return isQuoted && !cell.startsWith('"') ? text.slice(1, -1).replaceAll('""', '"').trim() : text;
}

/** How many cells hold one of these words. */
export function countCells(words: readonly Word[]): number {
  return words.reduce((sum, word) => sum + word.count, 0);
}
