import { CoppiceError, describeValue } from '../errors.js';
import { isRecord } from '../options.js';
import { type CellEncoder, cellEncoder, encodeCells, type UnseenCategories } from './cells.js';
import { assembleDataset, type Dataset, isDataset } from './dataset.js';
import { checkAttached, isMatrix, type Matrix } from './matrix.js';
import {
  type ColumnSource,
  findCodes,
  matrixFromColumns,
  rearrangeColumns,
} from './matrix-rows.js';
import { type ColumnSchema, labelOf, type Schema } from './schema.js';
import { absentColumn, isList, type TableInput, viewTable } from './table.js';

/** Anything that a model predicts from. */
export type PredictInput = TableInput | Matrix | Dataset;

/** Encodes new data the way a schema's table was encoded. Each batch is read by itself alone. */
export class FeatureEncoder {
  readonly #schema: Schema;
  readonly #encoders: CellEncoder[];
  /** How many features, from the first on, take a number as it is. */
  readonly #leadingNumbers: number;

  constructor(schema: Schema, unseen: UnseenCategories = 'missing') {
    this.#schema = schema;
    this.#encoders = schema.features.map((column) => cellEncoder(column, unseen));
    const other = schema.features.findIndex((column) => column.type !== 'number');
    this.#leadingNumbers = other < 0 ? schema.features.length : other;
  }

  /** The schema's features, matched by name, or by position where the input has no names. */
  encode(input: PredictInput): Matrix {
    if (isDataset(input)) return this.#encodeStored(input.features, input.schema);
    if (isMatrix(input)) return this.#encodeStored(input);
    const table = viewTable(input);
    const isEmpty = table.rowCount === 0 && table.names.length === 0;
    const positions = isEmpty ? [] : this.#findColumns(table.names, table.positional);
    const columns = this.#encoders.map((encode, feature) =>
      encodeCells(isEmpty ? [] : table.cells(table.names[positions[feature]]), encode),
    );
    return matrixFromColumns(columns, table.rowCount);
  }

  /** Encodes one row object, or one array in the schema's order, into `output`. */
  encodeRow(row: unknown, output: Float64Array): void {
    const { features } = this.#schema;
    if (isList(row)) {
      this.#checkWidth(row.length);
      // A loop that only copies is several times faster than one that may also convert.
      let feature = 0;
      for (const end = this.#leadingNumbers; feature < end; feature++) {
        const cell = row[feature];
        if (typeof cell !== 'number') break;
        output[feature] = cell;
      }
      for (; feature < features.length; feature++) {
        output[feature] = this.#encoders[feature](row[feature], 0);
      }
      return;
    }
    if (!isRecord(row)) {
      const message = `A row must be an object or an array, but got ${describeValue(row)}.`;
      throw new CoppiceError('INVALID_DATA', message);
    }
    for (let feature = 0; feature < features.length; feature++) {
      const { name } = features[feature];
      if (!Object.hasOwn(row, name)) throw absentColumn(name, Object.keys(row));
      output[feature] = this.#encoders[feature](row[name], 0);
    }
  }

  /** A dataset with its features in the schema's order and codes; the other parts are kept. */
  align(data: Dataset): Dataset {
    const { features, positional } = this.#schema;
    const schema = { ...data.schema, features, positional };
    return assembleDataset({ ...data, schema, features: this.encode(data) });
  }

  #checkWidth(width: number): void {
    const wanted = this.#schema.features.length;
    if (width !== wanted) {
      const message = `The model takes ${wanted} columns, but the input is ${width} wide.`;
      throw new CoppiceError('SCHEMA_MISMATCH', message);
    }
  }

  #findColumns(names: readonly string[], positional: boolean): number[] {
    if (positional) {
      this.#checkWidth(names.length);
      return names.map((_, position) => position);
    }
    const positions = new Map(names.map((name, position) => [name, position]));
    return this.#schema.features.map(({ name }) => {
      const position = positions.get(name);
      if (position === undefined) throw absentColumn(name, names);
      return position;
    });
  }

  #encodeStored(table: Matrix, stored?: Schema): Matrix {
    checkAttached(table);
    if (stored?.features === this.#schema.features) return table;
    if (!stored) this.#checkWidth(table.columnCount);
    const names = stored?.features.map((column) => column.name) ?? [];
    const positions = stored && this.#findColumns(names, stored.positional);
    const sources = this.#schema.features.map((_, feature) => {
      const column = positions?.[feature] ?? feature;
      const source = stored?.features[column];
      const { levels } = this.#schema.features[feature];
      const isNumeric = !source || source.type === 'number';
      const isCoded =
        isNumeric &&
        levels?.every((level, code) => level === code) &&
        findCodes(table, column, levels.length);
      return { column, convert: isCoded ? undefined : this.#converter(feature, source) };
    });
    return rearrangeColumns(table, sources);
  }

  /** Converts the stored cells of `source`, or the cells of a bare matrix, for one feature. */
  #converter(feature: number, source?: ColumnSchema): ColumnSource['convert'] {
    const { name, type, levels } = this.#schema.features[feature];
    const encode = this.#encoders[feature];
    if (!source && levels?.some((level) => typeof level !== 'number')) {
      throw new CoppiceError(
        'SCHEMA_MISMATCH',
        `Column ${describeValue(name)} holds text categories, which a matrix cannot carry. ` +
          'Pass row objects or columns.',
      );
    }
    if (!source || source.type === 'number') return type === 'number' ? undefined : encode;
    if (source.type === type && !levels) return undefined;
    return (stored, row) => {
      if (Number.isNaN(stored)) return stored;
      return encode(source.type === 'date' ? new Date(stored) : labelOf(source, stored), row);
    };
  }
}
