import type { CalendarPart } from './calendar.js';

/** A category or a class, as the user supplied it. */
export type Label = string | number | boolean;

/** The kinds of column. */
export const COLUMN_TYPES = ['number', 'category', 'boolean', 'date'] as const;

/** The kind of a column. */
export type ColumnType = (typeof COLUMN_TYPES)[number];

/**
 * A named, typed column. Cells are stored as numbers: a boolean as 0 or 1, a date as milliseconds
 * since 1970 in UTC, a category as its position in `levels`, and a missing value as NaN.
 */
export interface ColumnSchema {
  readonly name: string;
  readonly type: ColumnType;
  /** The categories in ascending order; present exactly when `type` is `category`. */
  readonly levels?: readonly Label[];
  /**
   * Present on a number that is computed from the date feature called `of`, and never read from
   * the input. Such features come after all others.
   */
  readonly calendar?: { readonly of: string; readonly part: CalendarPart };
}

/** A column with its stored cells. */
export interface Column extends ColumnSchema {
  readonly values: Float64Array;
}

/** What a model remembers of the table that it was fitted on. */
export interface Schema {
  readonly features: readonly ColumnSchema[];
  readonly targets: readonly ColumnSchema[];
  /** Whether the features had no names of their own and are called x0, x1, … */
  readonly positional: boolean;
  /** Present when training added a score to each row; `name` is its column, if it was one. */
  readonly baseScore?: { readonly name?: string };
}

/** The kinds of problem. */
export const TASKS = [
  'regression',
  'classification',
  'ordinal',
  'multilabel',
  'ranking',
  'clustering',
] as const;

/** A kind of problem. */
export type Task = (typeof TASKS)[number];

/** Orders labels the same way in every locale: numbers by value, then the rest by their text. */
export function compareLabels(first: Label, second: Label): number {
  if (typeof first === 'number' && typeof second === 'number') return first - second;
  if (typeof first === 'number') return -1;
  if (typeof second === 'number') return 1;
  if (String(first) === String(second)) return 0;
  return String(first) < String(second) ? -1 : 1;
}

/** The name of column `index` of a matrix that came without names. */
export function positionalName(index: number): string {
  return `x${index}`;
}

/** The user's value for a stored cell that is not missing; a date stays in milliseconds. */
export function labelOf(column: ColumnSchema, stored: number): Label {
  if (column.levels) return column.levels[stored];
  return column.type === 'boolean' ? stored === 1 : stored;
}

/** A column's description without its cells. */
export function schemaOf({ name, type, levels, calendar }: ColumnSchema): ColumnSchema {
  if (calendar) return { name, type, calendar };
  return levels ? { name, type, levels } : { name, type };
}
