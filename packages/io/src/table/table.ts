import type { FileColumns } from '../columns/plan.js';
import type { DataFormat } from '../options.js';

/** Takes the cells of one column, in the form in which a format has them. */
export interface CellSink {
  /** Offers a number that is written in a common `SHAPE`. If it is not taken, its text must follow. */
  addShaped(value: number, shape: number): boolean;
  /** Trimmed text. */
  addText(text: string, line: number): void;
  /** Text, or the number, boolean, date or null of a format that has types. */
  addValue(value: unknown, line: number): void;
}

/** A block of a file's records. */
export interface Records {
  /** Where each record starts, from 1. */
  readonly lines: ArrayLike<number>;
  /** Hands the cells at `position` of the `picked` records to `sink`. */
  feed(position: number, picked: Uint32Array, sink: CellSink): void;
}

/** Records as lines of cells, among which the header and the rows are yet to be found. */
export interface GridRecords extends Records {
  /** The number of cells; 0 for a blank line. */
  width(record: number): number;
  /** Trimmed, and empty past the end of the record. */
  text(record: number, position: number): string;
  isQuoted?(record: number, position: number): boolean;
}

/** The records of a block that are rows of the table. */
export interface Rows<Block extends Records = Records> {
  readonly records: Block;
  readonly picked: Uint32Array;
}

/** What one pass over a table is for. */
export interface Pass {
  /** The positions of the columns that will be fed. */
  readonly positions: readonly number[];
  /** Whether a row of empty cells counts as a row. */
  readonly keepsEmpty: boolean;
  readonly isLast?: boolean;
}

/** A file of any format whose columns are known, ready for passes over its rows. */
export interface Table {
  readonly format: DataFormat;
  readonly columns: FileColumns;
  /** The name at each position; empty where there is none. */
  readonly header: readonly string[];
  rows(pass: Pass): AsyncIterable<Rows>;
}

/** Every record of a block, as rows. */
export function allRows<Block extends Records>(records: Block): Rows<Block> {
  const picked = new Uint32Array(records.lines.length);
  for (let record = 0; record < picked.length; record++) picked[record] = record;
  return { records, picked };
}

/** The rows of a block from `from` up to `to`. */
export function someRows<Block extends Records>(rows: Rows<Block>, from: number, to?: number) {
  return { records: rows.records, picked: rows.picked.subarray(from, to) };
}

/** Records whose cells are values, such as numbers and dates. */
export function valueRecords(
  lines: ArrayLike<number>,
  valueAt: (record: number, position: number) => unknown,
): Records {
  return {
    lines,
    feed(position, picked, sink) {
      for (const record of picked) sink.addValue(valueAt(record, position), lines[record]);
    },
  };
}

/** The numbers of `count` records that follow `earlier` ones. */
export function numbering(earlier: number, count: number): Float64Array {
  return new Float64Array(count).map((_, record) => earlier + record + 1);
}

/** Whether a column's name is what pandas calls an index that had none. */
export function isIndexName(name: string): boolean {
  return /^(?:Unnamed: 0|__index_level_\d+__)$/.test(name);
}
