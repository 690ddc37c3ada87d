import { textOfValue } from '../columns/cell-text.js';
import type { DataFormat } from '../options.js';
import type { Grid } from '../table/grid.js';
import { type GridRecords, numbering, valueRecords } from '../table/table.js';

/** The grid of rows that are arrays of values, without the first `skipped`. */
export function valueGrid(
  format: DataFormat,
  all: readonly (readonly unknown[])[],
  skipped = 0,
): Grid {
  const rows = all.slice(skipped);
  const records: GridRecords = {
    ...valueRecords(numbering(skipped, rows.length), (record, position) => rows[record][position]),
    width: (record) => rows[record].length,
    text: (record, position) => textOfValue(rows[record][position]),
  };
  return { format, records: () => [records] };
}
