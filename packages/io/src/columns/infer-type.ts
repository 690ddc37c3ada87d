import type { ColumnType } from '@coppice/core';
import { areBooleans, isBooleanWord, isLocalNumber, splitDecoration } from './cell-text.js';
import { type ColumnScan, countCells, type Word } from './column-scan.js';
import { looksLikeDate, parseDate } from './date-text.js';
import type { Sighting } from './evidence.js';

/** Words in at most this share of the cells are taken for slips in a column of something else. */
const RARE_SHARE = 0.05;
/** So are this few distinct words, such as "unknown", among measurements. */
const FEW_WORDS = 3;
/** More distinct whole numbers than this are measurements, not grades such as 2, 3, 4 and "more". */
const FEW_NUMBERS = 12;
const DATE_NAME = /date|datum|fecha|time|_at$|_on$/i;
const NUMBER_WITH_LETTERS = /^(?:\D{1,3} )?-?\d[\d.,]*(?: ?\D{1,6})?$/;

/** Refuses a cell that does not fit its column, with every way to settle it. */
export function refuseMisfit(
  scan: ColumnScan,
  cell: Sighting,
  problem: string,
  firstLine: number,
): never {
  const { column } = scan;
  const { reading } = column;
  const { decimal, dateOrder, skipRows } = reading.options;
  const remedies = [
    'Correct it',
    `read it as missing with ${reading.spell('missing', [cell.text])}`,
  ];
  const isNumber = isLocalNumber(splitDecoration(cell.text).digits);
  if (isNumber && column.type === 'date') {
    remedies.push(`say what it counts, as in ${reading.spell('dateNumbers', 'days')}`);
  } else if (isNumber && decimal && column.type !== 'boolean') {
    remedies.push(`give ${reading.spell('decimal', decimal === ',' ? '.' : ',')}`);
  }
  const date = parseDate(cell.text);
  const order =
    typeof date === 'object' && (['dmy', 'mdy', 'ymd'] as const).find((it) => it in date.moments);
  if (order && order !== dateOrder && (dateOrder || order === 'ymd')) {
    remedies.push(`give ${reading.spell('dateOrder', order)}`);
  }
  if (
    cell.line === firstLine &&
    !skipRows &&
    !column.settled &&
    reading.detected.skipLines !== undefined
  ) {
    remedies.push(`pass over a row of units with ${reading.spell('skipRows', 1)}`);
  }
  const asText = column.plan.type
    ? ''
    : column.adviseType('category', 'to read the column as categories');
  return column.fail(cell, `${problem}. ${remedies.join(', or ')}${asText}`);
}

function holdsMeasurements(scan: ColumnScan, cellCount: number): boolean {
  const areMost = 2 * scan.numberCount > cellCount;
  const distinct = new Set<number>();
  return scan.someValue(
    (value) => (areMost && !Number.isInteger(value)) || distinct.add(value).size > FEW_NUMBERS,
  );
}

/** Points out numbers that are what a spreadsheet makes of dates from 1954 to 2064. */
function noteSerialDates(scan: ColumnScan): void {
  const { column, firstNumber } = scan;
  if (!firstNumber || scan.someValue((value) => value < 20_000 || value > 60_000)) return;
  const advice = column.adviseType('date', "if it is a spreadsheet's date");
  column.note(
    firstNumber,
    `is read as a number${advice} ${column.reading.spell('dateNumbers', 'days')}`,
  );
}

function typeOfNumbers(scan: ColumnScan): ColumnType {
  const { column } = scan;
  const { padded, units } = column.numbers;
  if (padded && !scan.someValue((value) => !Number.isInteger(value))) {
    const advice = column.adviseType('number', 'for numbers');
    column.note(padded, `has a leading zero, so the column is read as codes${advice}`);
    return 'category';
  }
  if (DATE_NAME.test(column.plan.name)) noteSerialDates(scan);
  // Sizes such as "512 MB" and "2 GB" serve as categories, unless there are many.
  const [, otherUnit] = units.values();
  if (!otherUnit || holdsMeasurements(scan, scan.numberCount)) return 'number';
  column.note(otherUnit, 'has another unit than earlier cells, so all are read as categories');
  return 'category';
}

const firstOf = (...cells: (Sighting | undefined)[]) =>
  cells.filter((cell) => cell !== undefined).sort((first, second) => first.line - second.line)[0];

/** Refuses a few words in a column of numbers, dates or booleans, and notes a broader mixture. */
function checkMixture(scan: ColumnScan, words: readonly Word[], firstLine: number): void {
  const { numberCount, dateCount, column } = scan;
  const cellCount = numberCount + dateCount + countCells(words);
  const isRare = (count: number) =>
    2 * count < cellCount && count <= Math.max(1, RARE_SHARE * cellCount);
  const refuse = (cell: Sighting, problem: string) => refuseMisfit(scan, cell, problem, firstLine);

  const badDates = words.filter((word) => /\d[-/. ]/.test(word.text) && looksLikeDate(word.text));
  if (2 * (dateCount + countCells(badDates)) > cellCount) {
    const stray = firstOf(words[0], scan.firstNumber);
    refuse(stray, looksLikeDate(stray.text) ? 'is not a valid date' : 'stands among dates');
  }
  const notBooleans = words.filter((word) => !isBooleanWord(word.text));
  if (isRare(numberCount + dateCount + countCells(notBooleans))) {
    refuse(firstOf(notBooleans[0], scan.firstNumber, scan.firstDate), 'stands among booleans');
  }
  const stray = firstOf(words[0], scan.firstDate);
  const isPlaceholder = words.length + dateCount <= FEW_WORDS && holdsMeasurements(scan, cellCount);
  const areOtherMark =
    column.reading.options.decimal &&
    words.length > 0 &&
    words.every(({ text }) => isLocalNumber(text));
  if (isRare(cellCount - numberCount) || isPlaceholder || areOtherMark)
    refuse(stray, 'stands among numbers');
  if (2 * numberCount >= cellCount) {
    const advice = `for numbers, give ${column.reading.spell('missing', [stray.text])} and the like`;
    column.note(
      stray,
      `is one of many texts among numbers, so all are read as categories; ${advice}`,
    );
  } else if (
    words.length > FEW_NUMBERS &&
    words.every(({ text }) => NUMBER_WITH_LETTERS.test(text))
  ) {
    column.note(words[0], 'has letters or signs that no number has, so all are read as categories');
  }
}

/** The type of a column, from all its cells. `firstLine` is that of the first row. */
export function inferType(scan: ColumnScan, firstLine: number): ColumnType {
  const words = scan.filledWords();
  const { numberCount, dateCount } = scan;
  if (words.length === 0 && dateCount === 0) return typeOfNumbers(scan);
  if (words.length === 0 && numberCount === 0) return 'date';
  if (numberCount + dateCount === 0 && areBooleans(words.map((word) => word.text)))
    return 'boolean';
  checkMixture(scan, words, firstLine);
  return 'category';
}
