import { type ColumnType, describeValue } from '@coppice/core';
import {
  isBooleanWord,
  isDecoratedNumber,
  isLocalNumber,
  looksLikeDate,
  parseDate,
} from './cell-text.js';
import { type ColumnScan, countCells, type Sighting, type Word } from './column-scan.js';

/** Words in at most this share of the cells are taken for slips in a column of something else. */
const RARE_SHARE = 0.05;
/** So are this few distinct words, such as "unknown", among measurements. */
const FEW_WORDS = 3;
/** More distinct whole numbers than this are measurements, not grades such as 2, 3, 4 and "more". */
const FEW_NUMBERS = 12;

function refuse(scan: ColumnScan, cell: Sighting, problem: string, ...remedies: string[]): never {
  const { reading, plan } = scan;
  const asText = `read the column as categories with ${reading.spellType(plan.name, 'category')}`;
  return reading.fail(
    { line: cell.line, column: plan.name },
    `${describeValue(cell.text)} ${problem}. ${remedies.join(', ')}, or ${asText}.`,
  );
}

function refuseStray(scan: ColumnScan, word: Word, kind: string): never {
  const asMissing = `read it as missing with ${scan.reading.spell('missing', [word.text])}`;
  return refuse(scan, word, `stands among ${kind}`, 'Correct it', asMissing);
}

function note(scan: ColumnScan, cell: Sighting, remark: string): void {
  const place = { line: cell.line, column: scan.plan.name };
  scan.reading.note(place, `${describeValue(cell.text)} ${remark}.`);
}

function holdsMeasurements(scan: ColumnScan, cellCount: number): boolean {
  const areMost = 2 * scan.numberCount > cellCount;
  const distinct = new Set<number>();
  for (const value of scan.numbers.view()) {
    if (Number.isNaN(value)) continue;
    if ((areMost && !Number.isInteger(value)) || distinct.add(value).size > FEW_NUMBERS)
      return true;
  }
  return false;
}

function typeOfNumbers(scan: ColumnScan): ColumnType {
  const { paddedNumber, roundedNumber, reading, plan } = scan;
  const isWhole = (value: number) => Number.isInteger(value) || Number.isNaN(value);
  if (paddedNumber && scan.numbers.view().every(isWhole)) {
    const advice = `for numbers, give ${reading.spellType(plan.name, 'number')}`;
    note(scan, paddedNumber, `has a leading zero, so the column is read as codes; ${advice}`);
    return 'category';
  }
  if (roundedNumber) {
    const advice = `for codes, give ${reading.spellType(plan.name, 'category')}`;
    note(scan, roundedNumber, `has too many digits for a number and is rounded; ${advice}`);
  }
  return 'number';
}

/** Refuses numbers and dates in spellings that are not read: as categories they would be useless. */
function checkSpellings(scan: ColumnScan, words: readonly Word[], cellCount: number): void {
  const decorated = words.filter((word) => isDecoratedNumber(word.text));
  if (decorated.length > 0 && 2 * (scan.numberCount + countCells(decorated)) > cellCount) {
    const problem = 'is a number with a sign or brackets around it';
    refuse(scan, decorated[0], problem, 'Save the column as plain numbers');
  }
  const local = words.filter((word) => isLocalNumber(word.text));
  if (scan.mark && local.length === words.length) {
    const problem = `does not go with the decimal mark "${scan.mark}" of this file`;
    const otherMark = scan.reading.spell('decimal', scan.mark === ',' ? '.' : ',');
    refuse(scan, local[0], problem, 'Write all numbers in one way', `give ${otherMark}`);
  }
  const dates = words.filter((word) => looksLikeDate(word.text));
  if (2 * countCells(dates) > cellCount) {
    const other = dates.find((word) => Number.isNaN(parseDate(word.text)));
    const problem = 'is not a valid date in the form 2024-12-31 or 2024-12-31T23:59:59';
    const leaveOut = `leave the column out with ${scan.reading.spell('ignore', [scan.plan.name])}`;
    if (other) refuse(scan, other, problem, 'Save it in that form', leaveOut);
  }
}

/** Refuses a few words in a column of numbers, dates or booleans, and notes a broader mixture. */
function checkMixture(scan: ColumnScan, words: readonly Word[], cellCount: number): void {
  const isRare = (strays: readonly Word[]) => {
    const count = countCells(strays);
    return 2 * count < cellCount && count <= Math.max(1, RARE_SHARE * cellCount);
  };
  const notDates = words.filter((word) => Number.isNaN(parseDate(word.text)));
  if (scan.numberCount === 0 && 2 * countCells(notDates) < cellCount) {
    refuseStray(scan, notDates[0], 'dates');
  }
  const notBooleans = words.filter((word) => !isBooleanWord(word.text));
  if (scan.numberCount === 0 && isRare(notBooleans)) refuseStray(scan, notBooleans[0], 'booleans');

  const notNumbers = words.filter((word) => !isLocalNumber(word.text));
  if (notNumbers.length === 0) return;
  const isPlaceholder = notNumbers.length <= FEW_WORDS && holdsMeasurements(scan, cellCount);
  if (isRare(notNumbers) || isPlaceholder) refuseStray(scan, notNumbers[0], 'numbers');
  if (2 * countCells(notNumbers) <= cellCount) {
    note(scan, notNumbers[0], 'is one of many texts among numbers, so all are read as categories');
  }
}

/** The type of a column, from all its cells. */
export function inferType(scan: ColumnScan): ColumnType {
  const words = scan.filledWords();
  if (words.length === 0) return typeOfNumbers(scan);
  if (scan.numberCount === 0) {
    if (words.every((word) => isBooleanWord(word.text))) return 'boolean';
    if (words.every((word) => !Number.isNaN(parseDate(word.text)))) return 'date';
  }
  const cellCount = scan.numberCount + countCells(words);
  checkSpellings(scan, words, cellCount);
  checkMixture(scan, words, cellCount);
  return 'category';
}
