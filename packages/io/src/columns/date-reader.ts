import type { DateOrder, ReadOptions } from '../options.js';
import { parseNumber } from './cell-text.js';
import { DAY, dayStart, parseDate, type UnorderedDate } from './date-text.js';
import { Evidence, type Sighting, sight } from './evidence.js';

/** The day that spreadsheets count from. */
const SHEET_EPOCH = Date.UTC(1899, 11, 30);
const COMPACT_DAY = /^((?:19|20)\d\d)(\d\d)(\d\d)$/;

/** Reads the dates of one column in any spelling, and keeps what they show of their order. */
export class DateReader {
  readonly orders: Evidence<DateOrder>;
  /** The first date with a year of two digits. */
  shortYear?: Sighting;
  /** Whether a date in doubt has another separator than the point, with which the day comes first. */
  hasOpenOrder = false;
  /** Of the dates with short years: the numbers at either end, while the first can be the year. */
  #ends?: { first: Set<number>; last: Set<number> } = { first: new Set(), last: new Set() };
  readonly #numbers: ReadOptions['dateNumbers'];

  constructor({ dateOrder, dateNumbers }: ReadOptions) {
    this.orders = new Evidence(dateOrder);
    this.#numbers = dateNumbers;
  }

  /** Whether dates such as 24-01-31 vary in their last number as days do, and not as years. */
  get mayStartWithYear(): boolean {
    return (
      !this.orders.given && this.#ends !== undefined && this.#ends.last.size > this.#ends.first.size
    );
  }

  /** The milliseconds that a trimmed cell spells, or NaN. */
  read(text: string, line: number): number {
    const date = parseDate(text);
    return typeof date === 'object' ? this.#order(date, text, line) : (date ?? Number.NaN);
  }

  /** The milliseconds of a bare number in a column that is known to hold dates, or NaN. */
  readNumber(text: string): number {
    const value = parseNumber(text);
    if (this.#numbers === 'days') return SHEET_EPOCH + Math.round((value * DAY) / 1000) * 1000;
    if (this.#numbers) return Math.round(this.#numbers === 'seconds' ? 1000 * value : value);
    const compact = COMPACT_DAY.exec(text);
    return compact ? dayStart(+compact[1], +compact[2], +compact[3]) : Number.NaN;
  }

  #order(date: UnorderedDate, text: string, line: number): number {
    const { orders } = this;
    const { dmy, mdy, ymd } = date.moments;
    if ((dmy ?? mdy ?? ymd) === undefined) return Number.NaN;
    if (date.hasShortYear) {
      this.shortYear ??= sight(text, line);
      if (ymd === undefined) this.#ends = undefined;
      this.#ends?.first.add(date.first);
      this.#ends?.last.add(date.last);
    }
    if (orders.given) return date.moments[orders.given] ?? Number.NaN;
    if (dmy !== undefined && mdy !== undefined) {
      if (dmy === mdy) return dmy;
      this.hasOpenOrder ||= date.separator !== '.';
      return orders.assume('dmy', text, line) === 'mdy' ? mdy : dmy;
    }
    // The year comes first only at the caller's word, so that a slip does not move all dates.
    if (dmy === undefined && mdy === undefined) return Number.NaN;
    orders.prove(dmy === undefined ? 'mdy' : 'dmy', text, line);
    return dmy ?? mdy ?? Number.NaN;
  }
}
