import { CoppiceError, describeList, describeValue } from '../errors.js';
import { levelFinder } from './cells.js';
import { assembleDataset, type Dataset } from './dataset.js';
import { matrixFromColumns } from './matrix-rows.js';
import { type Column, type Label, labelOf, type Schema, schemaOf, type Task } from './schema.js';

/** What a loss or a metric compares scores with. */
export interface Targets {
  readonly task: Task;
  readonly rowCount: number;
  /** The target columns; `values` has this many entries for each row. */
  readonly names: readonly string[];
  /** Row-major: numbers, or positions in `classes`. All are finite, but see `missingTargets`. */
  readonly values: Float64Array;
  /** For classification and ordinal tasks. */
  readonly classes?: readonly Label[];
  readonly weights?: Float64Array;
  readonly groupStarts?: Uint32Array;
  /** Where rows were dropped: the user's number for each row that is left, for messages. */
  readonly sourceRows?: Uint32Array;
}

function refuse(message: string): never {
  throw new CoppiceError('INVALID_TARGET', message);
}

/** Refuses the first row of a target column whose value fails `accepts`, naming the row. */
export function checkTargetDomain(
  targets: Targets,
  wanted: string,
  accepts: (value: number) => boolean,
  column = 0,
): void {
  for (let row = 0; row < targets.rowCount; row++) {
    const value = targets.values[row * targets.names.length + column];
    if (!accepts(value) && targets.weights?.[row] !== 0) {
      const name = describeValue(targets.names[column]);
      refuse(
        `Target ${name} must be ${wanted}, but row ${targets.sourceRows?.[row] ?? row} has ${value}.`,
      );
    }
  }
}

/** The distinct stored values of the rows that carry weight, ascending; stops past `limit`. */
function distinctValues({ values }: Column, weights?: Float64Array, limit = Infinity): number[] {
  const distinct = new Set<number>();
  // Most rows repeat one of the last two new values, which spares the lookup.
  let latest = Number.NaN;
  let earlier = Number.NaN;
  for (let row = 0; row < values.length && distinct.size <= limit; row++) {
    const value = values[row];
    if ((value - latest) * (value - earlier) === 0) continue;
    if (Number.isNaN(value) || weights?.[row] === 0) continue;
    distinct.add(value);
    earlier = latest;
    latest = value;
  }
  return [...distinct].sort((first, second) => first - second);
}

function isBinary(column: Column, weights?: Float64Array): boolean {
  const values = distinctValues(column, weights, 2);
  return values.length === 2 && values.every(Number.isInteger);
}

/**
 * The task that a dataset looks like: ranking with query groups; classification for a target of
 * text, booleans or exactly two whole numbers; multilabel for several 0/1 targets; else regression.
 */
export function inferTask({ targets, weights, groupStarts }: Dataset): Task {
  if (targets.length === 0) return 'clustering';
  if (groupStarts) return 'ranking';
  if (targets.length > 1) {
    const isBit = (value: number, row: number) =>
      value === 0 || value === 1 || Number.isNaN(value) || weights?.[row] === 0;
    const isFlag = (column: Column) => !column.levels && column.values.every(isBit);
    return targets.every(isFlag) ? 'multilabel' : 'regression';
  }
  const [target] = targets;
  const hasLabels = target.type === 'category' || target.type === 'boolean';
  return hasLabels || isBinary(target, weights) ? 'classification' : 'regression';
}

function checkFinite({ name, values }: Column, mayLack: boolean, weights?: Float64Array): void {
  for (let row = 0; row < values.length; row++) {
    if (Number.isFinite(values[row]) || weights?.[row] === 0) continue;
    if (mayLack && Number.isNaN(values[row])) continue;
    const found = Number.isNaN(values[row]) ? 'is missing' : `is ${values[row]}`;
    refuse(`Target ${describeValue(name)} ${found} in row ${row}; every row needs a finite one.`);
  }
}

function encodeClasses(data: Dataset, known?: readonly Label[]) {
  const [column] = data.targets;
  if (data.targets.length > 1) refuse('Classification takes one target column, but got several.');
  const present = distinctValues(column, data.weights);
  const classes = known ?? present.map((stored) => labelOf(column, stored));
  const findClass = levelFinder(classes);
  const positions = new Map<number, number>();
  for (const stored of present) {
    const label = labelOf(column, stored);
    const position = findClass(label);
    if (position === undefined) {
      refuse(
        `Target ${describeValue(column.name)} has ${describeValue(label)} in row ` +
          `${column.values.indexOf(stored)}, which is none of the classes ${describeList(classes)}.`,
      );
    }
    positions.set(stored, position);
  }
  const isCoded = !data.weights && present.every((stored) => positions.get(stored) === stored);
  const values = isCoded
    ? column.values
    : column.values.map((stored) => positions.get(stored) ?? 0);
  return { classes, values };
}

function encodeNumbers({ targets, rowCount, weights }: Dataset, task: Task): Float64Array {
  const columns = targets.map(({ name, levels, values }) => {
    const text = levels?.find((level) => typeof level !== 'number');
    if (text !== undefined) {
      refuse(
        `Target ${describeValue(name)} has ${describeValue(text)}, but ${task} needs numbers.`,
      );
    }
    const numbers = levels ? values.map((code) => (levels[code] as number) ?? code) : values;
    // Rows of weight 0 may hold anything, and 0 times infinity must not reach a sum.
    if (!weights?.includes(0)) return numbers;
    return numbers.map((value, row) => (weights[row] > 0 || Number.isFinite(value) ? value : 0));
  });
  if (columns.length === 1) return columns[0];
  return matrixFromColumns(columns, rowCount).values as Float64Array;
}

/**
 * The targets of a dataset for a task. Classes are those present, in ascending order, unless
 * `classes` gives a model's. With `allowsMissing`, rows may lack some of several targets.
 */
export function encodeTargets(
  data: Dataset,
  task: Task,
  classes?: readonly Label[],
  allowsMissing = false,
): Targets {
  const { rowCount, weights, groupStarts } = data;
  if (task !== 'clustering' && data.targets.length === 0) {
    refuse('The data has no target. Name one: dataset(rows, { target: "column" }).');
  }
  if (task === 'ranking' && !groupStarts) {
    refuse('Ranking needs query groups. Name their column: dataset(rows, { group: "query" }).');
  }
  const mayLack = allowsMissing && data.targets.length > 1;
  for (const column of data.targets) checkFinite(column, mayLack, weights);
  const names = data.targets.map((column) => column.name);
  const common = { task, rowCount, names, weights, groupStarts };
  if (task === 'classification' || task === 'ordinal') {
    return { ...common, ...encodeClasses(data, classes) };
  }
  return { ...common, values: encodeNumbers(data, task) };
}

/** Refuses a target that is missing in every row, since nothing can be learned of it. */
export function checkEachTargetKnown({ names, values }: Targets): void {
  names.forEach((name, column) => {
    let cell = column;
    while (Number.isNaN(values[cell])) cell += names.length;
    if (values.length > 0 && cell >= values.length)
      refuse(`Target ${describeValue(name)} is missing in every row.`);
  });
}

/**
 * A dataset with its targets in the order of a schema's, where it has the same ones by name. Other
 * names are matched by position.
 */
export function matchTargets(data: Dataset, { targets: wanted }: Schema): Dataset {
  if (wanted.length === 0 || data.targets.length === 0) return data;
  if (data.targets.length !== wanted.length) {
    const list = (columns: Schema['targets']) => describeList(columns.map(({ name }) => name));
    throw new CoppiceError(
      'SCHEMA_MISMATCH',
      `The targets must be ${list(wanted)}, but the data has ${list(data.targets)}.`,
    );
  }
  const targets = wanted.flatMap(({ name }) => data.targets.filter((it) => it.name === name));
  if (targets.length !== wanted.length) return data;
  const schema = { ...data.schema, targets: targets.map(schemaOf) };
  return assembleDataset({ ...data, schema, targets });
}
