import type { ColumnType, FloatArray } from '@coppice/core';
import type { Reading } from '../reading.js';
import { buildColumn, type ReadColumn } from './build-column.js';
import { ColumnScan } from './column-scan.js';
import { inferType } from './infer-type.js';

/** Whether a target is spelt like TRUE and FALSE, which predictions should give back as they are. */
function hasOwnBooleans(scan: ColumnScan): boolean {
  const texts = scan.filledWords().map((word) => word.text);
  const lowered = new Set(texts.map((text) => text.toLowerCase()));
  return lowered.size === texts.length && texts.some((text) => !lowered.has(text));
}

/**
 * Gives scanned columns their types and encodes them. Numbers that turn out to be categories have
 * lost their spelling, so `rescan` is asked to read those columns once more.
 */
export async function settleColumns(
  scans: readonly ColumnScan[],
  lines: FloatArray,
  reading: Reading,
  rescan: (scans: ColumnScan[]) => Promise<unknown>,
): Promise<ReadColumn[]> {
  const targets = scans.filter((scan) => scan.plan.role === 'target');
  const types = scans.map((scan): ColumnType => {
    if (scan.plan.type) return scan.plan.type;
    const type = inferType(scan);
    const isOnlyTarget = targets.length === 1 && targets[0] === scan;
    return type === 'boolean' && isOnlyTarget && hasOwnBooleans(scan) ? 'category' : type;
  });
  const settled = scans.map((scan, index) => {
    const lostText = types[index] === 'category' && scan.numberCount > 0;
    return lostText ? new ColumnScan(scan.plan, reading, scan.mark, true) : scan;
  });
  const fresh = settled.filter((scan, index) => scan !== scans[index]);
  if (fresh.length > 0) await rescan(fresh);
  if (fresh.some((scan) => scan.numbers.length !== lines.length)) {
    reading.fail({}, 'The file changed while it was being read.', 'IO');
  }
  return settled.map((scan, index) => buildColumn(scan, types[index], lines));
}
