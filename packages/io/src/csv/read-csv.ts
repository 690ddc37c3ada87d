import {
  type Column,
  checkBaseScore,
  checkWeights,
  type Dataset,
  findGroupStarts,
  type Matrix,
  matrix,
  schemaOf,
} from '@coppice/core';
import type { ReadColumn } from '../columns/build-column.js';
import { type ColumnPlan, ColumnScan } from '../columns/column-scan.js';
import { type Clue, inferDecimalMark, refuseAmbiguous } from '../columns/decimal-mark.js';
import { planColumns } from '../columns/plan.js';
import { settleColumns } from '../columns/settle.js';
import { NumberList } from '../number-list.js';
import type { DecimalMark } from '../options.js';
import type { Reading } from '../reading.js';
import { type FileDataset, withSource } from '../source.js';
import type { ByteSource } from '../text/bytes.js';
import type { LineBlock } from '../text/lines.js';
import { CsvTable } from './table.js';

/** Rows that are copied together, so that both the columns and the rows stay in the cache. */
const TILE_ROWS = 64;

function toMatrix(columns: readonly ReadColumn[], rowCount: number): Matrix {
  const width = columns.length;
  const isSingle = columns.every((column) => column.values.BYTES_PER_ELEMENT === 4);
  const cells = isSingle ? new Float32Array(rowCount * width) : new Float64Array(rowCount * width);
  for (let from = 0; from < rowCount; from += TILE_ROWS) {
    const to = Math.min(from + TILE_ROWS, rowCount);
    for (let column = 0; column < width; column++) {
      const { values } = columns[column];
      for (let row = from; row < to; row++) cells[row * width + column] = values[row];
    }
  }
  return matrix(cells, rowCount, width);
}

function assemble(
  plans: readonly ColumnPlan[],
  columns: readonly ReadColumn[],
  { rowCount, positional }: { rowCount: number; positional: boolean },
): Dataset {
  // A model's columns go by the model's names, even where they were matched by position.
  const named = columns.map((column, index) => ({
    ...column,
    name: plans[index].known?.name ?? column.name,
  }));
  const withRole = (role: ColumnPlan['role']) => named.filter((_, at) => plans[at].role === role);
  const widen = (column: ReadColumn): Column => ({
    ...column,
    values: new Float64Array(column.values),
  });
  const features = withRole('feature');
  const targets = withRole('target').map(widen);
  const [weight] = withRole('weight').map(widen);
  const [group] = withRole('group').map(widen);
  const [baseScore] = withRole('baseScore').map(widen);
  return {
    rowCount,
    schema: {
      features: features.map(schemaOf),
      targets: targets.map(schemaOf),
      positional,
      baseScore: baseScore && { name: baseScore.name },
    },
    features: toMatrix(features, rowCount),
    targets,
    weights: weight && checkWeights(weight),
    groupStarts: group && findGroupStarts(group),
    baseScore: baseScore && checkBaseScore(baseScore, rowCount),
  };
}

/** Where semicolons delimit, points often separate thousands: refuses a file that allows both. */
function checkPoints(table: CsvTable, plans: readonly ColumnPlan[]): void {
  const mayBeNumbers = plans.filter(({ type = 'number' }) => type === 'number');
  const names = new Set(mayBeNumbers.map((plan) => plan.name));
  const pointed: Clue[] = table.sample
    .flatMap(({ cells, line }) =>
      cells.map((text, position) => ({ text: text.trim(), line, column: table.header[position] })),
    )
    .filter(({ text, column }) => names.has(column) && /^-?\d*\.\d+$/.test(text));
  if (pointed.length > 0 && pointed.every(({ text }) => /^-?[1-9]\d{0,2}\.\d{3}$/.test(text))) {
    refuseAmbiguous(pointed[0], table.reading);
  }
}

/** Reads delimited text: in one pass, unless late cells change how earlier ones must be read. */
export async function readCsv(
  source: ByteSource,
  reading: Reading,
  head: LineBlock,
): Promise<FileDataset> {
  const { decimal, schema, name } = reading.options;
  const table = await CsvTable.open(source, reading, head);
  const plans = planColumns(table.columns, reading);
  const positionOf = new Map(table.header.map((column, position) => [column, position]));
  // An empty row cannot be learnt from, but it still needs its prediction.
  const keepsEmpty = !plans.some((plan) => plan.role === 'target');

  const fill = async (scans: readonly ColumnScan[]) => {
    const positions = scans.map((scan) => positionOf.get(scan.plan.name) ?? 0);
    const lines = new NumberList();
    await table.forEachRow((cells, line) => {
      for (let at = 0; at < scans.length; at++) scans[at].add(cells[positions[at]], line);
      lines.push(line);
    }, keepsEmpty);
    return lines.view();
  };
  const scanAll = async (mark?: DecimalMark) => {
    const scans = plans.map((plan) => new ColumnScan(plan, reading, mark));
    return { scans, lines: await fill(scans) };
  };

  let pass = await scanAll(decimal);
  const mark = decimal ? undefined : inferDecimalMark(pass.scans, reading);
  if (mark) pass = await scanAll(mark);
  else if (!decimal && table.delimiter === ';') checkPoints(table, plans);
  const { scans, lines } = pass;
  if (lines.length === 0 && !schema) reading.fail({}, 'There is a header, but there are no rows.');
  const columns = await settleColumns(scans, lines, reading, fill);
  const shape = { rowCount: lines.length, positional: (schema ?? table.columns).positional };
  return withSource({ name, format: 'csv', lines, notes: reading.notes }, () =>
    assemble(plans, columns, shape),
  );
}
