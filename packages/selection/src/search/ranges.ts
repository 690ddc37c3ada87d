// Which values of a method's options are searched.

import {
  CoppiceError,
  describeValue,
  isRecord,
  type MethodInfo,
  type OptionSpec,
  type SearchRange,
} from '@coppice/core';

/** Search ranges by option. */
export type Ranges = Readonly<Record<string, SearchRange>>;

/** Without two limits, a number is tried up to this many times larger and smaller than its default. */
const REACH = 10;
/** Limits this many times apart are searched on a log scale. */
const LOG_RATIO = 30;
/** Limits that are wider than this guard against overflow, and say nothing about good values. */
const WIDEST_RATIO = 1e6;
/** How far inside an exclusive limit the search stays, as a share of the range. */
const MARGIN = 0.01;

function numericRange({ range = {}, default: usual }: OptionSpec): SearchRange | undefined {
  let min = range.min ?? range.above ?? Number.NEGATIVE_INFINITY;
  let max = range.max ?? range.below ?? Number.POSITIVE_INFINITY;
  const size = typeof usual === 'number' ? Math.abs(usual) : 0;
  if (max - min > WIDEST_RATIO * (size || 1)) {
    if (typeof usual !== 'number') return undefined;
    min = Math.max(min, usual > 0 ? usual / REACH : usual * REACH || -REACH);
    max = Math.min(max, usual < 0 ? usual / REACH : usual * REACH || REACH);
  }
  const margin = MARGIN * (max - min);
  if (min === range.above) min += margin;
  if (max === range.below) max -= margin;
  return { min, max, scale: min > 0 && max > LOG_RATIO * min ? 'log' : 'linear' };
}

function rangeOf(spec: OptionSpec): SearchRange | undefined {
  if (spec.type === 'boolean') return { choices: [false, true] };
  if (spec.choices) return { choices: spec.choices };
  return spec.type === 'number' || spec.type === 'integer' ? numericRange(spec) : undefined;
}

/** The ranges that a method declares for tuning, or else those that its options' limits suggest. */
export function searchRanges({ tuning, options }: MethodInfo): Ranges {
  if (tuning) return tuning.ranges;
  const entries = Object.entries(options).map(([name, spec]) => [name, rangeOf(spec)] as const);
  return Object.fromEntries(entries.filter(([, range]) => range)) as Ranges;
}

function findFault(range: SearchRange, spec?: OptionSpec): string | undefined {
  if (!spec) return 'there is no such option';
  if (!isRecord(range)) return 'it is neither { min, max } nor { choices }';
  const values: unknown = 'choices' in range ? range.choices : [range.min, range.max];
  if (!Array.isArray(values) || values.length === 0) return 'it has no choices';
  const refused = values.findIndex((value) => !spec.accepts(value));
  if (refused >= 0) return `it has ${describeValue(values[refused])}, not ${spec.wanted}`;
  if ('choices' in range) return undefined;
  if (!(range.min <= range.max)) return '"min" must be a number, and no more than "max"';
  if (![undefined, 'linear', 'log'].includes(range.scale)) return '"scale" is "linear" or "log"';
  return range.scale === 'log' && range.min <= 0 ? 'a log scale needs "min" above 0' : undefined;
}

/** Refuses ranges with values that the method does not take. */
export function checkRanges({ name, options }: MethodInfo, ranges: Ranges): void {
  for (const [option, range] of Object.entries(ranges)) {
    const fault = findFault(range, Object.hasOwn(options, option) ? options[option] : undefined);
    if (fault === undefined) continue;
    throw new CoppiceError(
      'INVALID_OPTION',
      `The range of ${describeValue(option)} does not suit ${name}: ${fault}.`,
    );
  }
}
