import {
  type ColumnSchema,
  type ColumnType,
  compareLabels,
  describeList,
  describeValue,
  type FloatArray,
  type Label,
} from '@coppice/core';
import { countOf } from '../reading.js';
import { isMissingValue, isMissingWord, parseBoolean, parseDate } from './cell-text.js';
import { type ColumnScan, countCells, type Sighting, type Word } from './column-scan.js';

/** A column with its stored cells, in single precision where that is exact. */
export interface ReadColumn extends ColumnSchema {
  readonly values: FloatArray;
}

const WANTED = {
  number: 'a number',
  boolean: 'true or false',
  date: 'a date in the form 2024-12-31 or 2024-12-31T23:59:59',
};

/** The scan's numbers, with the value of its word in each row that has one. */
function fillWords(scan: ColumnScan, wordValues: readonly number[]): FloatArray {
  const numbers = scan.numbers.view();
  const isExact = wordValues.every((value) => Object.is(Math.fround(value), value));
  const values = isExact ? numbers : Float64Array.from(numbers);
  const codes = scan.wordCodes.view();
  for (let row = 0; row < codes.length; row++) {
    if (codes[row] > 0) values[row] = wordValues[codes[row] - 1];
  }
  return values;
}

function refuseCell(scan: ColumnScan, { text, line }: Sighting, wanted: string): never {
  const { reading, plan } = scan;
  const reason = plan.known ? ', as it was in training' : '';
  return reading.fail(
    { line, column: plan.name },
    `${describeValue(text)} must be ${wanted}${reason}. Correct it, or read it as missing with ` +
      `${reading.spell('missing', [text])}.`,
  );
}

function buildValues(scan: ColumnScan, type: keyof typeof WANTED, lines: FloatArray): ReadColumn {
  // A bare number is no date: 20240131 and 1706659200 would both be misread as milliseconds.
  const isMisfit = (value: number) =>
    !Number.isNaN(value) && (type === 'date' || (value !== 0 && value !== 1));
  const numbers = scan.numbers.view();
  const misfit = type === 'number' ? -1 : numbers.findIndex(isMisfit);
  if (misfit >= 0) {
    refuseCell(scan, { text: String(numbers[misfit]), line: lines[misfit] }, WANTED[type]);
  }
  const parse = { number: () => Number.NaN, boolean: parseBoolean, date: parseDate }[type];
  const wordValues = [...scan.words.values()].map((word) => {
    const value = parse(word.text);
    if (Number.isNaN(value) && !isMissingValue(word.text)) refuseCell(scan, word, WANTED[type]);
    return value;
  });
  return { name: scan.plan.name, type, values: fillWords(scan, wordValues) };
}

function noteWords(scan: ColumnScan, words: readonly Word[], remark: string): void {
  if (words.length === 0) return;
  const texts = describeList(words.map((word) => word.text));
  const place = { line: words[0].line, column: scan.plan.name };
  scan.reading.note(place, `${texts} (${countOf(countCells(words), 'cell')}) ${remark}.`);
}

function noteLookalikes(scan: ColumnScan, words: readonly Word[]): void {
  const seen = new Map<string, Word>();
  for (const word of words) {
    const key = word.text.normalize().toLowerCase().replace(/\s+/g, ' ');
    const twin = seen.get(key);
    if (twin) {
      noteWords(scan, [word], `is kept apart from the category ${describeValue(twin.text)}`);
      return;
    }
    seen.set(key, word);
  }
}

/** The label of each word of a new column; undefined for a missing value. */
function labelsOfFile(scan: ColumnScan, words: readonly Word[]): (Label | undefined)[] {
  const { plan, reading } = scan;
  const isMissing = (word: Word) => plan.type === undefined && isMissingWord(word.text);
  const advice = `to keep that as a category, give ${reading.spellType(plan.name, 'category')}`;
  noteWords(scan, words.filter(isMissing), `is read as missing; ${advice}`);
  const kept = words.filter((word) => !isMissing(word));
  if (plan.role !== 'group') noteLookalikes(scan, kept);
  const areNumbers = kept.every(({ text }) => String(+text) === text && Number.isFinite(+text));
  return words.map((word) => {
    if (isMissing(word)) return undefined;
    return areNumbers ? Number(word.text) : word.text;
  });
}

/** The model's label for each word. Unseen words stay, as the model decides what they mean. */
function labelsOfModel(scan: ColumnScan, words: readonly Word[], levels: readonly Label[]) {
  const byText = new Map(levels.map((level) => [String(level), level]));
  const areNumbers = levels.every((level) => typeof level === 'number');
  const unseen: Word[] = [];
  const labels = words.map((word) => {
    const number = areNumbers ? scan.parse(word.text) : Number.NaN;
    const label = Number.isNaN(number) ? word.text : number;
    // An accent may be one character or two, depending on the system that saved the file.
    const text = String(label);
    const level =
      byText.get(text) ?? byText.get(text.normalize('NFC')) ?? byText.get(text.normalize('NFD'));
    if (level !== undefined) return level;
    if (areNumbers ? isMissingValue(word.text) : isMissingWord(word.text)) return undefined;
    unseen.push(word);
    return label;
  });
  if (scan.plan.role === 'feature') noteWords(scan, unseen, 'did not occur in training');
  return labels;
}

function buildCategories(scan: ColumnScan): ReadColumn {
  const { name, known } = scan.plan;
  const words = [...scan.words.values()];
  const labels = known?.levels
    ? labelsOfModel(scan, words, known.levels)
    : labelsOfFile(scan, words);
  const levels = [...new Set(labels)].filter((label) => label !== undefined).sort(compareLabels);
  const codes = new Map<Label | undefined, number>(levels.map((level, code) => [level, code]));
  const wordValues = labels.map((label) => codes.get(label) ?? Number.NaN);
  return { name, type: 'category', levels, values: fillWords(scan, wordValues) };
}

/** Encodes a scanned column, and uses the scan up. For categories, it must have kept its text. */
export function buildColumn(scan: ColumnScan, type: ColumnType, lines: FloatArray): ReadColumn {
  return type === 'category' ? buildCategories(scan) : buildValues(scan, type, lines);
}
