import type { DecimalMark, ReadOptions } from '../options.js';
import { parseLocalNumber, splitDecoration } from './cell-text.js';
import { parseHours } from './date-text.js';
import { Evidence, type Sighting, sight } from './evidence.js';
import { SHAPE } from './number-shape.js';

/** The unit of a time of day, which is read in hours. */
export const CLOCK_UNIT = ':';

const PERCENT_NAME = /%|percent|pct|prozent|pourcent/i;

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
  /** The first number that has none and is not 0. */
  bare?: Sighting;
  /** The first number in doubt that has a comma, which no program writes by default. */
  commaDoubt?: Sighting;
  /** The first whole number with a leading zero. */
  padded?: Sighting;
  /** The first whole number that a double cannot hold. */
  rounded?: Sighting;
  hasWhole = false;
  readonly isPercentWhole: boolean;
  /** A bit for each shape that would show nothing new. */
  knownShapes = 0;
  /** The shape in doubt whose mark is taken to separate thousands. */
  thousandsShape: number = SHAPE.commaInDoubt;

  constructor(name: string, { decimal, percent }: ReadOptions) {
    this.marks = new Evidence(decimal);
    this.isPercentWhole = percent ? percent === 'whole' : PERCENT_NAME.test(name);
  }

  /** Brings the known shapes in line with the evidence. */
  review(): void {
    const { assumed, proofs, doubt, given } = this.marks;
    const bit = (shape: number, isKnown: unknown) => (isKnown ? 1 << shape : 0);
    const fractions =
      bit(SHAPE.point, given === '.' || proofs.has('.')) |
      bit(SHAPE.comma, given === ',' || proofs.has(',')) |
      bit(SHAPE.pointInDoubt, given ?? doubt) |
      bit(SHAPE.commaInDoubt, given ?? this.commaDoubt);
    const wholes = bit(SHAPE.whole, this.hasWhole) | bit(SHAPE.padded, this.padded);
    this.knownShapes = fractions | wholes;
    this.thousandsShape = assumed === ',' ? SHAPE.pointInDoubt : SHAPE.commaInDoubt;
  }

  /** The number that a trimmed cell spells, or NaN. */
  read(text: string, line: number): number {
    const { digits, unit } = splitDecoration(text);
    const value = this.#readDigits(digits, text, line);
    if (Number.isNaN(value)) return this.#readClock(text, line);
    if (unit !== undefined) this.#seeUnit(unit, text, line);
    else this.#seeBare(value, text, line);
    this.review();
    return unit === '%' && !this.isPercentWhole ? hundredth(value) : value;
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
