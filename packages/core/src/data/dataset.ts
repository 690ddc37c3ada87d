import type { Shard } from '../contracts/shard.js';
import { CoppiceError, describeValue, hasBrand } from '../errors.js';
import { isRecord, resolveOptions, valueOption } from '../options.js';
import { buildColumn, type Cell, cellEncoder, distinctLevels } from './cells.js';
import { isMatrix, type Matrix } from './matrix.js';
import {
  type ColumnSource,
  columnValues,
  findCodes,
  matrixFromColumns,
  rearrangeColumns,
} from './matrix-rows.js';
import { checkBaseScore, checkWeights, findGroupStarts } from './row-roles.js';
import {
  COLUMN_TYPES,
  type Column,
  type ColumnSchema,
  type ColumnType,
  positionalName,
  type Schema,
  schemaOf,
} from './schema.js';
import {
  absentColumn,
  checkDistinctNames,
  isList,
  type Table,
  type TableInput,
  viewTable,
} from './table.js';

/** A table ready for training or prediction. Treat every array in it as read-only. */
export interface Dataset {
  readonly rowCount: number;
  readonly schema: Schema;
  /** One column for each of `schema.features`, stored as `ColumnSchema` describes. */
  readonly features: Matrix;
  readonly targets: readonly Column[];
  readonly weights?: Float64Array;
  /** Query q owns the rows from `groupStarts[q]` up to, not including, `groupStarts[q + 1]`. */
  readonly groupStarts?: Uint32Array;
  /** Added to the model's raw scores: row-major, a value for each row and output. */
  readonly baseScore?: Float64Array;
  /** Set when other ranks hold the rest of the table. */
  readonly shard?: Shard;
}

/** The roles and types of columns. A role takes the name of a column, or the values themselves. */
export interface DatasetOptions {
  /** A column's name, an array with a value for each row, or an object of such arrays. */
  readonly target?: string | ArrayLike<Cell> | Readonly<Record<string, ArrayLike<Cell>>>;
  /** The names of several target columns. */
  readonly targets?: readonly string[];
  readonly weight?: string | ArrayLike<number>;
  /** The query of each row, for ranking. The rows of a query must be adjacent. */
  readonly group?: string | ArrayLike<Cell>;
  /** A raw score to start each row from, such as the logarithm of an exposure. */
  readonly baseScore?: string | ArrayLike<number>;
  /** Columns to leave out. */
  readonly ignore?: readonly string[];
  /** Types that replace the inferred ones, such as `{ zip: 'category' }`. */
  readonly types?: Readonly<Record<string, ColumnType>>;
  /** Names for the columns of a matrix; x0, x1, … by default. */
  readonly names?: readonly string[];
}

const BRAND = /* @__PURE__ */ Symbol.for('coppice.dataset');

/** Whether `value` came from `dataset`. */
export function isDataset(value: unknown): value is Dataset {
  return hasBrand(value, BRAND);
}

/** Makes a dataset of parts that are already encoded and checked. For readers and learners. */
export function assembleDataset(parts: Dataset): Dataset {
  return Object.freeze({ ...parts, [BRAND]: true });
}

function checkOptions(options: DatasetOptions): void {
  const isRole = (value: unknown) => typeof value === 'string' || isList(value);
  const isNames = (value: unknown) =>
    Array.isArray(value) && value.every((name) => typeof name === 'string');
  const isTarget = (value: unknown) =>
    isRole(value) || (isRecord(value) && Object.values(value).every(isList));
  const isTypes = (value: unknown) =>
    isRecord(value) && Object.values(value).every((type) => COLUMN_TYPES.includes(type as never));
  const role = valueOption('', 'a column name or an array', isRole);
  const names = valueOption('', 'an array of column names', isNames);
  const specs = {
    target: valueOption('', 'a column name, an array or an object of arrays', isTarget),
    targets: names,
    weight: role,
    group: role,
    baseScore: role,
    ignore: names,
    types: valueOption('', `an object that maps names to ${COLUMN_TYPES.join(', ')}`, isTypes),
    names,
  };
  resolveOptions('dataset', specs, options);
  if (options.target !== undefined && options.targets !== undefined) {
    throw new CoppiceError('INVALID_OPTION', 'Give dataset "target" or "targets", not both.');
  }
}

function viewMatrix(input: Matrix, given?: readonly string[]): Table {
  if (given && given.length !== input.columnCount) {
    throw new CoppiceError(
      'INVALID_OPTION',
      `Option "names" has ${given.length} names, but the matrix has ${input.columnCount} columns.`,
    );
  }
  if (given) checkDistinctNames(given);
  const names = given ?? Array.from({ length: input.columnCount }, (_, at) => positionalName(at));
  return {
    rowCount: input.rowCount,
    names,
    positional: !given,
    cells: (name) => columnValues(input, names.indexOf(name)),
  };
}

/** Hands out the columns of a table by role, and remembers which are left as features. */
class ColumnPicker {
  readonly #types: Map<string, ColumnType>;
  readonly #taken = new Set<string>();

  constructor(
    readonly table: Table,
    types: DatasetOptions['types'] = {},
  ) {
    this.#types = new Map(Object.entries(types));
  }

  /** Marks a column as no feature. */
  take(name: string): void {
    if (!this.table.names.includes(name)) throw absentColumn(name, this.table.names);
    if (this.#taken.has(name)) {
      throw new CoppiceError('INVALID_OPTION', `Column ${describeValue(name)} is given two roles.`);
    }
    this.#taken.add(name);
  }

  /** The column for a role: one of the table's by name, or the given cells called `role`. */
  column(role: string, source: string | ArrayLike<unknown>, type?: ColumnType): Column {
    if (typeof source === 'string') {
      this.take(source);
      return buildColumn(source, this.table.cells(source), type ?? this.typeOf(source));
    }
    if (source.length !== this.table.rowCount) {
      throw new CoppiceError(
        'INVALID_DATA',
        `${describeValue(role)} has ${source.length} values, but the data has ` +
          `${this.table.rowCount} rows.`,
      );
    }
    return buildColumn(role, source, type ?? this.typeOf(role));
  }

  typeOf(name: string): ColumnType | undefined {
    return this.#types.get(name);
  }

  /** Refuses a declared type that no column uses, since its name is probably misspelt. */
  checkTypeNames(targets: readonly Column[]): void {
    const known = new Set([...this.table.names, ...targets.map((target) => target.name)]);
    for (const name of this.#types.keys()) {
      if (!known.has(name)) throw absentColumn(name, this.table.names);
    }
  }

  isFeature(name: string): boolean {
    return !this.#taken.has(name);
  }
}

function pickTargets(picker: ColumnPicker, { target, targets }: DatasetOptions): Column[] {
  if (target === undefined) return (targets ?? []).map((name) => picker.column(name, name));
  if (typeof target === 'string' || isList(target)) return [picker.column('target', target)];
  return Object.entries(target).map(([name, cells]) => picker.column(name, cells));
}

function pickBaseScore(picker: ColumnPicker, source: string | ArrayLike<number>): Float64Array {
  // An array may hold several scores for each row, so its length is checked apart.
  const column =
    typeof source === 'string'
      ? picker.column('baseScore', source, 'number')
      : buildColumn('baseScore', source, 'number');
  return checkBaseScore(column, picker.table.rowCount);
}

interface Features {
  readonly columns: ColumnSchema[];
  readonly values: Matrix;
}

function featuresOfTable(picker: ColumnPicker): Features {
  const { table } = picker;
  const columns = table.names
    .filter((name) => picker.isFeature(name))
    .map((name) => buildColumn(name, table.cells(name), picker.typeOf(name)));
  const cells = columns.map((column) => column.values);
  return { columns: columns.map(schemaOf), values: matrixFromColumns(cells, table.rowCount) };
}

/** k, if a column holds exactly the numbers 0 to k - 1 besides missing values, and else 0. */
function countCodes(input: Matrix, column: number): number {
  const occurs = findCodes(input, column, input.rowCount + 1);
  const count = occurs?.indexOf(0) ?? 0;
  return occurs?.includes(1, count) ? 0 : count;
}

function featuresOfMatrix(picker: ColumnPicker, input: Matrix): Features {
  const columns: ColumnSchema[] = [];
  const sources: ColumnSource[] = [];
  picker.table.names.forEach((name, column) => {
    if (!picker.isFeature(name)) return;
    const type = picker.typeOf(name) ?? 'number';
    const codeCount = type === 'category' && countCodes(input, column);
    if (codeCount) {
      columns.push({ name, type, levels: Array.from({ length: codeCount }, (_, code) => code) });
      sources.push({ column });
      return;
    }
    const levels = type === 'category' && distinctLevels(name, columnValues(input, column));
    const schema = levels ? { name, type, levels } : { name, type };
    columns.push(schema);
    sources.push({ column, convert: type === 'number' ? undefined : cellEncoder(schema, 'error') });
  });
  return { columns, values: rearrangeColumns(input, sources) };
}

/**
 * Builds a dataset from row objects, an object of columns, a matrix or an Arrow table. Strings
 * become categories. A matrix is not copied unless columns are taken out of it or recoded.
 */
export function dataset(input: TableInput | Matrix, options: DatasetOptions = {}): Dataset {
  checkOptions(options);
  if (isDataset(input)) throw new CoppiceError('INVALID_DATA', 'This is a dataset already.');
  if (options.names && !isMatrix(input)) {
    throw new CoppiceError('INVALID_OPTION', 'Option "names" is only for a matrix.');
  }
  const table = isMatrix(input) ? viewMatrix(input, options.names) : viewTable(input);
  if (table.rowCount === 0 && table.names.length === 0) {
    throw new CoppiceError('INVALID_DATA', 'The data has no rows.');
  }
  const picker = new ColumnPicker(table, options.types);
  const { weight, group, baseScore } = options;
  const targets = pickTargets(picker, options);
  picker.checkTypeNames(targets);
  const roles = {
    weights:
      weight === undefined ? weight : checkWeights(picker.column('weight', weight, 'number')),
    groupStarts: group === undefined ? group : findGroupStarts(picker.column('group', group)),
    baseScore: baseScore === undefined ? baseScore : pickBaseScore(picker, baseScore),
  };
  for (const name of new Set(options.ignore)) picker.take(name);

  const features = isMatrix(input) ? featuresOfMatrix(picker, input) : featuresOfTable(picker);
  const schema: Schema = {
    features: features.columns,
    targets: targets.map(schemaOf),
    positional: table.positional,
    baseScore: roles.baseScore && (typeof baseScore === 'string' ? { name: baseScore } : {}),
  };
  const { rowCount } = table;
  return assembleDataset({ rowCount, schema, features: features.values, targets, ...roles });
}
