import { isLocalNumber } from '../columns/cell-text.js';
import { LONGEST_CELL, MOST_COLUMNS } from '../limits.js';
import type { ReadOptions } from '../options.js';
import type { Reading } from '../reading.js';
import { openGrid } from '../table/grid.js';
import {
  findHeader,
  isMeasurement,
  type SampleLine,
  sampleOf,
  wantedCounter,
} from '../table/header.js';
import type { Table } from '../table/table.js';
import type { ByteSource } from '../text/bytes.js';
import { dropLines, type LineBlock, lineBlocks } from '../text/lines.js';
import { CsvRecords, type CsvSyntax, type Stop } from './records.js';

/** A comma comes last and so loses a tie, since it also occurs in names and numbers. */
const DELIMITERS = ['\t', ';', '|', ','];
/** The line with which Excel announces a delimiter. */
const SEPARATOR_LINE = /^"?sep=(.)"?[,;\t|]*\n/i;
/** A name that the caller expects outweighs any number of rows of equal width. */
const WANTED_WEIGHT = 1000;

/** How well a delimiter cuts a header, and the lines below it into as many cells. */
function scoreDelimiter(head: LineBlock, delimiter: string, options: ReadOptions): number {
  if (!head.text.includes(delimiter)) return 0;
  const records = new CsvRecords(head, { delimiter, quotes: options.quotes !== false });
  const sample = sampleOf(records);
  // A header that is itself at fault is best described with the delimiter that gets into it.
  if (sample.length === 0) return Math.min(records.stop?.position ?? 0, 1);
  const at = findHeader(sample, options);
  const width = sample[at].cells.length;
  if (width === 1) return 0;
  const fitting = sample
    .slice(at)
    .filter(({ cells }) => Math.abs(cells.length - width) < 2 && cells.length > 1);
  const equal = fitting.filter(({ cells }) => cells.length === width);
  return fitting.length + equal.length + WANTED_WEIGHT * wantedCounter(options)(sample[at]);
}

/** Whether spaces cut rows of one width with several numbers each, which no lone column has. */
function isSpaced(head: LineBlock, options: ReadOptions): boolean {
  const rows = sampleOf(new CsvRecords(head, { delimiter: ' ', quotes: options.quotes !== false }));
  const width = rows.at(-1)?.cells.length ?? 0;
  const fits = ({ cells }: SampleLine) => cells.length === width && !isLocalNumber(cells.join(' '));
  const hasNumbers = ({ cells }: SampleLine) => cells.filter(isMeasurement).length > 1;
  const body = rows.slice(1);
  return (
    body.every(fits) && body.some(hasNumbers) && rows[0].cells.length >= Math.max(width - 1, 2)
  );
}

function detectDelimiter(head: LineBlock, options: ReadOptions): string {
  const scores = DELIMITERS.map((delimiter) => scoreDelimiter(head, delimiter, options));
  const best = Math.max(...scores);
  const [name, ...cells] = head.text.split('\n', 100).filter(Boolean);
  // A spreadsheet that writes decimal commas has no semicolon to write in a lone column.
  const isLoneColumn = !/[\t;|,]/.test(name) && !isLocalNumber(name) && cells.every(isLocalNumber);
  if (isLoneColumn && cells.some((cell) => cell.includes(','))) return ';';
  if (best > 0) return DELIMITERS[scores.indexOf(best)];
  return isSpaced(head, options) ? ' ' : ',';
}

function refuseStop(
  { reason, line, position }: Stop,
  header: readonly string[],
  reading: Reading,
): never {
  if (reason === 'width')
    reading.fail({ line }, `There are more columns than the limit of ${MOST_COLUMNS}.`);
  const place = { line, column: header[position] || undefined };
  const asText = `give ${reading.spell('quotes', false)} if quotes are text in this file`;
  if (reason === 'length') {
    const problem = `The cell is past the limit of ${LONGEST_CELL} characters.`;
    reading.fail(place, `${problem} If a quote opens it by mistake, correct that, or ${asText}.`);
  }
  return reading.fail(
    place,
    'A quote opens a cell but does not close it. Put quotes around the whole cell and double ' +
      `each quote inside it, or ${asText}.`,
  );
}

/** The likely header, for a fault that is met while the header is still being looked for. */
function guessNames(records: CsvRecords, options: ReadOptions): readonly string[] {
  const sample = sampleOf(records);
  return sample.length === 0 || options.header === false
    ? []
    : sample[findHeader(sample, options)].cells;
}

/** Cuts blocks of lines into records. A quoted cell may run on from one block into the next. */
async function* csvRecords(
  blocks: AsyncIterable<LineBlock>,
  syntax: CsvSyntax,
  header: readonly string[],
  reading: Reading,
) {
  let stop: Stop | undefined;
  let names = header;
  let density: number | undefined;
  for await (const block of blocks) {
    const lines = stop ? { text: stop.rest.text + block.text, line: stop.rest.line } : block;
    const records = new CsvRecords(lines, syntax, density);
    density = records.density;
    stop = records.stop;
    if (stop && names.length === 0) names = guessNames(records, reading.options);
    if (records.longLine) {
      const remark = 'A quoted cell goes on in the next line.';
      reading.note({ line: records.longLine }, remark);
    }
    yield records;
    if (stop && stop.reason !== 'open') break;
  }
  if (stop) refuseStop(stop, names, reading);
}

/** Finds the delimiter and the header of delimited text, whose first block is `head`. */
export function openCsv(source: ByteSource, reading: Reading, head: LineBlock): Promise<Table> {
  const { options } = reading;
  const announced = SEPARATOR_LINE.exec(head.text)?.[1];
  const delimiter = options.delimiter ?? announced ?? detectDelimiter(head, options);
  const syntax = { delimiter, quotes: options.quotes !== false };
  reading.detect({ delimiter });
  async function* blocks(isLastPass?: boolean) {
    for await (const block of lineBlocks(source, reading, isLastPass)) {
      yield dropLines(block, announced ? head.line : 0);
    }
  }
  const records = (header: readonly string[], isLastPass?: boolean) =>
    csvRecords(blocks(isLastPass), syntax, header, reading);
  return openGrid({ format: 'csv', delimiter, records }, reading);
}
