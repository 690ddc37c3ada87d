import {
  type Cell,
  choiceOption,
  integerOption,
  type OptionSpec,
  TASKS,
  type Task,
  valueOption,
} from '@coppice/core';

/** The ways to divide rows. */
const SPLIT_KINDS = ['random', 'stratified', 'grouped', 'time'] as const;

/** A way to divide rows. */
export type SplitKind = (typeof SPLIT_KINDS)[number];

/** How rows are divided. The rows of a query always stay together. */
export interface DivisionOptions {
  /** By default `stratified` for classes, and else `random`. */
  readonly split?: SplitKind;
  /** The groups or times: a feature's name, or a value for each row. Times default to row order. */
  readonly by?: string | ArrayLike<Cell>;
  /** For `time`: how many rows just before the test rows are left out of training. */
  readonly gap?: number;
  /** Inferred from the target by default. */
  readonly task?: Task;
  /** 0 by default. */
  readonly seed?: number;
}

/** How rows are divided into folds. */
export interface FoldOptions extends DivisionOptions {
  /** 5 by default. */
  readonly folds?: number;
  /** How often the rows are dealt anew; once by default. */
  readonly repeats?: number;
}

function isNameOrList(value: unknown): boolean {
  return typeof value === 'string' || Array.isArray(value) || ArrayBuffer.isView(value);
}

export const DIVISION_OPTIONS = {
  split: choiceOption(
    'How rows are held out: by default "stratified" for classes, and else "random".',
    undefined,
    SPLIT_KINDS,
  ),
  by: valueOption(
    'The column of groups or times, for a "grouped" or "time" split.',
    'the name of a feature, or an array',
    isNameOrList,
  ) as OptionSpec<DivisionOptions['by']>,
  gap: integerOption('', undefined, { min: 0 }),
  task: choiceOption('', undefined, TASKS),
  seed: integerOption('', 0),
};

export const FOLD_OPTIONS = {
  ...DIVISION_OPTIONS,
  folds: integerOption('', 5, { min: 2, max: 65535 }),
  repeats: integerOption('', 1, { min: 1, max: 1000 }),
};
