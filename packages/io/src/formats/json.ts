import { describeValue, isRecord } from '@coppice/core';
import { checkColumnCount, checkUnpacked } from '../limits.js';
import type { DataFormat } from '../options.js';
import type { Reading } from '../reading.js';
import { openGrid } from '../table/grid.js';
import { nameKey } from '../table/names.js';
import { allRows, numbering, type Table, valueRecords } from '../table/table.js';
import type { ByteSource } from '../text/bytes.js';
import { type LineBlock, lineBlocks } from '../text/lines.js';
import { flatten, parseJson } from './json-text.js';
import { valueGrid } from './value-grid.js';

/** A document is held whole, as text and then as objects. In characters. */
const LONGEST_DOCUMENT = 1 << 28;
const BLOCK_ROWS = 4096;

interface ObjectBlock {
  readonly rows: readonly Map<string, unknown>[];
  readonly lines: ArrayLike<number>;
}

type ObjectPass = (isLastPass?: boolean) => AsyncIterable<ObjectBlock> | Iterable<ObjectBlock>;

function toObjectBlock(
  values: readonly unknown[],
  lines: ArrayLike<number>,
  reading: Reading,
): ObjectBlock {
  const rows = values.map((value, at) => {
    const line = lines[at];
    if (!isRecord(value))
      reading.fail({ line }, `A row must be an object, but is ${describeValue(value)}.`);
    return flatten(value, (column) => reading.fail({ line, column }, 'Two keys have this name.'));
  });
  return { rows, lines };
}

/** Whether each key has a value in some row, in the order in which they first occur. */
type Keys = ReadonlyMap<string, boolean>;

/** The keys of all rows, or of the first few if those will do. */
async function findKeys(pass: ObjectPass, isEnough: (keys: Keys) => boolean, reading: Reading) {
  const keys = new Map<string, boolean>();
  let rowCount = 0;
  let cellCount = 0;
  for await (const { rows, lines } of pass()) {
    for (const row of rows) {
      for (const [key, value] of row) keys.set(key, keys.get(key) || value !== null);
      cellCount += row.size;
    }
    rowCount += rows.length;
    checkColumnCount(keys.size, { line: lines[0] }, reading);
    // Rows with keys of their own make a table that is far larger than its file.
    checkUnpacked(4 * rowCount * keys.size, 4 * cellCount, reading);
    if (rowCount > 0 && isEnough(keys)) break;
  }
  if (rowCount === 0) reading.fail({}, 'The data has no rows.');
  return keys;
}

async function openObjects(
  format: DataFormat,
  pass: ObjectPass,
  isOnePass: boolean,
  reading: Reading,
): Promise<Table> {
  const { schema } = reading.options;
  const hasModelColumns = (keys: Keys) => {
    const found = new Set([...keys.keys()].map(nameKey));
    return schema?.features.every((it) => it.calendar || found.has(nameKey(it.name))) ?? false;
  };
  const keys = await findKeys(pass, (found) => isOnePass || hasModelColumns(found), reading);
  // An object that is null in some rows is no column beside those of its fields.
  const parents = new Set(
    [...keys.keys()].map((key) => key.slice(0, Math.max(key.lastIndexOf('.'), 0))),
  );
  const header = [...keys.keys()].filter(
    (key) => key !== '' && (keys.get(key) || !parents.has(key)),
  );
  const noteLateKeys = ({ rows, lines }: ObjectBlock) => {
    rows.forEach((row, at) => {
      for (const [key, value] of row) {
        if (keys.has(key) || (value === null && parents.has(key))) continue;
        const remark = `The key ${describeValue(key)} is not in the first rows, so it and others like it are left out.`;
        reading.note({ line: lines[at] }, remark, 'late keys');
      }
    });
  };
  async function* rows({ isLast }: { isLast?: boolean }) {
    for await (const block of pass(isLast)) {
      if (isOnePass && !schema) noteLateKeys(block);
      yield allRows(
        valueRecords(block.lines, (record, position) => block.rows[record].get(header[position])),
      );
    }
  }
  return { format, header, columns: { names: header, positional: false }, rows };
}

function parseLines({ text, line }: LineBlock, reading: Reading) {
  const values: unknown[] = [];
  const lines: number[] = [];
  text.split('\n').forEach((content, offset) => {
    const value =
      content === ''
        ? undefined
        : parseJson(content.replace(/^\uFEFF|,\s*$/g, ''), line + offset, reading);
    if (value === undefined) return;
    values.push(value);
    lines.push(line + offset);
  });
  return { values, lines };
}

/** Opens JSON Lines. With `isOnePass`, the columns are those of the first rows. */
export function openJsonLines(
  source: ByteSource,
  reading: Reading,
  isOnePass: boolean,
): Promise<Table> {
  async function* pass(isLastPass?: boolean) {
    for await (const block of lineBlocks(source, reading, isLastPass)) {
      const { values, lines } = parseLines(block, reading);
      yield toObjectBlock(values, lines, reading);
    }
  }
  return openObjects('jsonl', pass, isOnePass, reading);
}

/** Rows from columns that are arrays, or objects with a key for each row. */
function transpose(columns: Record<string, unknown>, reading: Reading): unknown[] {
  const entries = Object.entries(columns) as [string, Record<string, unknown>][];
  const [firstName, first] = entries[0];
  const labels = Object.keys(first);
  for (const [column, cells] of entries) {
    const own = Object.keys(cells);
    if (own.length === labels.length && own.every((label) => Object.hasOwn(first, label))) continue;
    reading.fail({ column }, `The column has other rows than column ${describeValue(firstName)}.`);
  }
  return labels.map((label) =>
    Object.fromEntries(entries.map(([name, cells]) => [name, cells[label]])),
  );
}

/** The rows of a document in any of the shapes that pandas and web services give a table. */
function rowsOf(document: unknown, reading: Reading): readonly unknown[] {
  if (Array.isArray(document)) return document;
  if (!isRecord(document)) return reading.fail({}, 'The JSON holds no table.');
  const { columns, data } = document;
  if (Array.isArray(columns) && Array.isArray(data) && data.every(Array.isArray))
    return [columns, ...data];
  const values = Object.values(document);
  const lists = values.filter((value) => Array.isArray(value) && isRecord(value[0]));
  if (lists.length === 1) return lists[0] as unknown[];
  if (values.length === 0) return [];
  if (values.every(Array.isArray)) return transpose(document, reading);
  if (!values.every(isRecord)) return [document];
  const isByRow = Object.keys(document).every((key) => /^\d+$/.test(key));
  return isByRow ? values : transpose(document, reading);
}

/** Opens a JSON document. */
export async function openJson(source: ByteSource, reading: Reading): Promise<Table> {
  let text = '';
  for await (const block of lineBlocks(source, reading)) {
    text += block.text;
    if (text.length <= LONGEST_DOCUMENT) continue;
    reading.fail(
      {},
      `The JSON is past the limit of ${LONGEST_DOCUMENT} characters. Save it as JSON Lines.`,
    );
  }
  const rows = rowsOf(parseJson(text, 1 + (reading.options.skipLines ?? 0), reading), reading);
  reading.unit = 'record';
  if (rows.length > 0 && rows.every(Array.isArray))
    return openGrid(valueGrid('json', rows), reading);
  function* pass() {
    for (let from = 0; from < rows.length; from += BLOCK_ROWS) {
      const values = rows.slice(from, from + BLOCK_ROWS);
      yield toObjectBlock(values, numbering(from, values.length), reading);
    }
  }
  return openObjects('json', pass, false, reading);
}
