import { type ColumnType, schemaOf } from '@coppice/core';
import type { Reading } from '../reading.js';
import { buildColumn, type ReadColumn } from './build-column.js';
import { parseBoolean } from './cell-text.js';
import { ColumnScan, type FileColumn } from './column-scan.js';
import { inferType } from './infer-type.js';
import { findUnsettled, settleSpelling } from './spelling.js';

/** The rows that one dataset is made of. */
export interface RowRange {
  /** Hands the cells of these rows to the scans, and returns the line of each row. */
  fill(scans: readonly ColumnScan[]): Promise<ArrayLike<number>>;
  /** Shows the rest of the file to the readers of some columns, until `isDone`. */
  lookAhead?(columns: readonly FileColumn[], isDone: () => boolean): Promise<void>;
}

/** Whether a target is spelt like TRUE or yes, which predictions should give back as they are. */
function hasOwnBooleans(scan: ColumnScan): boolean {
  const texts = scan.filledWords().map((word) => word.text);
  const hasOneSpelling = new Set(texts.map(parseBoolean)).size === texts.length;
  return hasOneSpelling && texts.some((text) => text !== 'true' && text !== 'false');
}

function chooseTypes(scans: readonly ColumnScan[], firstLine: number): ColumnType[] {
  const targets = scans.filter((scan) => scan.column.plan.role === 'target');
  return scans.map((scan) => {
    if (scan.column.type) return scan.column.type;
    const type = inferType(scan, firstLine);
    const isOnlyTarget = targets.length === 1 && targets[0] === scan;
    return type === 'boolean' && isOnlyTarget && hasOwnBooleans(scan) ? 'category' : type;
  });
}

/**
 * Reads columns, gives them their types and encodes them. That takes one pass over the rows, and a
 * second for the columns in which late cells change how earlier ones must be read.
 */
export async function readColumns(
  columns: readonly FileColumn[],
  rows: RowRange,
  reading: Reading,
) {
  reading.wordCount = 0;
  const scans = columns.map((column) => new ColumnScan(column));
  const lines = await rows.fill(scans);
  const types = chooseTypes(scans, lines[0]);
  const ofType = (type: ColumnType) => columns.filter((_, at) => types[at] === type);
  const values = { numbers: ofType('number'), dates: ofType('date') };
  const unsettled = findUnsettled(values, reading);
  if (unsettled.length > 0) {
    await rows.lookAhead?.(unsettled, () => findUnsettled(values, reading).length === 0);
  }
  const misread = new Set(settleSpelling(values, reading));
  const settled = scans.map((scan, at) => {
    const lostText = types[at] === 'category' && scan.numberCount + scan.dateCount > 0;
    if (!lostText && !misread.has(scan.column)) return scan;
    reading.wordCount -= scan.words.size;
    return new ColumnScan(scan.column, types[at]);
  });
  const fresh = settled.filter((scan, at) => scan !== scans[at]);
  if (fresh.length > 0 && (await rows.fill(fresh)).length !== lines.length) {
    reading.fail({}, 'The file changed while it was being read.', 'IO');
  }
  const built: ReadColumn[] = settled.map((scan, at) => buildColumn(scan, types[at], lines[0]));
  columns.forEach((column, at) => {
    column.settled ??= schemaOf(built[at]);
    for (const evidence of [column.numbers.marks, column.dates.orders]) {
      evidence.isFinal = evidence.doubt !== undefined;
    }
  });
  return { built, lines };
}
