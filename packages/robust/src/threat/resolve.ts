// From the options that users write to a `Reach` for each column.

import {
  booleanOption,
  type ColumnSchema,
  CoppiceError,
  describeList,
  describeValue,
  isRecord,
  type Label,
  numberOption,
  resolveOptions,
  valueOption,
} from '@coppice/core';
import {
  type ColumnThreat,
  type ColumnThreatDetails,
  isLabels,
  NAMED_THREATS,
  type ThreatLimit,
  type ThreatOptions,
} from './options.js';
import { Reach } from './reach.js';

function refuse(message: string): never {
  throw new CoppiceError('INVALID_OPTION', message);
}

function checkDetails(name: string, details: unknown): ColumnThreatDetails {
  const isLimit = (value: unknown) => value === 'any' || (typeof value === 'number' && value >= 0);
  const isChanges = (value: unknown) => isRecord(value) && Object.values(value).every(isLabels);
  const limit = valueOption<ThreatLimit>('', 'a number from 0, or "any"', isLimit);
  const specs = {
    down: limit,
    up: limit,
    relative: booleanOption('', undefined),
    min: numberOption('', undefined),
    max: numberOption('', undefined),
    changes: valueOption<Record<string, Label[]>>('', 'an object of arrays of levels', isChanges),
  };
  const owner = `the threat to ${describeValue(name)}`;
  const checked = resolveOptions(owner, specs, details);
  if ((checked.min ?? -Infinity) > (checked.max ?? Infinity)) {
    refuse(`In ${owner}, "min" is above "max".`);
  }
  return checked;
}

function longForm(name: string, given: ColumnThreat): ColumnThreatDetails {
  if (typeof given === 'string' && Object.hasOwn(NAMED_THREATS, given)) return NAMED_THREATS[given];
  if (typeof given === 'number') return checkDetails(name, { down: given, up: given });
  if (Array.isArray(given) && given.length === 2) {
    return checkDetails(name, { down: given[0], up: given[1] });
  }
  if (isRecord(given)) return checkDetails(name, given);
  return refuse(
    `The threat to ${describeValue(name)} must be a radius, [down, up], an object or one of ` +
      `${describeList(Object.keys(NAMED_THREATS))}, but got ${describeValue(given)}.`,
  );
}

/** Finds labels by their text, since the keys of an object and a command line have nothing else. */
function labelFinder(labels: readonly Label[], owner: string): (label: Label) => number {
  const positions = new Map(labels.map((label, position) => [String(label), position]));
  return (label) =>
    positions.get(String(label)) ??
    refuse(`${owner} names ${describeValue(label)}, which is none of ${describeList(labels)}.`);
}

function categoryReach({ name, levels = [] }: ColumnSchema, details: ColumnThreatDetails): Reach {
  if (details === NAMED_THREATS.free) return new Reach({ anyLevel: [...levels.keys()] });
  const { down, up, min, max, changes } = details;
  if (down || up || min !== undefined || max !== undefined) {
    refuse(
      `Column ${describeValue(name)} holds categories, so its threat must be "fixed", "free" or ` +
        '{"changes": {level: [levels]}}.',
    );
  }
  if (!changes) return new Reach();
  const codeOf = labelFinder(levels, `The threat to ${describeValue(name)}`);
  const entries = Object.entries(changes).map(
    ([level, others]) => [codeOf(level), [...new Set([level, ...others].map(codeOf))]] as const,
  );
  return new Reach({ changes: new Map(entries) });
}

function numericReach(
  { name, type, calendar }: ColumnSchema,
  details: ColumnThreatDetails,
  options: ThreatOptions,
  range: () => number,
): Reach {
  if (details.changes) refuse(`Column ${describeValue(name)} has no levels to change.`);
  const hasLimits = details.down !== undefined || details.up !== undefined;
  const usual = type === 'number' && !calendar && !hasLimits ? (options.epsilon ?? 0) : 0;
  const inUnits = (limit: ThreatLimit = usual) => {
    if (limit === 'any' || limit === Infinity) return Infinity;
    const isShare = limit > 0 && (details.relative ?? options.relative);
    return isShare ? Math.min(limit * range(), Number.MAX_VALUE) : limit;
  };
  const { min = -Infinity, max = Infinity } = details;
  return new Reach({
    down: inUnits(details.down),
    up: inUnits(details.up),
    min: type === 'boolean' ? Math.max(min, 0) : min,
    max: type === 'boolean' ? Math.min(max, 1) : max,
    isWhole: type !== 'number',
  });
}

/** Whether any limit is a share of a range. */
export function needsRanges({ relative, threat = {} }: ThreatOptions): boolean {
  const isRelative = (given: unknown) => isRecord(given) && given.relative === true;
  return relative === true || Object.values(threat).some(isRelative);
}

/** The reach of each column. `ranges` are the training ranges, where they are known. */
export function resolveReaches(
  options: ThreatOptions,
  columns: readonly ColumnSchema[],
  ranges?: ArrayLike<number>,
): Reach[] {
  const threats = new Map(Object.entries(options.threat ?? {}));
  const names = new Set(columns.map((column) => column.name));
  const unknown = [...threats.keys()].filter((name) => !names.has(name));
  if (unknown.length > 0) {
    refuse(
      `Option "threat" names ${describeList(unknown)}, but the features are ` +
        `${describeList([...names])}.`,
    );
  }
  // A date cannot move without its calendar features, and reaches know nothing of each other.
  for (const { name, calendar } of columns) {
    if (!calendar || !(threats.has(name) || threats.has(calendar.of))) continue;
    refuse(
      `Option "threat" cannot move the date ${describeValue(calendar.of)}, which has calendar ` +
        'features. Read the data without them (--no-calendar).',
    );
  }
  return columns.map((column, feature) => {
    const given = threats.get(column.name);
    const details = given === undefined ? {} : longForm(column.name, given);
    if (column.type === 'category') return categoryReach(column, details);
    const range = () =>
      ranges?.[feature] ??
      refuse(
        'The limits are shares of the training ranges, which this model does not keep. Give the ' +
          'training rows as "rangesFrom" (--ranges-from), or limits in the units of the columns.',
      );
    return numericReach(column, details, options, range);
  });
}

/** For each class, whether its rows may be changed. */
export function resolveMovers(
  { movingClasses }: ThreatOptions,
  classes: readonly Label[] | undefined,
): boolean[] {
  if (!movingClasses) return classes?.map(() => true) ?? [];
  if (!classes) refuse('Option "movingClasses" is only for classification.');
  const moving = new Set(movingClasses.map(labelFinder(classes, 'Option "movingClasses"')));
  return classes.map((_, position) => moving.has(position));
}
