import type { DateOrder } from '../options.js';

/** The moment that a cell means in each order in which it is a valid date. */
export type Moments = Partial<Record<DateOrder, number>>;

/** A date that is written with numbers alone and does not start with a year of four digits. */
export interface UnorderedDate {
  readonly moments: Moments;
  readonly first: number;
  readonly last: number;
  readonly separator: string;
  readonly hasShortYear: boolean;
}

const ZERO = 48;
const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
/** A year of two digits below this is in our century, as Windows reads it. */
const CENTURY_TURN = 50;

/** Hours east of Greenwich. Names that several zones share, such as CST and IST, are left out. */
const ZONES: Readonly<Record<string, number>> = {
  ...{ Z: 0, UT: 0, UTC: 0, GMT: 0, WET: 0, WEST: 1, CET: 1, CEST: 2, EET: 2, EEST: 3 },
  ...{ EST: -5, EDT: -4, CDT: -5, MST: -7, MDT: -6, PST: -8, PDT: -7, JST: 9, KST: 9 },
};
const MONTH_LANGUAGES = ['de', 'fr', 'es', 'it', 'nl', 'pt'];
const ENGLISH_MONTHS =
  'january february march april may june july august september october november december'.split(
    ' ',
  );

const CLOCK = /^(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?: ?([ap])\.?m\b\.?)?/i;
const COMPACT_CLOCK = /^(\d\d)(\d\d)(\d\d)?(?:[.,](\d+))?/;
const ZONE =
  /^ ?([A-Z]{1,4})? ?(?:([+-])(\d\d?)(?::?(\d\d))?)?(?: \([^()]*\)| [A-Z]{3,4}|\[[\w/]+\])?$/i;
const BEFORE_TIME = /^(?:T|,? +(?:at |- )?|[:_])/;

const ISO_MOMENT = /^\d{4}-\d\d-\d\d(?:[T ](?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{3})?Z?)?$/;
const YEAR_FIRST =
  /^(\d{4})(?:([-/.]) ?(\d\d?)\2 ?(\d\d?)\.?|[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]|(\d\d)(\d\d)(?=T))(?!\d)/;
const YEAR_LAST = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)/;
const YEAR_AND_MONTH = /^((?:19|20)\d\d)[-/](0[1-9]|1[0-2])$/;
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +/i;
const NAME = '(?<month>\\p{L}{3,10})\\.?';
const DAY_NUMBER = '(?<day>\\d\\d?)(?:st|nd|rd|th|er|\\.)?';
const NAMED_MONTH = [
  `${DAY_NUMBER}(?: de | of |[ /-])?${NAME}(?: de |,? |[/-])?(?<year>\\d{4}|\\d\\d)`,
  `${NAME} +${DAY_NUMBER} (?<time>\\d\\d:\\S+(?: [A-Z]{3,4}| [+-]\\d{4})?) (?<year>\\d{4})`,
  `${NAME}[ /-]${DAY_NUMBER}(?:,? |[,/-])(?<year>\\d{4}|\\d\\d)`,
  `(?<year>\\d{4})[ /-]${NAME}[ /-]${DAY_NUMBER}`,
  `${NAME}(?:,? |-)(?<year>(?:19|20)\\d\\d)$`,
].map((shape) => new RegExp(`^${shape}(?!\\d)`, 'iu'));

let foreignMonths: string[] | undefined;

function monthNames(language: string): string[] {
  const format = new Intl.DateTimeFormat(language, { month: 'long', timeZone: 'UTC' });
  return ENGLISH_MONTHS.map((_, month) => format.format(Date.UTC(2000, month)).toLowerCase());
}

/** The month, from 1, whose name starts with `name`; NaN if there is none or several. */
function monthOf(name: string): number {
  const start = name.toLowerCase().replace('mrz', 'mär');
  const english = ENGLISH_MONTHS.findIndex((month) => month.startsWith(start));
  if (english >= 0) return english + 1;
  foreignMonths ??= MONTH_LANGUAGES.flatMap(monthNames);
  const months = new Set(
    foreignMonths.flatMap((month, at) => (month.startsWith(start) ? [at % 12] : [])),
  );
  return months.size === 1 ? [...months][0] + 1 : Number.NaN;
}

/** The start of a day, or NaN if the calendar has no such day. */
export function dayStart(year: number, month: number, day: number): number {
  if (!(month >= 1 && month <= 12 && day >= 1)) return Number.NaN;
  // Date.UTC takes the years below 100 for those of the last century, and 400 years repeat exactly.
  const shift = year < 100 ? 400 : 0;
  const start = Date.UTC(year + shift, month - 1, day);
  if (day > 28 && start >= Date.UTC(year + shift, month)) return Number.NaN;
  return shift ? start - 146_097 * DAY : start;
}

function fullYear(digits: string): number {
  const year = Number(digits);
  return digits.length > 2 ? year : year + (year < CENTURY_TURN ? 2000 : 1900);
}

function clockMilliseconds(clock: RegExpExecArray, mostHours: number): number {
  const [, hours, minutes, seconds = '0', fraction = '', half] = clock;
  if (+hours > (half ? 12 : mostHours) || +minutes > 59 || +seconds > 60) return Number.NaN;
  const hour = half ? (+hours % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : +hours;
  return hour * HOUR + +minutes * MINUTE + +seconds * 1000 + +fraction.slice(0, 3).padEnd(3, '0');
}

/** The hours of a time of day or a duration that stands alone, or NaN. */
export function parseHours(text: string): number {
  const clock = CLOCK.exec(text);
  return clock?.[0] === text ? clockMilliseconds(clock, 99) / HOUR : Number.NaN;
}

/** The milliseconds that the text after a date adds to it, or NaN. Without a zone it is UTC. */
function parseTime(text: string): number {
  if (text === '') return 0;
  const time = text.replace(BEFORE_TIME, '');
  const clock = CLOCK.exec(time) ?? (text[0] === 'T' ? COMPACT_CLOCK.exec(time) : null);
  const zone = clock && ZONE.exec(time.slice(clock[0].length));
  if (!clock || !zone) return Number.NaN;
  const [, name = 'Z', sign, hours = '0', minutes = '0'] = zone;
  const offset = (sign === '-' ? -1 : 1) * (+hours * HOUR + +minutes * MINUTE);
  return clockMilliseconds(clock, 24) - (ZONES[name.toUpperCase()] ?? Number.NaN) * HOUR - offset;
}

/** A quick `parseDate` for the form that programs write, and so large files have. */
export function parseIsoMoment(text: string): number | undefined {
  if (!ISO_MOMENT.test(text)) return undefined;
  const pair = (at: number) => 10 * text.charCodeAt(at) + text.charCodeAt(at + 1) - 11 * ZERO;
  const day = dayStart(100 * pair(0) + pair(2), pair(5), pair(8));
  if (text.length === 10) return day;
  const milliseconds = text.length > 20 ? 10 * pair(20) + text.charCodeAt(22) - ZERO : 0;
  return day + pair(11) * HOUR + pair(14) * MINUTE + pair(17) * 1000 + milliseconds;
}

function parseUnordered(match: RegExpExecArray, rest: string): UnorderedDate | undefined {
  const [, first, separator, second, last] = match;
  const hasShortYear = last.length === 2;
  // 1.2.10 is more likely a version than a date.
  if (hasShortYear && separator !== '/' && first.length + second.length < 4) return undefined;
  const time = parseTime(rest);
  const candidates = [
    ['dmy', dayStart(fullYear(last), +second, +first)],
    ['mdy', dayStart(fullYear(last), +first, +second)],
    [
      'ymd',
      hasShortYear && first.length === 2 ? dayStart(fullYear(first), +second, +last) : Number.NaN,
    ],
  ] as const;
  const moments: Moments = {};
  for (const [order, day] of candidates) {
    if (!Number.isNaN(day + time)) moments[order] = day + time;
  }
  return { moments, first: +first, last: +last, separator, hasShortYear };
}

/**
 * The moment of a date in any common spelling, or its possible moments if it depends on an order.
 * NaN stands for a text with the shape of a date that is none, and undefined for any other.
 */
export function parseDate(cell: string): number | UnorderedDate | undefined {
  const ordered = YEAR_FIRST.exec(cell);
  if (ordered) {
    const month = ordered[3] ?? ordered[5] ?? ordered[7];
    const day = ordered[4] ?? ordered[6] ?? ordered[8];
    return dayStart(+ordered[1], +month, +day) + parseTime(cell.slice(ordered[0].length));
  }
  const text = cell.replace(WEEKDAY, '');
  const unordered = YEAR_LAST.exec(text);
  if (unordered) return parseUnordered(unordered, text.slice(unordered[0].length));
  const monthly = YEAR_AND_MONTH.exec(text);
  if (monthly) return dayStart(+monthly[1], +monthly[2], 1);
  for (const shape of NAMED_MONTH) {
    const match = shape.exec(text);
    if (!match?.groups) continue;
    const { year, month, day = '1', time } = match.groups;
    if (Number.isNaN(monthOf(month))) continue;
    const rest = (time ? ` ${time}` : '') + text.slice(match[0].length);
    return dayStart(fullYear(year), monthOf(month), +day) + parseTime(rest);
  }
  return undefined;
}

/** Whether a text is written as a date, be it a valid one or not. */
export function looksLikeDate(text: string): boolean {
  const date = parseDate(text);
  // A date that a word follows, or three groups of two digits, may well be a title or a code.
  if (typeof date === 'object') return !date.hasShortYear && !/[a-z]{5}|^[4-9]\d/i.test(text);
  return date !== undefined && /^(?:1[89]|2[01])\d\d|\d:\d\d|\d{4}$/.test(text);
}
