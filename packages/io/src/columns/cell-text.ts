import type { DecimalMark } from '../options.js';

const PLAIN_NUMBER = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const INFINITY = /^([+-]?)(?:inf|infinity|∞|1\.#INF)$/i;
const NOT_ASCII = /[^ -~]/;

/** Longer cells are text, so no pattern is tried on them. */
export const LONGEST_VALUE = 400;

/** A number as programs write it, or NaN. Unlike `Number`, it takes no blanks and no `0x10`. */
export function parseNumber(text: string): number {
  if (PLAIN_NUMBER.test(text)) return Number(text);
  if (text.startsWith('−')) return parseNumber(`-${text.slice(1)}`);
  const infinity = INFINITY.exec(text);
  if (!infinity) return Number.NaN;
  return infinity[1] === '-' ? Number.NEGATIVE_INFINITY : Number.POSITIVE_INFINITY;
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

/** Full-width digits and the like as plain ones. */
export function toPlainCharacters(text: string): string {
  if (!NOT_ASCII.test(text)) return text;
  const narrow = (wide: string) => wide.normalize('NFKC');
  return text.replace(/[\uFF01-\uFF5E\uFFE0-\uFFE6℃℉\s]/g, narrow).replace(/[\u200B-\u200F]/g, '');
}

const CODES = 'USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|INR|SEK|NOK|DKK|PLN|CZK|BRL';
const CURRENCY = `(?:US|[ACR]|AU|CA|NZ|HK)?\\p{Sc}|(?:${CODES}|Fr\\.|Rs\\.?|kr\\.?)(?= )`;
const MEASURES =
  '[kmµμ]?[glm]|cm|[kMG]?(?:Wh?|Hz|B)|V|m?s|min|h|lbs?|oz|ft|mi|mph|km/h|m/s|m[2²3³]';
const SUFFIX = `%|\\p{Sc}|円|元|°[CF]?|(?<= )(?:${CODES}|kr\\.?|zł|Kč|Ft|руб\\.?|${MEASURES})`;
const DECORATED = new RegExp(
  `^(?<before>[-+−–(]?) *(?<prefix>${CURRENCY}|%)? *(?<inside>[-+−–(]?) *` +
    `(?<digits>[\\d.,](?:[\\d.,'’ ]*\\d)?(?:[eE][+-]?\\d+)?|-)` +
    ` *(?<closer>[-)]?) *(?<suffix>${SUFFIX})?(?<after>[-)]?)$`,
  'u',
);
/** The ways to mark a number's sign, by what stands before and after it. */
const SIGNS: Readonly<Record<string, string>> = {
  '|': '',
  '+|': '',
  '-|': '-',
  '(|)': '-',
  '|-': '-',
};

/** A number without its currency, percent sign or unit, and with an accountant's minus in front. */
export function splitDecoration(text: string): { digits: string; unit?: string } {
  const parts = DECORATED.exec(text)?.groups;
  if (!parts || (parts.prefix && parts.suffix)) return { digits: text };
  const unit = parts.prefix ?? parts.suffix;
  const sign =
    SIGNS[`${(parts.before + parts.inside).replace(/[−–]/, '-')}|${parts.closer}${parts.after}`];
  if (sign === undefined) return { digits: text };
  // Accounting formats show zero as a dash beside the currency.
  if (parts.digits === '-')
    return /\p{Sc}/u.test(unit ?? '') ? { digits: '0', unit } : { digits: text };
  return { digits: sign + parts.digits, unit };
}

const SHEET_ERROR = '#(?:N/A(?: N/A)?|NA|NV|DIV/0!|VALUE!|WERT!|REF!|NUM!|NULL!|NAME\\?)';
const MISSING_ANYWHERE = new RegExp(
  `^(?:NA|na|N/[Aa]|n/a|NaN|nan|NAN|NULL|[Nn]ull|\\(null\\)|<NA>|NaT|\\\\N|\\?|${SHEET_ERROR})$`,
);
const MISSING_VALUE =
  /^(?:n\/?a|n\.a\.?|[+-]?nan|-?1\.#(?:IND|QNAN)|null|none|nil|missing|undefined|\.{1,3}|[…–—−]|-{1,3}|0000-00-00[ 0:]*)$/i;

/** Whether `text` stands for a missing value even among words. */
export function isMissingWord(text: string): boolean {
  return MISSING_ANYWHERE.test(text);
}

/** Whether `text` stands for a missing number, boolean or date. Among words, "None" is a word. */
export function isMissingValue(text: string): boolean {
  return MISSING_ANYWHERE.test(text) || MISSING_VALUE.test(text);
}

/** With what spreadsheets in other languages write for TRUE and FALSE. */
const TRUE =
  /^(?:true|t|yes|y|wahr|vrai|verdadero|verdadeiro|vero|waar|prawda|истина|1(?:\.0+)?)$/i;
const FALSE = /^(?:false|f|no|n|falsch|faux|falso|onwaar|fałsz|ложь|0(?:\.0+)?)$/i;

/** 1 or 0 for a cell of a column that is known to hold booleans, or NaN. */
export function parseBoolean(text: string): number {
  if (TRUE.test(text)) return 1;
  return FALSE.test(text) ? 0 : Number.NaN;
}

/** Whether `text` is true or false, in any case. */
export function isBooleanWord(text: string): boolean {
  return /^(?:true|false)$/i.test(text);
}

/** Whether the distinct words of a column make it one of booleans. */
export function areBooleans(texts: readonly string[]): boolean {
  if (texts.some((text) => Number.isNaN(parseBoolean(text)))) return false;
  // A lone F may be a sex, and N and T bases, so all but true and false need their opposite.
  const initials = new Set(texts.map((text) => text[0].toLowerCase()));
  const opposites: Record<string, string> = { t: 'f', f: 't', y: 'n', n: 'y' };
  const isOpposed = (text: string) =>
    text.length > 3 || initials.has(opposites[text[0].toLowerCase()]);
  const letters = new Set(texts.filter((text) => text.length === 1).map((it) => it.toLowerCase()));
  return letters.size <= 2 && texts.every(isOpposed);
}

/** Text with each accent and space in the one form that people expect it to have. */
export function normalizeText(text: string): string {
  return NOT_ASCII.test(text) ? text.normalize().replaceAll('\u00a0', ' ') : text;
}

/** The text of a cell that was written as `="007"` to keep a spreadsheet from changing it. */
export function unwrapFormula(text: string): string {
  return text.startsWith('="') && /^="[^"]*"$/.test(text) ? text.slice(2, -1).trim() : text;
}

/** The text of a cell without the apostrophe that keeps it from being a formula. */
export function unescapeFormula(text: string): string {
  return text.replace(/^'(?='*\s*[=+\-@＝＋－＠])/, '');
}

/** The text that a CSV file would have for a value of a format with types. */
export function textOfValue(value: unknown): string {
  if (typeof value === 'string') return value.trim();
  if (value === null || value === undefined || Number.isNaN(value)) return '';
  if (value instanceof Date) return (value.toJSON() ?? '').replace('T00:00:00.000Z', '');
  return String(value);
}
