import { CALENDAR_PARTS } from '../data/calendar.js';
import {
  COLUMN_TYPES,
  type ColumnSchema,
  type Label,
  type Schema,
  TASKS,
  type Task,
} from '../data/schema.js';
import { describeValue } from '../errors.js';
import { LINKS, type Link } from './link.js';
import type { DataReader, SavedData } from './saved-data.js';

/** What every kind of model knows about itself. */
export interface ModelHeader {
  readonly schema: Schema;
  readonly task: Task;
  /** The labels of a classifier, in the order of its probabilities. */
  readonly classes?: readonly Label[];
  /** Raw scores for each row: one for each class, or a single one for two classes. */
  readonly outputCount: number;
  /** With `identity`, a classifier's raw scores are its probabilities. */
  readonly link: Link;
  /** Measures by round, such as `validation.logLoss`. */
  readonly history?: Readonly<Record<string, Float64Array>>;
  /** What the user should know about the fit, such as a limit that stopped every split. */
  readonly notes?: readonly string[];
  /** The options in force, those chosen from the data included. */
  readonly settings?: Readonly<Record<string, Label>>;
  /** In a checkpoint: what the learner needs to go on. Prediction never reads it. */
  readonly trainingState?: SavedData;
}

function readLabel(reader: DataReader): Label {
  if (typeof reader.value === 'string') return reader.string();
  return typeof reader.value === 'boolean' ? reader.boolean() : reader.number();
}

function checkDistinct(reader: DataReader, labels: readonly Label[]): void {
  const seen = new Set<string>();
  for (const label of labels) {
    if (seen.has(String(label))) reader.fail(`repeats the entry ${describeValue(label)}`);
    seen.add(String(label));
  }
}

function readLabels(reader: DataReader): Label[] {
  const labels = reader.items().map(readLabel);
  checkDistinct(reader, labels);
  return labels;
}

function readColumns(reader: DataReader): ColumnSchema[] {
  const dates: string[] = [];
  let isDerived = false;
  const columns = reader.items().map((column): ColumnSchema => {
    const name = column.field('name').string();
    const type = column.field('type').choice(COLUMN_TYPES);
    const calendar = column.optional('calendar');
    if (calendar) {
      isDerived = true;
      const of = calendar.field('of').choice(dates);
      const part = calendar.field('part').choice(CALENDAR_PARTS);
      return { name, type: 'number', calendar: { of, part } };
    }
    if (isDerived) column.fail('comes after a calendar feature');
    if (type === 'date') dates.push(name);
    if (type !== 'category') return { name, type };
    return { name, type, levels: readLabels(column.field('levels')) };
  });
  const names = columns.map((column) => column.name);
  checkDistinct(reader, names);
  return columns;
}

/** Reads and checks a saved schema. */
export function readSchema(reader: DataReader): Schema {
  const baseScore = reader.optional('baseScore');
  return {
    features: readColumns(reader.field('features')),
    targets: readColumns(reader.field('targets')),
    positional: reader.field('positional').boolean(),
    baseScore: baseScore && { name: baseScore.optional('name')?.string() },
  };
}

function readRecord<Value>(reader: DataReader | undefined, read: (field: DataReader) => Value) {
  return reader && Object.fromEntries(reader.fields().map(([name, field]) => [name, read(field)]));
}

/** Reads and checks a saved header. A nested model may pass the schema of its parent. */
export function readHeader(reader: DataReader, schema?: Schema): ModelHeader {
  const task = reader.field('task').choice(TASKS);
  const hasClasses = task === 'classification' || task === 'ordinal';
  const classes = hasClasses ? readLabels(reader.field('classes')) : undefined;
  const outputCount = reader.field('outputCount').integer(1);
  const isBinary = classes?.length === 2 && outputCount === 1;
  if (task === 'classification' && !isBinary && classes?.length !== outputCount) {
    reader.fail(`has ${classes?.length} classes but ${outputCount} outputs`);
  }
  return {
    schema: schema ?? readSchema(reader.field('schema')),
    task,
    classes,
    outputCount,
    link: reader.field('link').choice(LINKS),
    history: readRecord(reader.optional('history'), (field) => field.array(Float64Array)),
    notes: reader
      .optional('notes')
      ?.items()
      .map((note) => note.string()),
    settings: readRecord(reader.optional('settings'), readLabel),
    trainingState: reader.optional('trainingState')?.value as SavedData | undefined,
  };
}

/** A header without the record of its training: for the parts of a composite model. */
export function bareHeader({ schema, task, classes, outputCount, link }: ModelHeader): ModelHeader {
  return { schema, task, classes, outputCount, link };
}
