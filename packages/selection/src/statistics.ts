import { meanOfDefined } from '@coppice/losses';

/** A measure over several folds. */
export interface Summary {
  readonly mean: number;
  /** The standard deviation between folds; undefined for a single one. */
  readonly spread?: number;
}

export function summarize(values: readonly number[]): Summary {
  const mean = meanOfDefined(values);
  if (values.length < 2) return { mean };
  const squares = values.reduce((sum, value) => sum + (value - mean) * (value - mean), 0);
  return { mean, spread: Math.sqrt(squares / (values.length - 1)) };
}

/** Each metric over the folds on which it is defined. */
export function summarizeMetrics(
  folds: readonly Readonly<Record<string, number>>[],
): Record<string, Summary> {
  const names = new Set(folds.flatMap((metrics) => Object.keys(metrics)));
  const valuesOf = (name: string) => folds.flatMap((metrics) => metrics[name] ?? []);
  return Object.fromEntries([...names].map((name) => [name, summarize(valuesOf(name))]));
}
