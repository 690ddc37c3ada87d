import { type Column, describeValue } from '@coppice/core';
import { ColumnScan } from '../columns/column-scan.js';
import { settleColumns } from '../columns/settle.js';
import { namedTargets } from '../options.js';
import { countOf, type Reading } from '../reading.js';
import type { LibsvmRows } from './rows.js';

/** Labels are held as a dense table, of at most this many cells. */
const MOST_LABEL_CELLS = 1 << 28;
const MOST_LABELS = 1 << 20;

function parseLabelSet(text: string, line: number, reading: Reading): number[] {
  if (!/^(?:\d+(?:,\d+)*)?$/.test(text)) {
    reading.fail({ line }, `${describeValue(text)} is not a list of label numbers such as 0,4,7.`);
  }
  return text === '' ? [] : text.split(',').map(Number);
}

/** One 0/1 column for each label number from 0 to the largest, or for each of the model's. */
function readLabelSets(rows: LibsvmRows, reading: Reading): Column[] {
  const lines = rows.lines.view();
  const sets = rows.labels.map((text, row) => parseLabelSet(text, lines[row], reading));
  const labels = sets.flat();
  const known = reading.options.schema?.targets;
  const count = known?.length ?? labels.reduce((most, label) => Math.max(most, label + 1), 0);
  if (count > MOST_LABELS || count * sets.length > MOST_LABEL_CELLS) {
    reading.fail(
      {},
      `${count} labels in ${sets.length} rows are past the limit of ${MOST_LABELS} labels and ` +
        `${MOST_LABEL_CELLS} labels times rows.`,
    );
  }
  const columns = Array.from({ length: count }, (_, label) => ({
    name: known?.[label].name ?? String(label),
    type: 'number' as const,
    values: new Float64Array(sets.length),
  }));
  sets.forEach((set, row) => {
    for (const label of set) if (label < count) columns[label].values[row] = 1;
  });
  const unknown = labels.filter((label) => label >= count).length;
  if (unknown > 0) {
    reading.note({}, `Left out ${countOf(unknown, 'label')} past the model's last, ${count - 1}.`);
  }
  return columns;
}

/** The name of the labels of a file with one on each line. */
export function labelName({ options }: Reading): string {
  return options.schema?.targets[0]?.name ?? namedTargets(options)?.[0] ?? 'label';
}

/** The target columns of a LIBSVM file: none, one, or one for each label of a multilabel file. */
export async function readLabels(rows: LibsvmRows, reading: Reading): Promise<Column[]> {
  const { schema, types, multilabel, targets } = reading.options;
  if (targets?.length === 0 || rows.labels.every((text) => text === '')) return [];
  const hasSets = schema ? schema.targets.length > 1 : rows.labels.some((text) => /,/.test(text));
  if (multilabel ?? hasSets) return readLabelSets(rows, reading);

  const name = labelName(reading);
  const known = schema?.targets[0];
  const type = known?.type ?? new Map(Object.entries(types ?? {})).get(name);
  const lines = rows.lines.view();
  const fill = async ([scan]: ColumnScan[]) => {
    for (const [row, text] of rows.labels.entries()) scan.add(text, lines[row]);
  };
  const scans = [new ColumnScan({ name, role: 'target', type, known }, reading)];
  await fill(scans);
  const [column] = await settleColumns(scans, lines, reading, fill);
  return [{ ...column, values: new Float64Array(column.values) }];
}
