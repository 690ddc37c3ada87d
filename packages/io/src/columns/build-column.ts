import {
  type Column,
  type ColumnSchema,
  type ColumnType,
  compareLabels,
  describeList,
  describeValue,
  type Label,
  looseFinder,
  looseKey,
  schemaOf,
} from '@coppice/core';
import {
  isLocalNumber,
  isMissingValue,
  isMissingWord,
  normalizeText,
  parseBoolean,
  parseLocalNumber,
  unescapeFormula,
} from './cell-text.js';
import { CHUNK_LENGTH } from './chunked-list.js';
import { type ColumnScan, countCells, type Word } from './column-scan.js';
import { refuseMisfit } from './infer-type.js';

/** A column whose type is settled, and whose cells can be taken once. */
export interface ReadColumn extends ColumnSchema {
  /** Whether single precision holds every cell exactly. */
  readonly isSingle: boolean;
  /** Moves the stored cells of one chunk of rows to the start of `target`. */
  takeChunk(index: number, target: Float64Array): void;
}

const WANTED = { number: 'a number', boolean: 'true or false', date: 'a date' };
/** Among more categories than this, a search for near twins costs more than it tells. */
const MOST_COMPARED = 100_000;

/** The scan's cells, with the value of its word in each row that has one. */
function withWordValues(
  scan: ColumnScan,
  schema: ColumnSchema,
  wordValues: readonly number[],
): ReadColumn {
  const { cells, firstValueRow } = scan;
  const takeChunk = (index: number, target: Float64Array) => {
    const { length } = cells.copyChunk(index, target);
    cells.freeChunk(index);
    const coded = Math.min(length, firstValueRow - index * CHUNK_LENGTH);
    for (let row = 0; row < coded; row++) {
      if (!Number.isNaN(target[row])) target[row] = wordValues[target[row]];
    }
  };
  return { ...schema, isSingle: cells.isSingle, takeChunk };
}

function noteWords(scan: ColumnScan, words: readonly Word[], remark: string, topic = remark): void {
  if (words.length === 0) return;
  const { reading, plan } = scan.column;
  const texts = describeList(words.map((word) => word.text));
  const cells = reading.tally(countCells(words), 'cell');
  reading.note({ line: words[0].line, column: plan.name }, `${texts} (${cells}) ${remark}.`, topic);
}

function buildValues(scan: ColumnScan, type: keyof typeof WANTED, firstLine: number): ReadColumn {
  const { column } = scan;
  const { plan, settled, numbers } = column;
  const words = [...scan.words.values()];
  const wordValues = words.map((word) => {
    const value = type === 'boolean' ? parseBoolean(word.text) : Number.NaN;
    if (!Number.isNaN(value) || isMissingValue(word.text)) return value;
    const earlier = plan.known
      ? ', as it was in training'
      : settled && ', as it was in the first rows';
    return refuseMisfit(scan, word, `must be ${WANTED[type]}${earlier ?? ''}`, firstLine);
  });
  // What other programs write for a missing value needs no mention, but a sheet's errors do.
  noteWords(
    scan,
    words.filter(({ text }) => /^#.*[!?]$/.test(text)),
    'is read as missing',
  );
  if (type === 'number' && numbers.rounded) {
    const advice = column.adviseType('category', 'for codes');
    column.note(numbers.rounded, `has too many digits for a number and is rounded${advice}`);
  }
  const unusual = numbers.padded ?? (column.reading.detected.delimiter ? undefined : numbers.bare);
  if (
    type === 'number' &&
    !plan.type &&
    unusual &&
    numbers.units.size === 0 &&
    column.reading.detected.format !== 'libsvm'
  ) {
    const advice = column.adviseType('category', 'for codes');
    column.note(unusual, `is read as a number, though it is written as text${advice}`);
  }
  return withWordValues(scan, { name: plan.alias ?? plan.name, type }, wordValues);
}

function noteLookalikes(scan: ColumnScan, words: readonly Word[]): void {
  const seen = new Map<string, string>();
  for (const word of words.slice(0, MOST_COMPARED)) {
    const text = normalizeText(word.text);
    const key = looseKey(text).replace(/(?<=\p{L})\.$/u, '');
    const twin = seen.get(key) ?? text;
    if (twin !== text) {
      noteWords(scan, [word], `is kept apart from the category ${describeValue(twin)}`, 'twins');
      return;
    }
    seen.set(key, text);
  }
}

const areNumbers = (levels: readonly Label[]) => levels.every((level) => typeof level === 'number');

/** The label of each word of a new column; undefined for a missing value. */
function labelsOfFile(scan: ColumnScan, words: readonly Word[]): (Label | undefined)[] {
  const { column } = scan;
  const { plan, settled } = column;
  const isMissing = (word: Word) => plan.type === undefined && isMissingWord(word.text);
  const advice = column.adviseType('category', 'to keep that as a category');
  noteWords(scan, words.filter(isMissing), `is read as missing${advice}`);
  const kept = words.filter((word) => !isMissing(word));
  if (plan.role !== 'group') noteLookalikes(scan, kept);
  const isNumber = ({ text }: Word) => String(+text) === text && Number.isFinite(+text);
  const holdsNumbers = settled?.levels ? areNumbers(settled.levels) : kept.every(isNumber);
  return words.map((word) => {
    if (isMissing(word)) return undefined;
    return holdsNumbers && isNumber(word) ? Number(word.text) : normalizeText(word.text);
  });
}

type LevelFinder = (text: string) => Label | undefined;

/** Kept with their levels, since every batch of a file asks for them again. */
const levelFinders = new WeakMap<
  readonly Label[],
  { exactly: LevelFinder; loosely: LevelFinder }
>();

function findersOf(levels: readonly Label[]) {
  const known = levelFinders.get(levels);
  if (known) return known;
  const byText = new Map(levels.map((level) => [String(level), level]));
  const findLoosely = looseFinder(levels);
  const bits = levels.length === 2 ? levels.map((level) => parseBoolean(String(level))) : [];
  const findByBit = (text: string) =>
    bits[0] + bits[1] === 1 ? levels[bits.indexOf(parseBoolean(text))] : undefined;
  const finders = {
    exactly: (text: string) =>
      byText.get(text) ?? byText.get(normalizeText(text)) ?? byText.get(unescapeFormula(text)),
    loosely: (text: string) => levels[findLoosely(unescapeFormula(text)) ?? -1] ?? findByBit(text),
  };
  levelFinders.set(levels, finders);
  return finders;
}

/** The model's label for each word. Unseen words stay, as the model decides what they mean. */
function labelsOfModel(scan: ColumnScan, words: readonly Word[], levels: readonly Label[]) {
  const { reading, plan } = scan.column;
  const { exactly, loosely } = findersOf(levels);
  const holdsNumbers = areNumbers(levels);
  const unseen: Word[] = [];
  const labels = words.map((word) => {
    const isNumber = holdsNumbers && isLocalNumber(word.text);
    const [asPoint, asComma] = isNumber
      ? (['.', ','] as const).map((mark) => parseLocalNumber(word.text, mark))
      : [];
    const prefersComma =
      Number.isNaN(asPoint) || (reading.detected.decimal === ',' && !Number.isNaN(asComma));
    const label = isNumber ? (prefersComma ? asComma : asPoint) : normalizeText(word.text);
    const level = exactly(isNumber ? String(label) : word.text);
    if (level !== undefined) return level;
    if (holdsNumbers ? isMissingValue(word.text) : isMissingWord(word.text)) return undefined;
    const like = loosely(word.text);
    if (like === undefined) unseen.push(word);
    else scan.column.note(word, `is taken for ${describeValue(like)}, and others likewise`, 'like');
    return like ?? label;
  });
  if (plan.role === 'feature' && !reading.options.openEnded)
    noteWords(scan, unseen, 'did not occur in training');
  return labels;
}

function buildCategories(scan: ColumnScan): ReadColumn {
  const { name, alias, known } = scan.column.plan;
  const words = [...scan.words.values()];
  const labels = known?.levels
    ? labelsOfModel(scan, words, known.levels)
    : labelsOfFile(scan, words);
  const levels = [...new Set(labels)].filter((label) => label !== undefined).sort(compareLabels);
  const codes = new Map<Label | undefined, number>(levels.map((level, code) => [level, code]));
  const wordValues = labels.map((label) => codes.get(label) ?? Number.NaN);
  return withWordValues(scan, { name: alias ?? name, type: 'category', levels }, wordValues);
}

/** Encodes a scanned column. For categories and booleans, the scan must have kept its text. */
export function buildColumn(scan: ColumnScan, type: ColumnType, firstLine: number): ReadColumn {
  return type === 'category' ? buildCategories(scan) : buildValues(scan, type, firstLine);
}

/** Takes all cells of a column into one array. */
export function takeWhole(column: ReadColumn, rowCount: number): Column {
  const values = new Float64Array(rowCount);
  for (let chunk = 0; chunk * CHUNK_LENGTH < rowCount; chunk++) {
    column.takeChunk(chunk, values.subarray(chunk * CHUNK_LENGTH));
  }
  return { ...schemaOf(column), values };
}
