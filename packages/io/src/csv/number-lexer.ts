import { SHAPE } from '../columns/number-shape.js';

/** A number with a decimal point or comma that has an exponent, or too many digits to gather. */
export const LONG_POINT = 30;
export const LONG_COMMA = 31;

/** Whole numbers of this many digits, and the powers of ten up to theirs, are exact as doubles. */
const EXACT_DIGITS = 15;
const POWERS_OF_TEN = Float64Array.from({ length: EXACT_DIGITS + 1 }, (_, power) =>
  Number(`1e${power}`),
);

const ZERO = 48;
const NINE = 57;
const PLUS = 43;
const COMMA = 44;
const MINUS = 45;
const POINT = 46;
const LOWER_CASE = 32;
const LETTER_E = 101;

/** The cells of a block, with the value and the shape of those that are numbers. */
export interface LexedCells {
  /** Where each cell starts, with its padding and quotes. The entry after the last ends it. */
  readonly starts: Int32Array;
  readonly values: Float64Array;
  readonly shapes: Uint8Array;
}

function skipExponent(codes: Uint8Array, start: number): number {
  let at = start + 1;
  if (codes[at] === MINUS || codes[at] === PLUS) at++;
  const first = at;
  while (codes[at] >= ZERO && codes[at] <= NINE) at++;
  return at > first ? at : start;
}

/**
 * Reads as much of a number as there is at `start`, notes it for `cell`, and returns where it ends.
 * The caller checks that the cell ends there too.
 */
export function lexNumber(
  codes: Uint8Array,
  start: number,
  delimiter: number,
  cells: LexedCells,
  cell: number,
): number {
  const first = codes[start] === MINUS ? start + 1 : start;
  let at = first;
  let code = codes[at];
  const startsWithZero = code === ZERO;
  let digits = 0;
  for (; code >= ZERO && code <= NINE; code = codes[++at]) digits = 10 * digits + (code - ZERO);
  const wholeDigits = at - first;
  if (wholeDigits === 0 || wholeDigits > EXACT_DIGITS) return start;
  if ((code !== POINT && code !== COMMA) || code === delimiter) {
    cells.values[cell] = first > start ? -digits : digits;
    cells.shapes[cell] = startsWithZero && wholeDigits > 1 ? SHAPE.padded : SHAPE.whole;
    return at;
  }

  // Each further run of digits is a group of thousands or the fraction, which only its end shows.
  const firstMark = code;
  let mark: number;
  let runs = 0;
  let run: number;
  let mayBeGroup: boolean;
  do {
    mark = code;
    const runStart = ++at;
    for (code = codes[at]; code >= ZERO && code <= NINE; code = codes[++at]) {
      digits = 10 * digits + (code - ZERO);
    }
    runs++;
    run = at - runStart;
    mayBeGroup = run === 3 && mark === firstMark && wholeDigits <= 3 && !startsWithZero;
  } while (mayBeGroup && (code === POINT || code === COMMA) && code !== delimiter);

  const end = (code | LOWER_CASE) === LETTER_E ? skipExponent(codes, at) : at;
  if (end > at || at - first - runs > EXACT_DIGITS) {
    if (runs === 1) cells.shapes[cell] = mark === POINT ? LONG_POINT : LONG_COMMA;
    return end;
  }
  if (runs > 1 && mark === firstMark) {
    // Thousands alone, which show that the other mark is the decimal one.
    if (mayBeGroup) cells.shapes[cell] = mark === POINT ? SHAPE.comma : SHAPE.point;
  } else {
    // One division of two exact numbers rounds correctly.
    digits /= POWERS_OF_TEN[run];
    if (mayBeGroup) cells.shapes[cell] = mark === POINT ? SHAPE.pointInDoubt : SHAPE.commaInDoubt;
    else cells.shapes[cell] = mark === POINT ? SHAPE.point : SHAPE.comma;
  }
  cells.values[cell] = first > start ? -digits : digits;
  return at;
}

/**
 * Reads on through cells that are bare counts followed by the delimiter, of which pixels and
 * indicators have long runs, from the start of `from`. Returns the first other cell, with its start noted.
 */
export function lexCounts(
  codes: Uint8Array,
  delimiter: number,
  cells: LexedCells,
  from: number,
  limit: number,
): number {
  const { starts, values, shapes } = cells;
  let cell = from;
  for (let start = starts[cell]; cell < limit; starts[++cell] = start) {
    let at = start;
    let count = codes[at] - ZERO;
    if (count < 0 || count > 9) break;
    let code = codes[++at];
    for (; count > 0 && count < 1e8 && code >= ZERO && code <= NINE; code = codes[++at]) {
      count = 10 * count + (code - ZERO);
    }
    if (code !== delimiter) break;
    values[cell] = count;
    shapes[cell] = SHAPE.whole;
    start = at + 1;
  }
  return cell;
}
