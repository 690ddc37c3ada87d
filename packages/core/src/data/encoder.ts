import { CoppiceError, describeValue } from '../errors.js';
import { isRecord } from '../options.js';
import { calendarPart } from './calendar.js';
import { type CellEncoder, cellEncoder, encodeCells, type UnseenCategories } from './cells.js';
import { assembleDataset, type Dataset, isDataset } from './dataset.js';
import { looseFinder } from './loose-match.js';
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
  /** The feature whose cell each feature is read from: itself, or its date. */
  readonly #sources: number[];
  readonly #inputCount: number;
  readonly #findFeature: (name: string) => number | undefined;
  /** How many features, from the first on, take a number as it is. */
  readonly #leadingNumbers: number;

  constructor(schema: Schema, unseen: UnseenCategories = 'missing') {
    this.#schema = schema;
    const { features } = schema;
    const names = features.map((column) => column.name);
    this.#findFeature = looseFinder(names);
    this.#sources = features.map(({ calendar }, at) =>
      calendar ? names.indexOf(calendar.of) : at,
    );
    this.#inputCount = features.filter((column) => !column.calendar).length;
    this.#encoders = features.map(({ calendar }, feature) => {
      const encode = cellEncoder(features[this.#sources[feature]], unseen);
      return calendar ? (cell, row) => calendarPart(calendar.part, encode(cell, row)) : encode;
    });
    const other = features.findIndex((column) => column.type !== 'number');
    this.#leadingNumbers = other < 0 ? features.length : other;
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
        output[feature] = this.#encoders[feature](row[this.#sources[feature]], 0);
      }
      return;
    }
    if (!isRecord(row)) {
      const message = `A row must be an object or an array, but got ${describeValue(row)}.`;
      throw new CoppiceError('INVALID_DATA', message);
    }
    for (let feature = 0; feature < features.length; feature++) {
      const { name } = features[this.#sources[feature]];
      if (!Object.hasOwn(row, name)) {
        // The slower way also finds a name in another case.
        output.set(this.encode([row]).values);
        return;
      }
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
    const wanted = this.#inputCount;
    if (width !== wanted && width !== this.#sources.length) {
      const message = `The model takes ${wanted} columns, but the input is ${width} wide.`;
      throw new CoppiceError('SCHEMA_MISMATCH', message);
    }
  }

  #findColumns(names: readonly string[], positional: boolean): number[] {
    if (positional) {
      this.#checkWidth(names.length);
      return this.#sources;
    }
    const positions = new Map(names.map((name, position) => [name, position]));
    const findLoosely = looseFinder(names);
    return this.#sources.map((feature) => {
      const { name } = this.#schema.features[feature];
      const position =
        positions.get(name) ??
        (this.#findFeature(name) === feature ? findLoosely(name) : undefined);
      if (position === undefined) throw absentColumn(name, names);
      return position;
    });
  }

  #encodeStored(table: Matrix, stored?: Schema): Matrix {
    checkAttached(table);
    if (stored?.features === this.#schema.features) return table;
    if (!stored) this.#checkWidth(table.columnCount);
    const names = stored?.features.map((column) => column.name) ?? [];
    const positions = stored ? this.#findColumns(names, stored.positional) : this.#sources;
    const sources = this.#schema.features.map((_, feature) => {
      const column = positions[feature];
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
    const { name, type, levels, calendar } = this.#schema.features[feature];
    const encode = this.#encoders[feature];
    if (!source && levels?.some((level) => typeof level !== 'number')) {
      throw new CoppiceError(
        'SCHEMA_MISMATCH',
        `Column ${describeValue(name)} holds text categories, which a matrix cannot carry. ` +
          'Pass row objects or columns.',
      );
    }
    if (!source || source.type === 'number') {
      return type === 'number' && !calendar ? undefined : encode;
    }
    if (source.type === type && !levels) return undefined;
    return (stored, row) => {
      if (Number.isNaN(stored)) return stored;
      return encode(source.type === 'date' ? new Date(stored) : labelOf(source, stored), row);
    };
  }
}
