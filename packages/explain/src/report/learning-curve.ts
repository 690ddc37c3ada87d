import type { Dataset, Model, Steps } from '@coppice/core';
import { mainMetric } from '@coppice/losses';
import { targetsFor } from '../permutation.js';
import { predictInSteps } from '../rows.js';

const CURVE_POINTS = 16;
/** A history may also hold what is no measure of fit, such as a pruning path. */
const CURVE_SERIES = /^(?:train|validation|crossValidation|outOfBag)\w*\./;

/** A metric by round. */
export interface LearningCurve {
  readonly metric: string;
  /** What the first number of a point counts. */
  readonly axis: 'round' | 'step' | 'leaves';
  /** Whether training kept it. Otherwise it was measured on the report's rows. */
  readonly isRecorded: boolean;
  readonly series: readonly { readonly name: string; readonly points: [number, number][] }[];
}

export function recordedCurve({ history, rounds }: Model): LearningCurve | undefined {
  const entries = Object.entries(history).filter(
    ([key, values]) => CURVE_SERIES.test(key) && values.filter(Number.isFinite).length > 1,
  );
  if (entries.length === 0) return undefined;
  const metricOf = (key: string) => key.slice(key.indexOf('.') + 1);
  const metric = metricOf(entries[0][0]);
  // A pruned tree records a measure for each of its subtrees.
  const leaves: Float64Array | undefined = history['pruning.leaves'];
  const unit = rounds === undefined ? 'step' : 'round';
  const series = entries
    .filter(([key]) => metricOf(key) === metric)
    .map(([key, values]) => ({
      name: key.split('.')[0],
      points: Array.from(values, (value, at): [number, number] => [leaves?.[at] ?? at + 1, value]),
    }));
  return { metric, axis: leaves ? 'leaves' : unit, isRecorded: true, series };
}

export function* measureCurve(
  model: Model,
  data: Dataset,
  threads?: number,
): Steps<LearningCurve | undefined> {
  const { rounds = 0 } = model;
  if (rounds < 2) return undefined;
  const metric = mainMetric(model.task, model.settings);
  const targets = targetsFor(model, data);
  // Closer together at the start, where the curve bends.
  const shares = Array.from({ length: CURVE_POINTS + 1 }, (_, at) => at / CURVE_POINTS);
  const points: [number, number][] = [];
  for (const round of new Set(shares.map((share) => Math.ceil(share * share * rounds) || 1))) {
    const outputs = yield* predictInSteps(model.atRound(round), data, { threads });
    points.push([round, metric.evaluate(outputs, targets)]);
  }
  return {
    metric: metric.name,
    axis: 'round',
    isRecorded: false,
    series: [{ name: 'these rows', points }],
  };
}
