import {
  booleanOption,
  COLUMN_TYPES,
  type ColumnType,
  CoppiceError,
  choiceOption,
  hasMethod,
  integerOption,
  isRecord,
  resolveOptions,
  type Schema,
  valueOption,
} from '@coppice/core';

/** The character between the whole part of a number and its fraction. */
export type DecimalMark = '.' | ',';

/** The order of day, month and year in a date such as 01/02/03. */
export type DateOrder = 'dmy' | 'mdy' | 'ymd';

/** The formats that can be read. `csv` covers every delimiter. */
export const DATA_FORMATS = ['csv', 'libsvm', 'json', 'jsonl', 'parquet', 'arrow', 'xlsx'] as const;

/** A format that can be read. */
export type DataFormat = (typeof DATA_FORMATS)[number];

/** The columns that are not features. */
export interface Roles {
  /** The column to predict. For LIBSVM, a name for the labels; `label` by default. */
  readonly target?: string;
  /** Several columns to predict. An empty list reads no target, even with a `schema`. */
  readonly targets?: readonly string[];
  readonly weight?: string;
  /** The query of each row, for ranking. The rows of a query must be adjacent. */
  readonly group?: string;
  /** The column of raw scores to start each row from. */
  readonly baseScore?: string;
  /** Columns to leave out. */
  readonly ignore?: readonly string[];
}

/** The roles and types of columns, and what cannot be told from a file itself. */
export interface ReadOptions extends Roles {
  /** Chooses roles once the names of a table's columns are known. They replace those given beside it. */
  readonly roles?: (names: readonly string[]) => Roles;
  /** Types that replace the inferred ones, such as `{ zip: 'category' }`. */
  readonly types?: Readonly<Record<string, ColumnType>>;
  /** A model's schema. It then decides which columns are read, and as what. */
  readonly schema?: Schema;
  /** Told from the content by default. */
  readonly format?: DataFormat;
  /** The name of a workbook's sheet, or its number from 1. */
  readonly sheet?: string;
  /** Comma, semicolon, tab and pipe are detected. */
  readonly delimiter?: string;
  /** False if a quote is a character like any other. */
  readonly quotes?: boolean;
  /** A name that `TextDecoder` knows, such as `windows-1252`. Detected by default. */
  readonly encoding?: string;
  /** The other of the two marks may then separate thousands. */
  readonly decimal?: DecimalMark;
  /** Whether 12% is 0.12 or 12. By default it is 12 only in a column with "percent" in its name. */
  readonly percent?: 'fraction' | 'whole';
  readonly dateOrder?: DateOrder;
  /** What a bare number counts in a column of dates: a spreadsheet's days, or Unix time. */
  readonly dateNumbers?: 'days' | 'seconds' | 'milliseconds';
  /** False leaves out the month, day, weekday and hour that each date gives as further features. */
  readonly calendar?: boolean;
  /** More spellings of a missing value. They hold in every column. */
  readonly missing?: readonly string[];
  /** False if the first line is a row like the others. Columns are then called x0, x1, … */
  readonly header?: boolean;
  /** Lines to pass over at the start, such as a title. The next is then the header. */
  readonly skipLines?: number;
  /** Rows to pass over below the header, such as one of units. */
  readonly skipRows?: number;
  /** Rows to pass over at the end. With 0, a last row that looks like totals is kept. */
  readonly skipFooter?: number;
  /** Whether each row starts with a name or number of its own that the header has no cell for. */
  readonly index?: boolean;
  /** `skip` passes over rows of another width; `fill` gives short ones missing values. */
  readonly ragged?: 'skip' | 'fill';
  /** The most megabytes that compressed data may unpack to. */
  readonly maxUnpacked?: number;
  /** Reads LIBSVM labels as sets even if no line has more than one. */
  readonly multilabel?: boolean;
  /** What messages call the data. A path is its own name. */
  readonly name?: string;
  readonly signal?: AbortSignal;
  /** Words the advice in messages, for a program that offers these options under other names. */
  readonly spellOption?: (option: keyof ReadOptions, value: unknown) => string;
}

/** The options of reading in batches. */
export interface BatchOptions extends ReadOptions {
  /** The rows of each batch but the last. By default 4,096, or fewer of a very wide table. */
  readonly batchRows?: number;
  /** With a `schema`, takes new categories without a note, and keeps LIBSVM indices past its last. */
  readonly openEnded?: boolean;
}

const isText = (value: unknown) => typeof value === 'string';

function isEncoding(value: unknown): boolean {
  try {
    return isText(value) && Boolean(new TextDecoder(value));
  } catch {
    return false;
  }
}

function isTypes(value: unknown): boolean {
  if (!isRecord(value)) return false;
  return Object.values(value).every((type) => COLUMN_TYPES.includes(type as ColumnType));
}

/** Refuses unknown or ill-typed options. */
export function checkReadOptions(owner: string, options: ReadOptions, inBatches = false): void {
  const text = valueOption('', 'a string', isText);
  const texts = valueOption('', 'an array of strings', (value) => {
    return Array.isArray(value) && value.every(isText);
  });
  const callback = valueOption('', 'a function', (value) => typeof value === 'function');
  const specs = {
    target: text,
    targets: texts,
    weight: text,
    group: text,
    baseScore: text,
    ignore: texts,
    roles: callback,
    types: valueOption('', `an object that maps names to ${COLUMN_TYPES.join(', ')}`, isTypes),
    schema: valueOption('', "a model's schema", (value) => {
      return isRecord(value) && Array.isArray(value.features) && Array.isArray(value.targets);
    }),
    format: choiceOption('', undefined, DATA_FORMATS),
    sheet: text,
    quotes: booleanOption('', true),
    delimiter: valueOption('', 'text without quotes or line breaks', (value) => {
      return isText(value) && /^[^"\r\n\uFEFF]+$/.test(value);
    }),
    encoding: valueOption('', 'the name of an encoding, such as "windows-1252"', isEncoding),
    decimal: choiceOption('', undefined, ['.', ',']),
    percent: choiceOption('', undefined, ['fraction', 'whole']),
    dateOrder: choiceOption('', undefined, ['dmy', 'mdy', 'ymd']),
    dateNumbers: choiceOption('', undefined, ['days', 'seconds', 'milliseconds']),
    calendar: booleanOption('', true),
    missing: texts,
    header: booleanOption('', true),
    skipLines: integerOption('', 0, { min: 0 }),
    skipRows: integerOption('', 0, { min: 0 }),
    skipFooter: integerOption('', 0, { min: 0 }),
    index: booleanOption('', false),
    ragged: choiceOption('', undefined, ['skip', 'fill']),
    maxUnpacked: integerOption('', undefined, { min: 1 }),
    multilabel: booleanOption('', false),
    name: text,
    signal: valueOption('', 'an AbortSignal', (value) => hasMethod(value, 'addEventListener')),
    spellOption: callback,
  };
  const batchSpecs = {
    batchRows: integerOption('', undefined, { min: 1 }),
    openEnded: booleanOption('', false),
  };
  resolveOptions(owner, inBatches ? { ...specs, ...batchSpecs } : specs, options);
  if (options.target !== undefined && options.targets !== undefined) {
    throw new CoppiceError('INVALID_OPTION', `Give ${owner} "target" or "targets", not both.`);
  }
}

/** The target columns that the caller named, or undefined if that is left open. */
export function namedTargets({ target, targets }: Roles): readonly string[] | undefined {
  return target === undefined ? targets : [target];
}
