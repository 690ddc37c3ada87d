import { inBlocks, type Sample, type Steps, sliceRows, valuesPerRow } from '@coppice/core';
import type { Stream } from './stream.js';

/** About the inner products that a prediction takes. */
const WORK_PER_VALUE = 16;

/** The weighted share of right classes, or of right cells among several labels. */
export function* accuracyOf(stream: Stream, { data, targets }: Sample): Steps<number> {
  const { classes, values, names, weights } = targets;
  let right = 0;
  let total = 0;
  const measure = (from: number, to: number) => {
    const block = { ...data, rowCount: to - from, features: sliceRows(data.features, from, to) };
    stream.predictTable(block).forEach((predicted, offset) => {
      const row = from + offset;
      const isRight = (bit: number, column: number) => bit === values[row * names.length + column];
      const share = Array.isArray(predicted)
        ? predicted.filter(isRight).length / names.length
        : Number(predicted === classes?.[values[row]]);
      right += share * (weights?.[row] ?? 1);
      total += weights?.[row] ?? 1;
    });
  };
  // Each block binds all the columns anew, which wide sparse tables must not do every few rows.
  const work = data.features.layout === 'dense' ? WORK_PER_VALUE : 1;
  yield* inBlocks(data.rowCount, measure, work * valuesPerRow(data.features));
  return right / total;
}
