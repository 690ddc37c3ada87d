import { COLUMN_TYPES, type Dataset, describeValue, type Task } from '@coppice/core';

const LISTED_NAMES = 20;
/** A numeric target of at most this many whole numbers might be classes. */
const MOST_CLASSES = 20;
/** Below this many rows, distinct values are no sign of anything. */
const FEWEST_ROWS = 20;
/** A text column in which this share of the values are distinct is taken for an identifier. */
const DISTINCT_SHARE = 0.9;

function listNames(columns: readonly { readonly name: string }[]): string {
  const names = columns.slice(0, LISTED_NAMES).map(({ name }) => describeValue(name));
  const hidden = columns.length - names.length;
  return names.join(', ') + (hidden > 0 ? ` and ${hidden} more` : '');
}

/** The lines that state what was read and what will be learnt from it. */
export function summariseData(data: Dataset, task: Task, isInferred: boolean): string[] {
  const { features } = data.schema;
  const layout = data.features.layout === 'sparse' ? ', sparse' : '';
  const queries = data.groupStarts ? ` in ${data.groupStarts.length - 1} queries` : '';
  const lines = [`Rows: ${data.rowCount}${queries}. Features: ${features.length}${layout}.`];
  for (const type of COLUMN_TYPES) {
    const columns = features.filter((column) => column.type === type && !column.calendar);
    if (columns.length > 0) lines.push(`  ${type} (${columns.length}): ${listNames(columns)}`);
  }
  const derived = features.filter((column) => column.calendar);
  if (derived.length > 0) lines.push(`  calendar (${derived.length}): ${listNames(derived)}`);
  const target = data.targets.length > 0 ? ` of ${listNames(data.targets)}` : '';
  return [...lines, `Task: ${task}${target}${isInferred ? ' (inferred)' : ''}`];
}

/** Remarks on a target that was inferred to be a quantity but may be meant as classes. */
export function findHiddenClasses({ targets, rowCount }: Dataset): string[] {
  if (targets.length !== 1 || targets[0].type !== 'number') return [];
  const distinct = new Set<number>();
  for (const value of targets[0].values) {
    if (!Number.isInteger(value) || distinct.add(value).size > MOST_CLASSES) return [];
  }
  if (distinct.size < 2 || distinct.size === rowCount) return [];
  return [
    `Target ${describeValue(targets[0].name)} has only ${distinct.size} values, all whole ` +
      'numbers. If they are classes, give --task classification.',
  ];
}

function isRowCounter({ features, rowCount }: Dataset, column: number): boolean {
  const seen = new Set<number>();
  let lowest = Number.POSITIVE_INFINITY;
  let highest = Number.NEGATIVE_INFINITY;
  for (let row = 0; row < rowCount; row++) {
    const value = features.values[row * features.columnCount + column];
    lowest = Math.min(lowest, value);
    highest = Math.max(highest, value);
    // A counter keeps gaps where the rows were shuffled and split.
    const isTight = highest - lowest < 2 * rowCount;
    if (!Number.isInteger(value) || !isTight || seen.has(value)) return false;
    // Counters can be longer than a set, and this many distinct values are proof enough.
    if (seen.add(value).size === 1e6) break;
  }
  return true;
}

function isDistinctText({ features, rowCount, schema }: Dataset, column: number): boolean {
  const levelCount = schema.features[column].levels?.length ?? 0;
  if (levelCount < DISTINCT_SHARE * FEWEST_ROWS) return false;
  let filled = 0;
  for (let row = 0; row < rowCount; row++) {
    if (!Number.isNaN(features.values[row * features.columnCount + column])) filled++;
  }
  return levelCount >= DISTINCT_SHARE * filled;
}

/** Remarks on the columns that name rows instead of describing them. */
export function findIdentifiers(data: Dataset): string[] {
  if (data.rowCount < FEWEST_ROWS || data.features.layout === 'sparse') return [];
  return data.schema.features.flatMap(({ name, type, calendar }, column) => {
    const isCounter = type === 'number' && !calendar && isRowCounter(data, column);
    if (!isCounter && !isDistinctText(data, column)) return [];
    const reason = isCounter ? 'it counts the rows' : 'nearly all its values are distinct';
    return [
      `Column ${describeValue(name)} looks like an identifier: ${reason}. If it is one, leave it ` +
        'out with --ignore.',
    ];
  });
}
