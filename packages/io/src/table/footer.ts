import { describeValue } from '@coppice/core';
import { parseLocalNumber, splitDecoration } from '../columns/cell-text.js';
import type { Reading } from '../reading.js';
import { type GridRecords, type Rows, someRows } from './table.js';

type GridRows = Rows<GridRecords>;

const TOTAL =
  /^(?:(?:grand |sub)?total[es]?|sum(?:me?a?)?|gesamt\w*|totaal|итого|合計|合计|總計|总计|합계):?$/i;

/** Whether a record has no text, from the position `from` on. */
export function isEmptyRecord(records: GridRecords, record: number, from = 0): boolean {
  const width = records.width(record);
  for (let position = from; position < width; position++) {
    if (records.text(record, position) !== '') return false;
  }
  return true;
}

/** The blocks without their last `count` records that are not empty. */
export async function* withoutFooter(blocks: AsyncIterable<GridRows>, count = 0) {
  if (count === 0) return yield* blocks;
  const held: GridRows[] = [];
  for await (const block of blocks) {
    held.push(block);
    let left = count;
    for (let at = held.length - 1; at >= 0 && left > 0; at--) {
      const rows = held[at];
      const cut = rows.picked.findLastIndex(
        (record) => !isEmptyRecord(rows.records, record) && --left === 0,
      );
      if (cut < 0) continue;
      held[at] = someRows(rows, cut);
      yield* held.splice(0, at);
      yield someRows(rows, 0, cut);
    }
  }
}

function findLabel(records: GridRecords, record: number): number {
  let position = 0;
  while (records.text(record, position) === '') position++;
  return position;
}

/** Whether a record that is not empty starts with a word such as "Total". */
export function isTotalsRow(records: GridRecords, record: number): boolean {
  return TOTAL.test(records.text(record, findLabel(records, record)));
}

/** Whether some number of a row is at least the sum of several above it, as a total would be. */
function addsUp({ records, picked: [record] }: GridRows, above: GridRows): boolean {
  const positions = Array.from({ length: records.width(record) }, (_, position) => position);
  return (['.', ','] as const).some((mark) => {
    const numberOf = (text: string) => parseLocalNumber(splitDecoration(text).digits, mark);
    return positions.some((position) => {
      const terms = Array.from(
        above.picked,
        (row) => numberOf(above.records.text(row, position)) || 0,
      );
      const sum = terms.reduce((total, term) => total + term, 0);
      const isTelling = sum > 0 && terms.filter((term) => term > 0).length > 1;
      return isTelling && numberOf(records.text(record, position)) >= 0.999 * sum;
    });
  });
}

/** Whether the last row of a table, which is labelled as totals, is to be left out. */
export function passOverTotals(
  last: GridRows,
  above: GridRows,
  names: readonly string[],
  reading: Reading,
): boolean {
  const { records, picked } = last;
  const position = findLabel(records, picked[0]);
  const label = records.text(picked[0], position);
  // A label that other rows have too is a category.
  if (above.picked.some((row) => above.records.text(row, position) === label)) return false;
  const place = { line: records.lines[picked[0]], column: names[position] || undefined };
  const keep = `${reading.spell('skipFooter', 0)} to keep it`;
  if (!addsUp(last, above)) {
    const remedy = `Give ${reading.spell('skipFooter', 1)} to pass over it, or ${keep}`;
    reading.fail(place, `${describeValue(label)} may start a row of totals. ${remedy}.`);
  }
  reading.note(
    place,
    `${describeValue(label)} starts a row of totals, which is passed over; give ${keep}.`,
  );
  return true;
}
