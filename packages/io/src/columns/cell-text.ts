import { parseIsoDate } from '@coppice/core';
import type { DecimalMark } from '../options.js';

const PLAIN_NUMBER = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const INFINITY = /^([+-]?)(?:inf|infinity|∞)$/i;

/** Whole numbers of this many digits, and the powers of ten up to theirs, are exact as doubles. */
const EXACT_DIGITS = 15;
const POWERS_OF_TEN = [
  1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
];

const ZERO = 48;
const MINUS = 45;
const POINT = 46;

function parseRareNumber(text: string): number {
  if (PLAIN_NUMBER.test(text)) return Number(text);
  if (text.startsWith('−')) return parseRareNumber(`-${text.slice(1)}`);
  const infinity = INFINITY.exec(text);
  if (!infinity) return Number.NaN;
  return infinity[1] === '-' ? Number.NEGATIVE_INFINITY : Number.POSITIVE_INFINITY;
}

/** A number as programs write it, or NaN. Unlike `Number`, it takes no blanks and no `0x10`. */
export function parseNumber(text: string): number {
  const isNegative = text.charCodeAt(0) === MINUS;
  let digits = 0;
  let digitCount = 0;
  let point = -1;
  for (let at = isNegative ? 1 : 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code >= ZERO && code <= ZERO + 9) {
      digits = 10 * digits + (code - ZERO);
      digitCount++;
    } else if (code === POINT && point < 0) {
      point = at;
    } else {
      return parseRareNumber(text);
    }
  }
  if (digitCount === 0) return Number.NaN;
  if (digitCount > EXACT_DIGITS) return Number(text);
  // One division of two exact numbers rounds correctly.
  const size = point < 0 ? digits : digits / POWERS_OF_TEN[text.length - 1 - point];
  return isNegative ? -size : size;
}

/** A whole part in groups of three, or in the Indian groups of two before the last. */
const GROUPED = {
  '.': /^[+−-]?[1-9]\d{0,2}(?:(?:[,'’\s]\d{3})+|(?:,\d{2})+,\d{3})(?:\.\d*)?$/,
  ',': /^[+−-]?[1-9]\d{0,2}(?:[.'’\s]\d{3})+(?:,\d*)?$/,
};
const GROUP_MARKS = { '.': /[,'’\s]/g, ',': /[.'’\s]/g };

/** A number as people write it, with the given decimal mark and perhaps thousands, or NaN. */
export function parseLocalNumber(text: string, mark: DecimalMark): number {
  const bare = GROUPED[mark].test(text) ? text.replace(GROUP_MARKS[mark], '') : text;
  if (mark === '.') return parseNumber(bare);
  return bare.includes('.') ? Number.NaN : parseNumber(bare.replace(',', '.'));
}

/** Whether `text` is a number with either decimal mark. */
export function isLocalNumber(text: string): boolean {
  return !Number.isNaN(parseLocalNumber(text, '.')) || !Number.isNaN(parseLocalNumber(text, ','));
}

/** Whether `text` is a number with a currency or percent sign, or an accountant's minus. */
export function isDecoratedNumber(text: string): boolean {
  const bare = text
    .replace(/(?:US|[ACR])?\p{Sc}|%|\b(?:USD|EUR|GBP|CHF)\b|^\(|\)$|-$/gu, '')
    .trim();
  return bare !== text && isLocalNumber(bare);
}

const MISSING_ANYWHERE = /^(?:NA|na|N\/A|n\/a|NaN|nan|NULL|null|#N\/A|<NA>|NaT|\\N|\?)$/;
const MISSING_VALUE = /^(?:n\/?a|n\.a\.|[+-]?nan|null|none|nil|missing|undefined|[.–—-]|--)$/i;

/** Whether `text` stands for a missing value even among words. */
export function isMissingWord(text: string): boolean {
  return MISSING_ANYWHERE.test(text);
}

/** Whether `text` stands for a missing number, boolean or date. Among words, "None" is a word. */
export function isMissingValue(text: string): boolean {
  return MISSING_ANYWHERE.test(text) || MISSING_VALUE.test(text);
}

/** Whether `text` is true or false, in any case. */
export function isBooleanWord(text: string): boolean {
  return /^(?:true|false)$/i.test(text);
}

/** 1 or 0 for a cell of a column that is known to hold booleans, or NaN. */
export function parseBoolean(text: string): number {
  if (/^(?:true|t|yes|y)$/i.test(text)) return 1;
  return /^(?:false|f|no|n)$/i.test(text) ? 0 : Number.NaN;
}

/** Milliseconds of an ISO 8601 date, with its zone as databases abbreviate it too, or NaN. */
export function parseDate(text: string): number {
  const zoned = text
    .replace(/ (?:UTC|GMT)$/, 'Z')
    .replace(/(:\d{2}(?:\.\d+)?) ?([+-]\d{2})(?::?(\d{2}))?$/, (_, time, hours, minutes) => {
      return `${time}${hours}:${minutes ?? '00'}`;
    });
  return parseIsoDate(zoned) ?? Number.NaN;
}

const MONTH = '(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\\.?';
const DATE_SHAPES = [
  '\\d{4}[/.-]\\d{1,2}[/.-]\\d{1,2}',
  '[0-3]?\\d[/.-][0-3]?\\d[/.-]\\d{4}',
  '[0-3]?\\d/[0-3]?\\d/\\d{2}',
  '[0-3]\\d[.-][0-3]\\d[.-]\\d{2}',
  `\\d{1,2}(?:st|nd|rd|th|\\.)?[ -]${MONTH},?[ -]\\d{2,4}`,
  `${MONTH} \\d{1,2}(?:st|nd|rd|th)?,? \\d{4}`,
];
const DATE_SHAPE = new RegExp(`^(?:[a-z]{3,9}, )?(?:${DATE_SHAPES.join('|')})(?:$|[ T,])`, 'i');

/** Whether `text` looks like a date in any common spelling. */
export function looksLikeDate(text: string): boolean {
  return DATE_SHAPE.test(text);
}
