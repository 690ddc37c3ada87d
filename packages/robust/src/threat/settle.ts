// The threat model of one fit, and its way into `model.settings` and back.

import { definedSettings } from '@coppice/boosting';
import {
  type ColumnSchema,
  CoppiceError,
  type Label,
  type Model,
  pickOptions,
  resolveOptions,
} from '@coppice/core';
import { THREAT_OPTIONS, type ThreatOptions } from './options.js';
import type { Reach } from './reach.js';
import { needsRanges, resolveReaches } from './resolve.js';

/** The default radius, as a share of the span of the middle 90% of a column. */
const USUAL_SHARE = 0.02;

/** How far the finite values of a column spread. */
export interface Spread {
  readonly range: number;
  /** From the 5th to the 95th percentile, which outliers do not stretch. */
  readonly middleSpan: number;
}

/** The threat that a learner trains against. */
export interface SettledThreat {
  readonly reaches: readonly Reach[];
  readonly settings: Readonly<Record<string, Label>>;
  readonly notes: readonly string[];
}

/** The distance between two finite numbers, kept finite. It is 0 for an empty column. */
export function span(least: number, greatest: number): number {
  return greatest > least ? Math.min(greatest - least, Number.MAX_VALUE) : 0;
}

/** Whether the options say anything about how far values move. */
export function hasLimits({ epsilon, threat }: ThreatOptions): boolean {
  return epsilon !== undefined || threat !== undefined;
}

function usualThreat(columns: readonly ColumnSchema[], spreads: readonly Spread[]) {
  const entries = columns.flatMap(({ name, type, calendar }, feature) => {
    const radius = Number((USUAL_SHARE * spreads[feature].middleSpan).toPrecision(2));
    return type === 'number' && !calendar && radius > 0 ? [[name, radius] as const] : [];
  });
  return { relative: false, threat: Object.fromEntries(entries) };
}

/** Fills in the default threat, and turns shares of ranges into the units of the columns. */
export function settleThreat(
  given: ThreatOptions,
  columns: readonly ColumnSchema[],
  spreads: readonly Spread[],
): SettledThreat {
  const isGiven = hasLimits(given);
  const own = pickOptions(THREAT_OPTIONS, given);
  const options = isGiven ? own : { ...own, ...usualThreat(columns, spreads) };
  const trainingRanges = needsRanges(options) ? spreads.map(({ range }) => range) : undefined;
  const reaches = resolveReaches(options, columns, trainingRanges);
  const threat = JSON.stringify(options.threat, (_, value) => (value === Infinity ? 'any' : value));
  const note =
    'Neither "epsilon" nor "threat" was given, so each numeric column was taken to move by 2% of ' +
    'the span of its middle 90%.';
  return {
    reaches,
    settings: definedSettings({ ...options, threat, trainingRanges }),
    notes: isGiven ? [] : [note],
  };
}

function parseSetting({ settings }: Model, name: string): unknown {
  try {
    return settings[name] === undefined ? undefined : JSON.parse(String(settings[name]));
  } catch (cause) {
    throw new CoppiceError('INVALID_MODEL', `The model's setting "${name}" is damaged.`, { cause });
  }
}

/** The threat that a robust learner trained a model against, if one did. */
export function threatOfModel(model: Model): ThreatOptions | undefined {
  const { epsilon, relative } = model.settings;
  if (relative === undefined) return undefined;
  return resolveOptions("the model's threat", THREAT_OPTIONS, {
    epsilon,
    relative,
    threat: parseSetting(model, 'threat'),
    movingClasses: parseSetting(model, 'movingClasses'),
  });
}

/** The training ranges, which a model keeps if its own limits were shares of them. */
export function rangesOfModel(model: Model): number[] | undefined {
  const ranges = parseSetting(model, 'trainingRanges');
  const isRange = (range: number) => Number.isFinite(range) && range >= 0;
  const isWhole = Array.isArray(ranges) && ranges.length === model.schema.features.length;
  return isWhole && ranges.every(isRange) ? ranges : undefined;
}
