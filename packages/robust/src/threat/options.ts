import {
  booleanOption,
  isRecord,
  type Label,
  numberOption,
  type OptionInput,
  valueOption,
} from '@coppice/core';

/** How far a value may move in one direction. `any` is Infinity, in a form that JSON has. */
export type ThreatLimit = number | 'any';

/** The long form of what an adversary may do to one column. */
export interface ColumnThreatDetails {
  /** With neither `down` nor `up`, both are `epsilon`. With one, the other is 0. */
  readonly down?: ThreatLimit;
  readonly up?: ThreatLimit;
  /** Overrides the option `relative` for this column. */
  readonly relative?: boolean;
  /** No value is moved below `min` or above `max`. They are always in the column's own units. */
  readonly min?: number;
  readonly max?: number;
  /** For categories: the levels that each level can become. */
  readonly changes?: Readonly<Record<string, readonly Label[]>>;
}

/** What an adversary may do to one column: a radius, `[down, up]`, a word, or the long form. */
export type ColumnThreat =
  number | readonly [ThreatLimit, ThreatLimit] | keyof typeof NAMED_THREATS | ColumnThreatDetails;

export const NAMED_THREATS = {
  fixed: { down: 0, up: 0 },
  up: { down: 0, up: 'any' },
  down: { down: 'any', up: 0 },
  free: { down: 'any', up: 'any' },
} as const;

export function isLabels(value: unknown): value is Label[] {
  const isLabel = (item: unknown) => ['string', 'number', 'boolean'].includes(typeof item);
  return Array.isArray(value) && value.every(isLabel);
}

/** The options that describe the adversary, alike for every robust learner and for the verifier. */
export const THREAT_OPTIONS = {
  epsilon: numberOption(
    'How far each numeric column may move, up or down. With no "threat" either, a learner takes 2% of the span of the middle 90% of each column.',
    undefined,
    { min: 0 },
  ),
  relative: booleanOption(
    "Whether limits are shares of each column's training range, instead of in its own units.",
    false,
  ),
  threat: valueOption<Readonly<Record<string, ColumnThreat>>>(
    'By column, in place of "epsilon": a radius, [down, up], "fixed", "up", "down", "free", or {down, up, relative, min, max, changes}.',
    'an object such as {"age": "fixed", "amount": [0, 50]}',
    isRecord,
  ),
  movingClasses: valueOption<readonly Label[]>(
    'The classes whose rows the adversary may change; all by default.',
    'an array of labels',
    isLabels,
  ),
};

/** A threat model, as users give it. */
export type ThreatOptions = OptionInput<typeof THREAT_OPTIONS>;
