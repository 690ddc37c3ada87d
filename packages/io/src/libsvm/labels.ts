import { type Column, describeValue } from '@coppice/core';
import { takeWhole } from '../columns/build-column.js';
import { type ColumnScan, FileColumn } from '../columns/column-scan.js';
import { readColumns } from '../columns/settle.js';
import { namedTargets } from '../options.js';
import type { Reading } from '../reading.js';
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
function readLabelSets(rows: LibsvmRows, reading: Reading, fewest: number): Column[] {
  const lines = rows.lines.view();
  const sets = rows.labels.map((text, row) => parseLabelSet(text, lines[row], reading));
  const labels = sets.flat();
  const known = reading.options.schema?.targets;
  const count = known?.length ?? labels.reduce((most, label) => Math.max(most, label + 1), fewest);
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
    reading.note(
      {},
      `Left out ${reading.tally(unknown, 'label')} past the model's last, ${count - 1}.`,
      'labels',
    );
  }
  return columns;
}

/** The name of the labels of a file with one on each line. */
export function labelName({ options }: Reading): string {
  return options.schema?.targets[0]?.name ?? namedTargets(options)?.[0] ?? 'label';
}

/** Reads the labels of one batch after another, in the way that the first settles. */
export class LabelReader {
  readonly #column: FileColumn;
  #hasSets?: boolean;
  #setSize = 0;

  constructor(readonly reading: Reading) {
    const { schema, types = {}, multilabel } = reading.options;
    const name = labelName(reading);
    const known = schema?.targets[0];
    const type = known?.type ?? new Map(Object.entries(types)).get(name);
    this.#column = new FileColumn({ name, role: 'target', type, known }, reading);
    this.#hasSets = multilabel ?? (schema && schema.targets.length > 1);
  }

  /** The target columns: none, one, or one for each label of a multilabel file. */
  async read(rows: LibsvmRows): Promise<Column[]> {
    const { reading } = this;
    const isUnlabelled = this.#setSize === 0 && rows.labels.every((text) => text === '');
    if (reading.options.targets?.length === 0 || isUnlabelled) return [];
    const firstSet = rows.labels.findIndex((text) => text.includes(','));
    const lines = rows.lines.view();
    this.#hasSets ??= firstSet >= 0;
    if (this.#hasSets) {
      const columns = readLabelSets(rows, reading, this.#setSize);
      this.#setSize = columns.length;
      return columns;
    }
    if (firstSet >= 0 && reading.options.multilabel === undefined) {
      const advice = `If all lines hold sets, train with ${reading.spell('multilabel', true)}`;
      this.#column.fail(
        { text: rows.labels[firstSet], line: lines[firstSet] },
        `is several labels instead of one. ${advice}`,
      );
    }
    const fill = async ([scan]: readonly ColumnScan[]) => {
      for (const [row, text] of rows.labels.entries()) scan.addValue(text, lines[row]);
      return lines;
    };
    const { built } = await readColumns([this.#column], { fill }, reading);
    return [takeWhole(built[0], lines.length)];
  }
}
