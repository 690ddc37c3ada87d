import { runStepsSync, takeRows } from '@coppice/core';
import { seeded } from './random.mjs';

/** Random folds, each with the same share of every class if `isStratified`. */
export function crossValidationFolds(data, count, { seed = 1, isStratified = false } = {}) {
  const { uniform } = seeded(seed);
  const keys = Array.from({ length: data.rowCount }, uniform);
  const classOf = (row) => (isStratified ? data.targets[0].values[row] : 0);
  const order = [...keys.keys()].sort(
    (first, second) => classOf(first) - classOf(second) || keys[first] - keys[second],
  );
  const rowsWhere = (keeps) => Uint32Array.from(order.filter((_, place) => keeps(place))).sort();
  return Array.from({ length: count }, (_, fold) => {
    const testRows = rowsWhere((place) => place % count === fold);
    const trainRows = rowsWhere((place) => place % count !== fold);
    const [train, test] = [trainRows, testRows].map((rows) => runStepsSync(takeRows(data, rows)));
    return { train, test, testRows };
  });
}
