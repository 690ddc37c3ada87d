import { CoppiceError, describeValue } from '../errors.js';
import { looseFinder } from './loose-match.js';
import {
  type Column,
  type ColumnSchema,
  type ColumnType,
  compareLabels,
  type Label,
} from './schema.js';

/** What a user's table may hold. `null`, `undefined` and NaN are missing. */
export type Cell = number | bigint | string | boolean | Date | null | undefined;

/** What prediction does with a category that training never saw. */
export type UnseenCategories = 'missing' | 'error';

/** Turns one of the user's cells into the number that is stored for it. */
export type CellEncoder = (cell: unknown, row: number) => number;

const WANTED: Record<ColumnType, string> = {
  number: 'a number',
  category: 'a string, number or boolean',
  boolean: 'true or false',
  date: 'a Date, an ISO 8601 string or milliseconds',
};

const ISO_DATE =
  /^(\d{4}-\d{2}-\d{2})(?:[T ](\d{2}:\d{2}(?::\d{2}(?:\.\d+)?)?)(Z|[+-]\d{2}:\d{2})?)?$/;

/** Milliseconds of an ISO 8601 date, or undefined. A time without a zone is read as UTC. */
export function parseIsoDate(text: string): number | undefined {
  const match = ISO_DATE.exec(text);
  if (!match) return undefined;
  const [, day, time = '00:00', zone = 'Z'] = match;
  const milliseconds = Date.parse(`${day}T${time}${zone}`);
  if (Number.isNaN(milliseconds)) return undefined;
  // Engines roll 30 February over into March.
  return new Date(day).toISOString().startsWith(day) ? milliseconds : undefined;
}

function isMissing(cell: unknown): boolean {
  return cell === null || cell === undefined || Number.isNaN(cell);
}

function refuseCell(column: ColumnSchema, cell: unknown, row: number, wanted: string): never {
  throw new CoppiceError(
    'INVALID_DATA',
    `Column ${describeValue(column.name)} needs ${wanted}, but row ${row} has ${describeValue(cell)}.`,
  );
}

function toNumber(cell: unknown): number | undefined {
  if (typeof cell === 'number') return cell;
  // A bigint that a double would round is refused, since neighbours would silently merge.
  if (typeof cell === 'bigint' && Number.isSafeInteger(Number(cell))) return Number(cell);
  return undefined;
}

function toBit(cell: unknown): number | undefined {
  if (cell === true || cell === 1) return 1;
  if (cell === false || cell === 0) return 0;
  // A file's column of such words is read as booleans, so rows may spell them likewise.
  const match = typeof cell === 'string' && /^(?:(true|t|yes|y)|false|f|no|n)$/i.exec(cell);
  return match ? Number(Boolean(match[1])) : undefined;
}

function toMilliseconds(cell: unknown): number | undefined {
  if (cell instanceof Date) return cell.getTime();
  return typeof cell === 'string' ? parseIsoDate(cell) : toNumber(cell);
}

function toLabel(column: ColumnSchema, cell: unknown, row: number): Label {
  if (typeof cell === 'string' || typeof cell === 'boolean') return cell;
  if (typeof cell === 'number' || typeof cell === 'bigint') return toNumber(cell) ?? String(cell);
  return refuseCell(column, cell, row, WANTED.category);
}

/** Looks up the position of a label. Labels match by their text, so 3 and "3" are one level. */
export function levelFinder(levels: readonly Label[]): (label: Label) => number | undefined {
  if (levels.every((level, code) => level === code)) {
    return (label) => {
      const code = typeof label === 'number' || String(Number(label)) === label ? +label : -1;
      return Number.isInteger(code) && code >= 0 && code < levels.length ? code : undefined;
    };
  }
  const codes = new Map<Label, number>();
  levels.forEach((level, code) => {
    codes.set(level, code).set(String(level), code);
  });
  return (label) => codes.get(label) ?? codes.get(String(label));
}

/** The encoder for the cells of a column whose type and levels are settled. */
export function cellEncoder(column: ColumnSchema, unseen: UnseenCategories): CellEncoder {
  if (column.type === 'category') {
    const findLevel = levelFinder(column.levels ?? []);
    const findLoosely = looseFinder(column.levels ?? []);
    return (cell, row) => {
      if (isMissing(cell)) return Number.NaN;
      const label = toLabel(column, cell, row);
      const code = findLevel(label) ?? findLoosely(label);
      if (code !== undefined) return code;
      if (unseen === 'missing') return Number.NaN;
      return refuseCell(column, cell, row, 'a category seen in training');
    };
  }
  const convert = { number: toNumber, boolean: toBit, date: toMilliseconds }[column.type];
  return (cell, row) => {
    if (isMissing(cell)) return Number.NaN;
    return convert(cell) ?? refuseCell(column, cell, row, WANTED[column.type]);
  };
}

/** The stored numbers for all the cells of a column. */
export function encodeCells(cells: ArrayLike<unknown>, encode: CellEncoder): Float64Array {
  const values = new Float64Array(cells.length);
  for (let row = 0; row < cells.length; row++) values[row] = encode(cells[row], row);
  return values;
}

function typeOfCell(cell: unknown): ColumnType | undefined {
  if (typeof cell === 'number' || typeof cell === 'bigint') return 'number';
  if (typeof cell === 'string') return 'category';
  if (typeof cell === 'boolean') return 'boolean';
  return cell instanceof Date ? 'date' : undefined;
}

function inferType(name: string, cells: ArrayLike<unknown>): ColumnType {
  let found: ColumnType | undefined;
  let firstRow = 0;
  for (let row = 0; row < cells.length; row++) {
    if (isMissing(cells[row])) continue;
    const type = typeOfCell(cells[row]);
    if (!type) {
      refuseCell({ name, type: 'number' }, cells[row], row, 'numbers, strings, booleans or dates');
    }
    if (!found) {
      found = type;
      firstRow = row;
    } else if (type !== found) {
      throw new CoppiceError(
        'INVALID_DATA',
        `Column ${describeValue(name)} mixes types: row ${firstRow} has ` +
          `${describeValue(cells[firstRow])} and row ${row} has ${describeValue(cells[row])}. ` +
          'Clean it, or declare it a category in "types".',
      );
    }
  }
  return found ?? 'number';
}

/** The distinct labels of a column, in ascending order. */
export function distinctLevels(name: string, cells: ArrayLike<unknown>): Label[] {
  const column = { name, type: 'category' } as const;
  const distinct = new Set<Label>();
  for (let row = 0; row < cells.length; row++) {
    if (!isMissing(cells[row])) distinct.add(toLabel(column, cells[row], row));
  }
  const byText = new Map([...distinct].map((label) => [String(label), label]));
  return [...byText.values()].sort(compareLabels);
}

/** Encodes a column, inferring its type from all of its cells unless one is given. */
export function buildColumn(name: string, cells: ArrayLike<unknown>, given?: ColumnType): Column {
  const isFloats = cells instanceof Float64Array || cells instanceof Float32Array;
  const type = given ?? (isFloats ? 'number' : inferType(name, cells));
  if (type === 'number' && isFloats) return { name, type, values: new Float64Array(cells) };
  const schema =
    type === 'category' ? { name, type, levels: distinctLevels(name, cells) } : { name, type };
  return { ...schema, values: encodeCells(cells, cellEncoder(schema, 'error')) };
}
