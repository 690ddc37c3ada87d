import type { Label } from './data/schema.js';
import { CoppiceError, describeList, describeValue } from './errors.js';

/** One option, declared once: checking, the command line and the reference all read this. */
export interface OptionSpec<Value = unknown> {
  /** How text on a command line is read. A `value` is JSON; lists may also be parted by commas. */
  readonly type: 'number' | 'integer' | 'boolean' | 'choice' | 'numbers' | 'labels' | 'value';
  readonly description: string;
  /** Undefined when the option is off, or follows the data, unless it is set. */
  readonly default: Value;
  /** What is allowed, worded to follow "must be". */
  readonly wanted: string;
  readonly range?: Range;
  readonly choices?: readonly string[];
  accepts(value: unknown): boolean;
}

/** Limits of a numeric option: `min` and `max` are inclusive, `above` and `below` are not. */
export interface Range {
  readonly min?: number;
  readonly above?: number;
  readonly max?: number;
  readonly below?: number;
}

/** A set of options by name. */
export type OptionSpecs = Readonly<Record<string, OptionSpec>>;

/** The values of a set of options once defaults are filled in. */
export type OptionValues<Specs extends OptionSpecs> = {
  readonly [Name in keyof Specs]: Specs[Name]['default'];
};

/** What a caller may pass for a set of options. */
export type OptionInput<Specs extends OptionSpecs> = Partial<OptionValues<Specs>>;

/** `Value`, or also undefined when the option has no default. */
type Defaulted<Value, Default> = Default extends undefined ? Value | undefined : Value;

function describeRange({ min, above, max, below }: Range): string {
  const limits = [
    min === undefined ? '' : `at least ${min}`,
    above === undefined ? '' : `above ${above}`,
    max === undefined ? '' : `at most ${max}`,
    below === undefined ? '' : `below ${below}`,
  ].filter((limit) => limit !== '');
  return limits.length === 0 ? '' : ` that is ${limits.join(' and ')}`;
}

function isInRange(value: number, range: Range): boolean {
  const { min = -Infinity, above = -Infinity, max = Infinity, below = Infinity } = range;
  return value >= min && value > above && value <= max && value < below;
}

/** An option that takes a finite number. */
export function numberOption<Default extends number | undefined>(
  description: string,
  defaultValue: Default,
  range: Range = {},
): OptionSpec<Defaulted<number, Default>> {
  return {
    type: 'number',
    description,
    default: defaultValue as Defaulted<number, Default>,
    wanted: `a finite number${describeRange(range)}`,
    range,
    accepts: (value) => typeof value === 'number' && isInRange(value, range),
  };
}

/** An option that takes a whole number. */
export function integerOption<Default extends number | undefined>(
  description: string,
  defaultValue: Default,
  range: Range = {},
): OptionSpec<Defaulted<number, Default>> {
  return {
    ...numberOption(description, defaultValue, range),
    type: 'integer',
    wanted: `a whole number${describeRange(range)}`,
    accepts: (value) => Number.isSafeInteger(value) && isInRange(value as number, range),
  };
}

/** An option that is on or off. */
export function booleanOption<Default extends boolean | undefined>(
  description: string,
  defaultValue: Default,
): OptionSpec<Defaulted<boolean, Default>> {
  return {
    type: 'boolean',
    description,
    default: defaultValue as Defaulted<boolean, Default>,
    wanted: 'true or false',
    accepts: (value) => typeof value === 'boolean',
  };
}

/** An option that takes one of a few words. */
export function choiceOption<const Choice extends string, Default extends Choice | undefined>(
  description: string,
  defaultValue: Default,
  choices: readonly Choice[],
): OptionSpec<Defaulted<Choice, Default>> {
  return {
    type: 'choice',
    description,
    default: defaultValue as unknown as Defaulted<Choice, Default>,
    wanted: `one of ${choices.map(describeValue).join(', ')}`,
    choices,
    accepts: (value) => choices.includes(value as Choice),
  };
}

function isDistinctList(value: unknown, isItem: (item: unknown) => boolean): boolean {
  if (!Array.isArray(value) || value.length === 0 || !value.every(isItem)) return false;
  return new Set(value.map(String)).size === value.length;
}

/** An option that takes an array of distinct numbers, each of which `item` accepts. It has no default. */
export function numbersOption(
  item: OptionSpec<unknown>,
): OptionSpec<readonly number[] | undefined> {
  const wanted = `an array of distinct numbers, each ${item.wanted}`;
  const accepts = (value: unknown) => isDistinctList(value, item.accepts);
  return { ...valueOption<readonly number[]>(item.description, wanted, accepts), type: 'numbers' };
}

function isLabelList(value: unknown): boolean {
  return isDistinctList(
    value,
    (item) => typeof item === 'string' || typeof item === 'boolean' || Number.isFinite(item),
  );
}

/** An option that takes an array of distinct labels or names. It has no default. */
export function labelsOption(description: string): OptionSpec<readonly Label[] | undefined> {
  return {
    ...valueOption<readonly Label[]>(description, 'an array of distinct labels', isLabelList),
    type: 'labels',
  };
}

/** An option that takes anything else, such as a matrix or a loss. It has no default. */
export function valueOption<Value>(
  description: string,
  wanted: string,
  accepts: (value: unknown) => boolean,
): OptionSpec<Value | undefined> {
  return { type: 'value', description, default: undefined, wanted, accepts };
}

/** An option of a part, for a flat list: there, one that was set must differ from one that was not. */
export function withoutDefault<Value>(spec: OptionSpec<Value>): OptionSpec<Value | undefined> {
  const note = spec.default === undefined ? '' : ` By default, ${spec.default}.`;
  return { ...spec, description: spec.description + note, default: undefined };
}

/** Whether `value` is an object other than an array. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  return !Array.isArray(value) && !ArrayBuffer.isView(value);
}

/** Whether `value` is an object with a method of this name: the test for a part of a contract. */
export function hasMethod(value: unknown, name: string): boolean {
  return isRecord(value) && typeof value[name] === 'function';
}

/** Refuses anything but an object whose keys are all among `known`. */
export function checkOptionNames(owner: string, given: unknown, known: readonly string[]): void {
  if (!isRecord(given)) {
    throw new CoppiceError(
      'INVALID_OPTION',
      `The options of ${owner} must be an object, but got ${describeValue(given)}.`,
    );
  }
  const unknown = Object.keys(given).filter((name) => !known.includes(name));
  if (unknown.length > 0) {
    const offered = known.length === 0 ? 'It takes none.' : `It takes ${known.join(', ')}.`;
    throw new CoppiceError(
      'INVALID_OPTION',
      `${owner} has no option ${describeList(unknown)}. ${offered}`,
    );
  }
}

/** Checks `given` against its declarations and fills in the defaults. */
export function resolveOptions<Specs extends OptionSpecs>(
  owner: string,
  specs: Specs,
  given: unknown = {},
): OptionValues<Specs> {
  checkOptionNames(owner, given, Object.keys(specs));
  const values: Record<string, unknown> = {};
  for (const [name, spec] of Object.entries(specs)) {
    const value = (given as Record<string, unknown>)[name];
    if (value !== undefined && !spec.accepts(value)) {
      throw new CoppiceError(
        'INVALID_OPTION',
        `Option "${name}" of ${owner} must be ${spec.wanted}, but got ${describeValue(value)}.`,
      );
    }
    values[name] = value ?? spec.default;
  }
  return Object.freeze(values) as OptionValues<Specs>;
}

/** The entries of `values` that `specs` declares: for handing flat options on to a part. */
export function pickOptions<Specs extends OptionSpecs>(
  specs: Specs,
  values: OptionInput<Specs>,
): OptionInput<Specs> {
  const picked = Object.entries(values).filter(([name]) => Object.hasOwn(specs, name));
  return Object.fromEntries(picked) as OptionInput<Specs>;
}
