import { describeList, describeValue, looseFinder } from '@coppice/core';
import { DAY } from '../columns/date-text.js';
import type { Reading } from '../reading.js';
import { openGrid } from '../table/grid.js';
import { nameKey, wantedNames } from '../table/names.js';
import type { Table } from '../table/table.js';
import { decoding } from './binary.js';
import { valueGrid } from './value-grid.js';

/** The library holds every sheet whole, as text and then as a rectangle of cells. */
const MOST_BYTES = 1 << 28;
const MOST_CELLS = 1 << 25;

const SHEET_PATH = /^xl\/worksheets\/[^/]+\.xml$/;
const FILLED_CELL = /<(?:\w+:)?c\s[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!\/)>/g;
const ROW = /<(?:\w+:)?row\s[^>]*?\br="(\d+)"/g;
const UNCOMPUTED =
  /<(?:\w+:)?c\s(?![^>]*\bt="str")[^>]*?\br="(\w+)"[^>]*><f\b[^>]*>(?:[^<]*<\/f>)?(?:<v\s*\/>|<v><\/v>)?<\/c>/;
/** A cell with only a time is a fraction of the first day of the workbook's calendar. */
const FIRST_DAYS = [Date.UTC(1899, 11, 30), Date.UTC(1904, 0, 1)];

interface Sheet {
  readonly name: string;
  readonly rows: readonly unknown[][];
  readonly isHidden: boolean;
}

type Entries = Map<string, Uint8Array<ArrayBuffer>>;

/** The cells of the rectangle from A1 to the last row and the last filled column. */
function extentOf(xml: string): number {
  let width = 1;
  let height = 0;
  for (const [, letters, row] of xml.matchAll(FILLED_CELL)) {
    const column = [...letters].reduce((sum, letter) => 26 * sum + letter.charCodeAt(0) - 64, 0);
    width = Math.max(width, column);
    height = Math.max(height, Number(row));
  }
  let lastRow = 0;
  for (const [, row] of xml.matchAll(ROW)) lastRow = Math.max(lastRow, Number(row));
  return Math.max(width * height, 8 * lastRow);
}

/** Checks the sheets, and marks as text the cells that the library would drop or read in local time. */
function prepareSheets(entries: Entries, reading: Reading): Entries {
  const refuse = (limit: string) =>
    reading.fail({}, `The workbook is past the limit of ${limit}. Save the sheet as CSV.`);
  if ([...entries.values()].reduce((sum, bytes) => sum + bytes.length, 0) > MOST_BYTES)
    refuse(`${MOST_BYTES} unpacked bytes`);
  const prepared = new Map(entries);
  let cellCount = 0;
  for (const [path, bytes] of entries) {
    if (!SHEET_PATH.test(path)) continue;
    const xml = new TextDecoder().decode(bytes);
    cellCount += extentOf(xml);
    if (cellCount > MOST_CELLS)
      refuse(`${MOST_CELLS} cells, the empty ones above and left of others included`);
    const uncomputed = UNCOMPUTED.exec(xml)?.[1];
    if (uncomputed) {
      const remark = `Formulas without a saved result, as in cell ${uncomputed}, are read as missing. Open and save the workbook in a spreadsheet program to compute them.`;
      reading.note({}, remark, 'formulas');
    }
    prepared.set(
      path,
      new TextEncoder().encode(xml.replace(/(<(?:\w+:)?c\s[^>]*?\bt=")[de]"/g, '$1str"')),
    );
  }
  return prepared;
}

/** A time alone as its text, and a date without the error of its fraction of a day. */
function tidy(cell: unknown, firstDay: number): unknown {
  if (!(cell instanceof Date)) return cell;
  const moment = 10 * Math.round(cell.getTime() / 10);
  const date = new Date(moment);
  // No workbook means a day in the first weeks of its calendar: those are durations.
  if (moment < firstDay || moment >= firstDay + 4 * DAY) return date;
  const hours = date.getUTCHours() + 24 * Math.floor((moment - firstDay) / DAY);
  return hours + date.toISOString().slice(13, 23).replace('.000', '');
}

async function readSheets(entries: Entries, reading: Reading): Promise<Sheet[]> {
  const { zipSync } = await import('fflate');
  const { default: readWorkbook } = await import('read-excel-file/universal');
  const book = new TextDecoder().decode(entries.get('xl/workbook.xml'));
  const tags = book.match(/<(?:\w+:)?sheet\s[^>]*>/g) ?? [];
  const firstDay = FIRST_DAYS[Number(/date1904="(?:1|true)"/.test(book))];
  const archive = zipSync(Object.fromEntries(prepareSheets(entries, reading)), { level: 0 });
  const sheets = await decoding('workbook', reading, () => readWorkbook(archive.slice().buffer));
  return sheets.map(({ sheet, data }, at) => ({
    name: sheet,
    rows: data.map((row) => row.map((cell) => tidy(cell, firstDay))),
    isHidden: tags.length === sheets.length && /\bstate="(?:hidden|veryHidden)"/.test(tags[at]),
  }));
}

/** The sheet that is named, or else the first visible one with the most of the expected columns. */
function chooseSheet(sheets: readonly Sheet[], reading: Reading): Sheet {
  const { sheet: asked } = reading.options;
  const names = sheets.map(({ name }) => name);
  if (asked !== undefined) {
    const problem = `There is no sheet ${describeValue(asked)}. The sheets are ${describeList(names)}.`;
    return sheets[looseFinder(names)(asked) ?? Number(asked) - 1] ?? reading.fail({}, problem);
  }
  const wanted = new Set(wantedNames(reading.options).map(nameKey));
  const isWanted = (cell: unknown) => typeof cell === 'string' && wanted.has(nameKey(cell));
  const merit = ({ rows }: Sheet) => {
    const top = rows.slice(0, 100);
    const isTable = top.filter((row) => row.filter((cell) => cell !== null).length > 1).length > 1;
    return 2 * Math.max(...top.map((row) => row.filter(isWanted).length)) + Number(isTable);
  };
  const filled = sheets.filter(({ rows, isHidden }) => rows.length > 0 && !isHidden);
  if (filled.length === 0) reading.fail({}, 'The workbook is empty.');
  const merits = filled.map(merit);
  const chosen = filled[merits.indexOf(Math.max(...merits))];
  const other = filled.find((sheet) => sheet !== chosen);
  if (other) {
    const advice = `for another, give its name, as in ${reading.spell('sheet', other.name)}`;
    reading.note({}, `Only the sheet ${describeValue(chosen.name)} is read; ${advice}.`);
  }
  return chosen;
}

/** Opens one sheet of a workbook, given the entries of its archive. */
export async function openWorkbook(entries: Entries, reading: Reading): Promise<Table> {
  const { rows } = chooseSheet(await readSheets(entries, reading), reading);
  reading.unit = 'row';
  return openGrid(valueGrid('xlsx', rows, reading.options.skipLines), reading);
}
