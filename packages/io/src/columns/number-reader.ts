import type { DecimalMark, ReadOptions } from '../options.js';
import { parseLocalNumber, splitDecoration } from './cell-text.js';
import { parseHours } from './date-text.js';
import { Evidence, type Sighting, sight } from './evidence.js';

/** The unit of a time of day, which is read in hours. */
export const CLOCK_UNIT = ':';

/** Whole numbers of this many digits, and the powers of ten up to theirs, are exact as doubles. */
const EXACT_DIGITS = 15;
const POWERS_OF_TEN = Float64Array.from({ length: EXACT_DIGITS + 1 }, (_, power) =>
  Number(`1e${power}`),
);
const PERCENT_NAME = /%|percent|pct|prozent|pourcent/i;

const ZERO = 48;
const MINUS = 45;
const POINT = 46;

/** A hundredth, rounded as if it had been written out: 12.3 / 100 is not 0.123. */
function hundredth(value: number): number {
  const [digits, exponent] = value.toExponential().split('e');
  return Number.isFinite(value) ? Number(`${digits}e${Number(exponent) - 2}`) : value;
}

/** Reads the numbers of one column in any spelling, and keeps what they show of that spelling. */
export class NumberReader {
  readonly marks: Evidence<DecimalMark>;
  /** The first cell with each currency, percent sign or unit. */
  readonly units = new Map<string, Sighting>();
  /** The first number but 0 that has none. */
  bare?: Sighting;
  /** The first number in doubt that has a comma, which no program writes by default. */
  commaDoubt?: Sighting;
  /** The first whole number with a leading zero. */
  padded?: Sighting;
  /** The first whole number that a double cannot hold. */
  rounded?: Sighting;
  hasWhole = false;
  readonly isPercentWhole: boolean;
  /** The decimal mark that `readPlain` takes, and which fractions with it would tell nothing new. */
  #mark = POINT;
  #takesFractions = false;
  #takesDoubtful = false;

  constructor(name: string, { decimal, percent }: ReadOptions) {
    this.marks = new Evidence(decimal);
    this.isPercentWhole = percent ? percent === 'whole' : PERCENT_NAME.test(name);
    this.review();
  }

  /** Brings `readPlain` in line with the evidence. */
  review(): void {
    const { assumed, proofs, doubt, given } = this.marks;
    const mark = assumed ?? (proofs.has(',') ? ',' : '.');
    this.#mark = mark.charCodeAt(0);
    this.#takesFractions = given !== undefined || proofs.has(mark);
    const isDoubted = mark === '.' ? doubt !== undefined : this.commaDoubt !== undefined;
    this.#takesDoubtful = this.#takesFractions || isDoubted;
  }

  /** The number in a part of `text` if it is plain and shows nothing new, and else NaN. */
  readPlain(text: string, start: number, end: number): number {
    const first = text.charCodeAt(start) === MINUS ? start + 1 : start;
    const mark = this.#mark;
    let digits = 0;
    let point = -1;
    for (let at = first; at < end; at++) {
      const digit = text.charCodeAt(at) - ZERO;
      if (digit >= 0 && digit <= 9) digits = 10 * digits + digit;
      else if (digit + ZERO === mark && point < 0) point = at;
      else return point < 0 ? Number.NaN : this.#readLong(text, start, end);
    }
    if (!this.bare && digits !== 0) return Number.NaN;
    const startsWithZero = text.charCodeAt(first) === ZERO;
    if (point < 0) {
      const length = end - first;
      if (length <= 0 || length > EXACT_DIGITS) return Number.NaN;
      if (startsWithZero && length > 1 && !this.padded) return Number.NaN;
      this.hasWhole = true;
      return first > start ? -digits : digits;
    }
    const decimals = end - 1 - point;
    if (!this.#takesFractions) {
      const mayBeThousands =
        decimals === 3 && point > first && point - first <= 3 && !startsWithZero;
      if (!mayBeThousands || !this.#takesDoubtful) return Number.NaN;
    }
    if (end - first > EXACT_DIGITS + 1) return this.#readLong(text, start, end);
    if (end - first === 1) return Number.NaN;
    // One division of two exact numbers rounds correctly.
    const size = digits / POWERS_OF_TEN[decimals];
    return first > start ? -size : size;
  }

  /** The number that a trimmed cell spells, or NaN. */
  read(text: string, line: number): number {
    const { digits, unit } = splitDecoration(text);
    const value = this.#readDigits(digits, text, line);
    if (Number.isNaN(value)) return this.#readClock(text, line);
    if (unit !== undefined) this.#seeUnit(unit, text, line);
    else this.#seeBare(value, text, line);
    return unit === '%' && !this.isPercentWhole ? hundredth(value) : value;
  }

  /** A number with a fraction and then an exponent, or too many digits to gather in a double. */
  #readLong(text: string, start: number, end: number): number {
    if (!this.#takesFractions || !this.bare) return Number.NaN;
    const cell = text.slice(start, end);
    return Number(this.#mark === POINT ? cell : cell.replace(',', '.'));
  }

  #readDigits(digits: string, text: string, line: number): number {
    const { marks } = this;
    if (marks.given) return parseLocalNumber(digits, marks.given);
    const asPoint = parseLocalNumber(digits, '.');
    if (!/[.,]/.test(digits)) return asPoint;
    const asComma = parseLocalNumber(digits, ',');
    if (Number.isNaN(asPoint) && Number.isNaN(asComma)) return Number.NaN;
    let mark: DecimalMark = Number.isNaN(asPoint) ? ',' : '.';
    if (Number.isNaN(asPoint) || Number.isNaN(asComma)) {
      marks.prove(mark, text, line);
    } else {
      mark = marks.assume('.', text, line);
      if (digits.includes(',')) this.commaDoubt ??= sight(text, line);
    }
    this.review();
    return mark === '.' ? asPoint : asComma;
  }

  #readClock(text: string, line: number): number {
    const hours = parseHours(text);
    if (!Number.isNaN(hours)) this.#seeUnit(CLOCK_UNIT, text, line);
    return hours;
  }

  #seeUnit(unit: string, text: string, line: number): void {
    if (!this.units.has(unit)) this.units.set(unit, sight(text, line));
  }

  #seeBare(value: number, text: string, line: number): void {
    if (value !== 0) this.bare ??= sight(text, line);
    if (!/^-?\d+$/.test(text)) return;
    this.hasWhole = true;
    if (/^0\d/.test(text)) this.padded ??= sight(text, line);
    const isRounded =
      !Number.isSafeInteger(value) && Number.isFinite(value) && BigInt(text) !== BigInt(value);
    if (isRounded) this.rounded ??= sight(text, line);
  }
}
