import type { SchemaTree } from 'hyparquet';
import { HOUR } from '../columns/date-text.js';
import { checkColumnCount, checkUnpacked } from '../limits.js';
import type { Reading } from '../reading.js';
import { checkDistinct } from '../table/grid.js';
import { allRows, numbering, type Pass, type Table, valueRecords } from '../table/table.js';
import type { ByteParts, ByteSource } from '../text/bytes.js';
import { decoding, readAllBytes } from './binary.js';

const WHAT = 'Parquet file';
const BLOCK_ROWS = 1 << 14;
const TICKS_PER_MILLISECOND = { MILLIS: 1, MICROS: 1e3, NANOS: 1e6 };

/** What makes the library's values those that the same table has as text. */
function converterOf({ element }: SchemaTree): ((value: unknown) => unknown) | undefined {
  const { logical_type: logical, converted_type: converted } = element;
  const unit =
    logical?.type === 'TIME' ? logical.unit : /^TIME_(MILLIS|MICROS)$/.exec(converted ?? '')?.[1];
  if (unit) return (ticks) => Number(ticks) / TICKS_PER_MILLISECOND[unit as 'MILLIS'] / HOUR;
  if (converted !== 'DECIMAL') return undefined;
  // The library multiplies by a power of a tenth, which is not exact.
  return (value) => Number(Number(value).toFixed(Math.min(element.scale ?? 0, 100)));
}

async function partsOf(source: ByteSource, reading: Reading): Promise<ByteParts> {
  const start = source.parts && new Uint8Array(await source.parts.slice(0, 1));
  const isPacked = start?.[0] !== 'P'.charCodeAt(0);
  return source.parts && !isPacked ? source.parts : (await readAllBytes(source, reading)).buffer;
}

/** Opens Parquet. One group of rows is in memory at a time, and only the columns that are read. */
export async function openParquet(source: ByteSource, reading: Reading): Promise<Table> {
  const { parquetMetadataAsync, parquetRead, parquetSchema } = await import('hyparquet');
  const { compressors } = await import('hyparquet-compressors');
  const file = await partsOf(source, reading);
  const metadata = await decoding(WHAT, reading, () => parquetMetadataAsync(file));
  const fields = await decoding(WHAT, reading, () => parquetSchema(metadata).children);
  const stored = fields.map(({ element }) => element.name);
  const header = stored.map((name) => name.trim());
  reading.unit = 'record';
  checkColumnCount(header.length, {}, reading);
  checkDistinct(header, reading);
  const groups = metadata.row_groups;
  const pageBytes = groups.flatMap(({ columns }) =>
    columns.map((it) => Number(it.meta_data?.total_uncompressed_size ?? 0)),
  );
  const cellCount = groups.reduce((sum, group) => sum + Number(group.num_rows) * header.length, 0);
  checkUnpacked(
    Math.max(
      cellCount,
      pageBytes.reduce((sum, size) => sum + size, 0),
    ),
    file.byteLength,
    reading,
  );

  async function readGroup(rowStart: number, rowCount: number, positions: readonly number[]) {
    const positionOf = new Map(positions.map((position) => [stored[position], position]));
    const columns: unknown[][] = [];
    const counts: number[] = [];
    await parquetRead({
      ...{ file, metadata, compressors, rowStart, rowEnd: rowStart + rowCount },
      columns: [...positionOf.keys()],
      onChunk({ columnName, columnData, rowStart: from }) {
        const position = positionOf.get(columnName) ?? 0;
        const convert = converterOf(fields[position]);
        columns[position] ??= new Array(rowCount);
        counts[position] = (counts[position] ?? 0) + columnData.length;
        for (let row = 0; row < columnData.length; row++) {
          const value = columnData[row];
          columns[position][from - rowStart + row] =
            convert && value != null ? convert(value) : value;
        }
      },
    });
    if (positions.some((position) => counts[position] !== rowCount))
      throw new Error('a column lacks rows');
    return columns;
  }

  async function* rows({ positions }: Pass) {
    let start = 0;
    for (const rowCount of groups.map((group) => Number(group.num_rows)).filter(Boolean)) {
      const columns = await decoding(WHAT, reading, () => readGroup(start, rowCount, positions));
      for (let from = 0; from < rowCount; from += BLOCK_ROWS) {
        const lines = numbering(start + from, Math.min(BLOCK_ROWS, rowCount - from));
        yield allRows(valueRecords(lines, (record, position) => columns[position][from + record]));
      }
      start += rowCount;
    }
  }
  return {
    format: 'parquet',
    header,
    columns: { names: header.filter(Boolean), positional: false },
    rows,
  };
}
