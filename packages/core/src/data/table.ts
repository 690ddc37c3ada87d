import { CoppiceError, describeList, describeValue } from '../errors.js';
import { hasMethod, isRecord } from '../options.js';
import type { Cell } from './cells.js';
import { positionalName } from './schema.js';

/** The part of an Apache Arrow table that Coppice reads. */
export interface ArrowTable {
  readonly numRows: number;
  readonly schema: { readonly fields: readonly { name: string; typeId?: number }[] };
  getChildAt(index: number): Iterable<unknown> | null;
}

/** Row objects, rows as arrays, an object of columns, or an Arrow table. */
export type TableInput = readonly object[] | Readonly<Record<string, ArrayLike<Cell>>> | ArrowTable;

/** One view over every shape of `TableInput`. */
export interface Table {
  readonly rowCount: number;
  readonly names: readonly string[];
  /** Whether the names were made up because the rows are plain arrays. */
  readonly positional: boolean;
  cells(name: string): ArrayLike<unknown>;
}

const ARROW_DATE = 8;
const ARROW_TIMESTAMP = 10;

/** Whether `value` is an array or a typed array. */
export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value);
}

/** Refuses a list of column names in which one occurs twice. */
export function checkDistinctNames(names: readonly string[]): void {
  const seen = new Set<string>();
  for (const name of names) {
    if (seen.has(name)) {
      throw new CoppiceError('INVALID_DATA', `Two columns are called ${describeValue(name)}.`);
    }
    seen.add(name);
  }
}

/** The error for a column that is asked for but is not among `names`. */
export function absentColumn(name: string, names: readonly string[]): CoppiceError {
  return new CoppiceError(
    'SCHEMA_MISMATCH',
    `The data has no column ${describeValue(name)}. It has ${describeList(names) || 'none'}.`,
  );
}

function refuseRow(row: number, wanted: string, got: unknown): never {
  throw new CoppiceError(
    'INVALID_DATA',
    `Row ${row} must be ${wanted}, but got ${describeValue(got)}.`,
  );
}

function fromRowObjects(rows: readonly unknown[]): Table {
  const names = new Set<string>();
  for (let index = 0; index < rows.length; index++) {
    const row = rows[index];
    if (!isRecord(row)) refuseRow(index, 'an object', row);
    for (const name of Object.keys(row)) names.add(name);
  }
  const records = rows as readonly Record<string, unknown>[];
  return {
    rowCount: rows.length,
    names: [...names],
    positional: false,
    // Own keys only: a row without a column "constructor" must not supply the inherited one.
    cells: (name) => records.map((row) => (Object.hasOwn(row, name) ? row[name] : undefined)),
  };
}

function fromRowArrays(rows: readonly unknown[], width: number): Table {
  for (let index = 0; index < rows.length; index++) {
    const row = rows[index];
    if (!isList(row) || row.length !== width) refuseRow(index, `an array of length ${width}`, row);
  }
  const names = Array.from({ length: width }, (_, index) => positionalName(index));
  return {
    rowCount: rows.length,
    names,
    positional: true,
    cells: (name) => {
      const column = names.indexOf(name);
      return (rows as readonly ArrayLike<unknown>[]).map((row) => row[column]);
    },
  };
}

function fromColumns(columns: Record<string, unknown>): Table {
  const names = Object.keys(columns);
  let rowCount: number | undefined;
  for (const name of names) {
    const cells = columns[name];
    if (!isList(cells)) {
      throw new CoppiceError(
        'INVALID_DATA',
        `Column ${describeValue(name)} must be an array, but got ${describeValue(cells)}. ` +
          'For a single row, use an array of one object, or predictOne.',
      );
    }
    rowCount ??= cells.length;
    if (cells.length !== rowCount) {
      throw new CoppiceError(
        'INVALID_DATA',
        `Column ${describeValue(name)} has ${cells.length} rows, but column ` +
          `${describeValue(names[0])} has ${rowCount}.`,
      );
    }
  }
  return {
    rowCount: rowCount ?? 0,
    names,
    positional: false,
    cells: (name) => columns[name] as ArrayLike<unknown>,
  };
}

function fromArrow(table: ArrowTable): Table {
  const { fields } = table.schema;
  const names = fields.map((field) => field.name);
  checkDistinctNames(names);
  return {
    rowCount: table.numRows,
    names,
    positional: false,
    cells: (name) => {
      const index = names.indexOf(name);
      const cells = [...(table.getChildAt(index) ?? [])];
      const { typeId } = fields[index];
      if (typeId !== ARROW_DATE && typeId !== ARROW_TIMESTAMP) return cells;
      return cells.map((cell) => (typeof cell === 'number' ? new Date(cell) : cell));
    },
  };
}

/** Recognises the shape of a user's table and checks that it is rectangular. */
export function viewTable(input: unknown): Table {
  if (Array.isArray(input)) {
    return isList(input[0]) ? fromRowArrays(input, input[0].length) : fromRowObjects(input);
  }
  if (hasMethod(input, 'getChildAt')) return fromArrow(input as ArrowTable);
  if (isRecord(input)) return fromColumns(input);
  throw new CoppiceError(
    'INVALID_DATA',
    'Data must be row objects, an object of columns, a matrix() or an Arrow table, but got ' +
      `${describeValue(input)}.`,
  );
}
