import type { DataType } from '@uwdata/flechette';
import { HOUR } from '../columns/date-text.js';
import { checkColumnCount, checkUnpacked } from '../limits.js';
import type { Reading } from '../reading.js';
import { checkDistinct } from '../table/grid.js';
import { allRows, numbering, type Pass, type Table, valueRecords } from '../table/table.js';
import type { ByteSource } from '../text/bytes.js';
import { decoding, readAllBytes } from './binary.js';

const BLOCK_CELLS = 1 << 18;
/** By Arrow's number for a unit of time. */
const TICKS_PER_MILLISECOND = [1e-3, 1, 1e3, 1e6];

type Flechette = typeof import('@uwdata/flechette');

/** What makes the library's values those that the same table has as text. */
function converterOf(type: DataType, { Type }: Flechette): (value: unknown) => unknown {
  if (type.typeId === Type.Time)
    return (ticks) => Number(ticks) / TICKS_PER_MILLISECOND[type.unit] / HOUR;
  if (type.typeId === Type.Decimal) return (digits) => Number(`${digits}e${-type.scale}`);
  return (value) => value;
}

/** Decodes with codecs that heed the limit. The library keeps codecs globally, so they are put back. */
async function decodeTable(bytes: Uint8Array, library: Flechette, reading: Reading) {
  const { CompressionType, getCompressionCodec, setCompressionCodec, tableFromIPC } = library;
  const { decompressZstd } = await import('hyparquet-compressors');
  const lz4 = (await import('lz4js')).default;
  let unpacked = 0;
  const codecs = [
    { type: CompressionType.LZ4_FRAME, unpack: lz4.decompressFrame },
    { type: CompressionType.ZSTD, unpack: decompressZstd },
  ].map((codec) => ({ ...codec, earlier: getCompressionCodec(codec.type) }));
  for (const { type, unpack } of codecs) {
    const decode = (packed: Uint8Array, length = 0) => {
      unpacked += length;
      checkUnpacked(unpacked, bytes.length, reading);
      const output = new Uint8Array(length);
      unpack(packed, output);
      return output;
    };
    setCompressionCodec(type, { decode, encode: (plain) => plain });
  }
  try {
    return tableFromIPC(bytes, { useBigInt: true, useDate: true, useDecimalInt: true });
  } finally {
    for (const { type, earlier } of codecs)
      setCompressionCodec(type, earlier as NonNullable<typeof earlier>);
  }
}

/** Opens an Arrow file or stream, which is held whole. */
export async function openArrow(source: ByteSource, reading: Reading): Promise<Table> {
  const library = await import('@uwdata/flechette');
  const bytes = await readAllBytes(source, reading);
  const table = await decoding('Arrow file', reading, () => decodeTable(bytes, library, reading));
  const header = table.names.map((name) => String(name).trim());
  reading.unit = 'record';
  checkColumnCount(header.length, {}, reading);
  checkDistinct(header, reading);
  checkUnpacked(table.numRows * header.length, bytes.length, reading);
  const columns = table.children;
  const converters = columns.map((column) => converterOf(column.type, library));

  const readSlice = (position: number, from: number, length: number) =>
    Array.from({ length }, (_, row) => {
      const value = columns[position].at(from + row);
      return value === null || value === undefined ? null : converters[position](value);
    });
  async function* rows({ positions }: Pass) {
    const blockRows = Math.ceil(BLOCK_CELLS / (positions.length + 1));
    for (let from = 0; from < table.numRows; from += blockRows) {
      const lines = numbering(from, Math.min(blockRows, table.numRows - from));
      const slices: unknown[][] = [];
      await decoding('Arrow file', reading, () => {
        for (const position of positions)
          slices[position] = readSlice(position, from, lines.length);
      });
      yield allRows(valueRecords(lines, (record, position) => slices[position][record]));
    }
  }
  return {
    format: 'arrow',
    header,
    columns: { names: header.filter(Boolean), positional: false },
    rows,
  };
}
