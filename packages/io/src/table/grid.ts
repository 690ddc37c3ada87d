import { describeValue, positionalName } from '@coppice/core';
import { isLocalNumber, normalizeText } from '../columns/cell-text.js';
import { checkColumnCount } from '../limits.js';
import type { DataFormat } from '../options.js';
import { countOf, type Reading } from '../reading.js';
import {
  findHeader,
  isComment,
  isMeasurement,
  type SampleLine,
  sampleOf,
  wantedCounter,
} from './header.js';
import { type Layout, pickRows } from './pick-rows.js';
import type { GridRecords, Table } from './table.js';

/** A delimited file or a sheet: lines of cells, with whatever people put around a table. */
export interface Grid {
  readonly format: DataFormat;
  /** Absent where cells need none. */
  readonly delimiter?: string;
  /** One pass. `header` lets a message name a column. */
  records(
    header: readonly string[],
    isLastPass?: boolean,
  ): AsyncIterable<GridRecords> | Iterable<GridRecords>;
}

/** Below this many lines, a sample says little. */
const FEWEST_LINES = 8;

async function readSample(grid: Grid): Promise<SampleLine[]> {
  const sample: SampleLine[] = [];
  for await (const records of grid.records([])) {
    sample.push(...sampleOf(records));
    if (sample.length >= FEWEST_LINES) break;
  }
  return sample;
}

/** Whether each row starts with a name of its own that has no cell in the header, as R writes. */
function hasRowNames(header: SampleLine, rows: readonly SampleLine[]): boolean {
  const fits = (row: SampleLine) =>
    row.startsWithName && row.cells.length === header.cells.length + 1;
  const names = new Set(rows.map(({ cells }) => cells[0]));
  return rows.some(({ cells }) => cells.at(-1)) && rows.every(fits) && names.size === rows.length;
}

function checkIsHeader(header: SampleLine, below: SampleLine | undefined, reading: Reading): void {
  const names = header.cells.filter(Boolean);
  const isNumbering = names.length > 2 && names.every((name, index) => name === String(index));
  if (reading.options.header || isNumbering) return;
  const isLikeRow =
    below !== undefined &&
    wantedCounter(reading.options)(header) === 0 &&
    names.some(isMeasurement) &&
    header.cells.every((name, at) => isLocalNumber(name) || !isLocalNumber(below.cells[at] ?? ''));
  if (!isLikeRow && !names.every(isLocalNumber)) return;
  reading.fail(
    header,
    `The ${reading.unit} holds numbers, not names. Give ${reading.spell('header', false)} if it ` +
      `is a row, or ${reading.spell('header', true)} if it is the header.`,
  );
}

/** Refuses a name that two columns have. */
export function checkDistinct(names: readonly string[], reading: Reading, line?: number): void {
  const positions = new Map<string, number>();
  names.forEach((name, position) => {
    const earlier = name === '' ? undefined : positions.get(name);
    if (earlier !== undefined) {
      const pair = `Columns ${earlier + 1} and ${position + 1}`;
      const asRow =
        line === undefined ? '' : `, or give ${reading.spell('header', false)} if this is a row`;
      reading.fail({ line }, `${pair} are both called ${describeValue(name)}. Rename one${asRow}.`);
    }
    positions.set(name, position);
  });
}

function noteTitle(title: SampleLine, header: SampleLine, reading: Reading): void {
  const text = describeValue(title.cells.find(Boolean));
  const count = countOf(header.line - title.line, reading.unit);
  const advice = `if the header is another, give ${reading.spell('skipLines', title.line - 1)} or more`;
  reading.note(title, `Passed over ${count} above the header, from ${text} on; ${advice}.`);
}

function layoutWithHeader(sample: readonly SampleLine[], reading: Reading): Layout {
  const { ignore = [], schema } = reading.options;
  const at = findHeader(sample, reading.options);
  const header = sample[at];
  const rows = sample.slice(at + 1);
  checkIsHeader(header, rows[0], reading);
  if (at > 0) noteTitle(sample[0], header, reading);
  const index = reading.options.index ?? hasRowNames(header, rows);
  reading.detect({ skipLines: header.line - 1, index });
  const cells = index ? ['', ...header.cells] : header.cells;
  const nameOf = (cell: string, position: number) => {
    return normalizeText(cell) || (ignore.find((name) => name === `column ${position + 1}`) ?? '');
  };
  const names = cells.map(nameOf);
  checkDistinct(names, reading, header.line);

  const firstNamed = names.findIndex(Boolean);
  const namedWidth = names.findLastIndex(Boolean) + 1;
  if (!schema && rows.some((row) => row.cells[firstNamed - 1])) {
    reading.note(header, 'The first column has no name, so it is left out as an index.');
  }
  // Every row may end in a delimiter that the header lacks.
  const [first] = rows;
  const endsEmpty = first && !first.cells.slice(namedWidth).some(Boolean);
  const width = Math.max(names.length, endsEmpty ? first.cells.length : 0);
  const narrowest = first?.cells.length > namedWidth && endsEmpty ? first.cells.length : namedWidth;
  return {
    names,
    cells,
    line: header.line,
    width,
    narrowest: names.length > namedWidth ? namedWidth : narrowest,
  };
}

function layoutWithoutHeader(sample: readonly SampleLine[]): Layout {
  const first = sample.find(({ cells }) => !isComment(cells[0])) ?? sample[0];
  const names = first.cells.map((_, position) => positionalName(position));
  return { names, cells: [], line: first.line - 1, width: names.length, narrowest: names.length };
}

/** Finds the header of a grid, and so its table. */
export async function openGrid(grid: Grid, reading: Reading): Promise<Table> {
  const sample = await readSample(grid);
  if (sample.length === 0) reading.fail({}, 'The data is empty.');
  const positional = reading.options.header === false;
  const layout = positional ? layoutWithoutHeader(sample) : layoutWithHeader(sample, reading);
  checkColumnCount(layout.width, sample[0], reading);
  const names = layout.names.filter(Boolean);
  const advice = ` If the line holds several, name their delimiter, as in ${reading.spell('delimiter', ' ')}.`;
  return {
    format: grid.format,
    header: layout.names,
    columns: {
      names,
      positional,
      advice: names.length === 1 && grid.delimiter ? advice : undefined,
    },
    rows: ({ keepsEmpty, isLast }) =>
      pickRows(
        grid.records(layout.names, isLast),
        { ...layout, keepsEmpty, delimiter: grid.delimiter },
        reading,
      ),
  };
}
