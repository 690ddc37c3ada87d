import { isLocalNumber } from '../columns/cell-text.js';
import type { ReadOptions } from '../options.js';
import { nameKey, wantedNames } from './names.js';
import type { GridRecords } from './table.js';

/** One of the first records of a file. */
export interface SampleLine {
  readonly cells: readonly string[];
  readonly line: number;
  /** Whether the first cell has quotes, though not all have: as R writes the names of rows. */
  readonly startsWithName: boolean;
}

/** Enough records for a long preamble and a fair number of rows. */
const SAMPLE_RECORDS = 100;
const SAMPLE_CELLS = 1 << 17;

/** The first records of a block that are not empty. */
export function sampleOf(records: GridRecords): SampleLine[] {
  const sample: SampleLine[] = [];
  let cellCount = 0;
  for (let record = 0; record < records.lines.length; record++) {
    if (sample.length === SAMPLE_RECORDS || (sample.length > 2 && cellCount > SAMPLE_CELLS)) break;
    const length = records.width(record);
    const cells = Array.from({ length }, (_, position) => records.text(record, position));
    const isBare = (_: string, position: number) => !records.isQuoted?.(record, position);
    const startsWithName = length > 0 && !isBare('', 0) && cells.some(isBare);
    if (cells.some(Boolean)) sample.push({ cells, line: records.lines[record], startsWithName });
    cellCount += length;
  }
  return sample;
}

/** Whether a line's first cell opens a comment or a code fence. */
export function isComment(firstCell: string): boolean {
  return /^(?:#+\s|#{2}|\/\/|```)/.test(firstCell);
}

/** Whether a cell is a number, but for a year, which may well name a column. */
export function isMeasurement(cell: string): boolean {
  return isLocalNumber(cell) && !/^(?:19|20)\d\d$/.test(cell);
}

/** Counts the cells of a line that are names which the caller expects. */
export function wantedCounter(options: ReadOptions): (line: SampleLine) => number {
  const wanted = new Set(wantedNames(options).map(nameKey));
  return ({ cells }) =>
    wanted.size === 0 ? 0 : cells.filter((cell) => wanted.has(nameKey(cell))).length;
}

/** The positions that the lower half of a sample fills, but for the first, which may be an index. */
function namedPositions(sample: readonly SampleLine[]): number[] {
  const rows = sample.slice(sample.length >> 1);
  const widths = rows.map(({ cells }) => cells.length).sort((first, second) => first - second);
  const positions = Array.from({ length: widths[widths.length >> 1] }, (_, position) => position);
  return positions.filter((position) => rows.some(({ cells }) => cells[position])).slice(1);
}

/**
 * Which line of a sample is the header. It is the first, unless a later one holds nothing but
 * names, has one for every column, and no line above it can pass for a header.
 */
export function findHeader(sample: readonly SampleLine[], options: ReadOptions): number {
  if (options.skipLines !== undefined || options.header !== undefined) return 0;
  const positions = namedPositions(sample);
  const wantedCounts = sample.map(wantedCounter(options));
  const isComplete = ({ cells }: SampleLine) => positions.every((position) => cells[position]);
  const isTitle = ({ cells }: SampleLine) =>
    isComment(cells[0]) || cells.filter(Boolean).length === 1;
  const canBeHeader = (at: number) => {
    if (at < 0 || sample[at].cells.some(isMeasurement)) return false;
    const hasNumbersBelow = sample
      .slice(at + 1, at + 4)
      .some(({ cells }) => cells.some(isMeasurement));
    const hasNumbersAbove = sample
      .slice(0, at)
      .some((line) => isComplete(line) && line.cells.some(isMeasurement));
    const isWanted = wantedCounts[at] > 0;
    if (hasNumbersAbove && !isWanted) return false;
    return (
      hasNumbersBelow ||
      sample.slice(0, at).every(isTitle) ||
      (isWanted && at < 3 && !isComplete(sample[0]))
    );
  };
  const complete = sample.findIndex((line) => isComplete(line) && !isComment(line.cells[0]));
  const mostWanted = Math.max(...wantedCounts);
  const wanted = wantedCounts.indexOf(mostWanted);
  // A title may be the very name of the target, so the complete line wins a tie.
  const byName = mostWanted > (wantedCounts[complete] ?? 0) ? wanted : complete;
  if (byName === 0 || canBeHeader(byName)) return byName;
  const commented = sample.slice(0, complete + 1).findIndex(isComplete);
  return commented < complete || sample.slice(0, complete).every(isTitle)
    ? Math.max(commented, 0)
    : 0;
}
