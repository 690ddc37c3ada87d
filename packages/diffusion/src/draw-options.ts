import {
  choiceOption,
  integerOption,
  numberOption,
  type OptionSpecs,
  type PredictOptions,
  resolveOptions,
  valueOption,
} from '@coppice/core';

const MOST_DRAWS = 1000000;

/** Options of a summary of draws. */
export interface DrawOptions extends PredictOptions {
  /** 0 by default. */
  readonly seed?: number;
  /** The draws for each row. */
  readonly samples?: number;
}

/** Options of a classifier's vote. */
export interface DiffusionVoteOptions extends DrawOptions {
  /** For two classes: 0.5 by default, or `baseRate` for the second class's share in training. */
  readonly threshold?: number | 'baseRate';
  /** The level of the t-test, 0.05 by default. */
  readonly significance?: number;
}

export const drawCount = () => integerOption('', 1, { min: 1, max: MOST_DRAWS });

/** The options of a call that draws: those that all such calls take, and `own`. */
export function readOptions<Specs extends OptionSpecs>(call: string, own: Specs, given?: object) {
  const common = {
    seed: integerOption('', 0),
    threads: integerOption('', undefined, { min: 1 }),
    unseenCategories: choiceOption('', 'missing', ['missing', 'error']),
  };
  return resolveOptions(call, { ...common, ...own }, given);
}

/** The option `samples` with its default. */
export function samplesOption(usual: number) {
  return { samples: integerOption('', usual, { min: 2, max: MOST_DRAWS }) };
}

/** The options that only a vote takes. The paper draws 10. */
export function voteOptions() {
  const isThreshold = (value: unknown) =>
    value === 'baseRate' || (typeof value === 'number' && value > 0 && value < 1);
  return {
    ...samplesOption(10),
    threshold: valueOption<number | 'baseRate'>('', 'between 0 and 1, or "baseRate"', isThreshold),
    significance: numberOption('', 0.05, { above: 0, below: 1 }),
  };
}

/** Refuses arguments in the words that options are refused in. */
export function checkArguments(call: string, specs: OptionSpecs, given: Record<string, unknown>) {
  const entries = Object.entries(given).map(([name, value]) => [name, value ?? null]);
  resolveOptions(call, specs, Object.fromEntries(entries));
}
