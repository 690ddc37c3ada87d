import type { Steps, Training } from '@coppice/core';
import { type FoldTables, takeFold } from '../problem.js';
import type { DivisionOptions } from '../splits/options.js';
import { dealFolds, isUsable } from '../splits/splits.js';
import { takeKeys } from '../splits/units.js';

const FOLD_COUNT = 5;
/** Held-out rows, over all folds, that are enough to weigh methods by. */
const ENOUGH_TEST_ROWS = 5000;
/** A smaller table is dealt into folds more than once. */
const REPEATED_BELOW_ROWS = 800;
const MOST_REPEATS = 3;
/** A table this large holds out only a tenth. */
const LARGE_TABLE_ROWS = 100000;

/** Five folds or more for a small table, and fewer as it grows. None if nothing can be held out. */
export function* chooseFolds(
  training: Training,
  { split, by: keys }: DivisionOptions,
): Steps<FoldTables[]> {
  const { data, targets, validation, seed } = training;
  if (validation) return [{ train: data, test: validation.data }];
  const folds = data.rowCount < LARGE_TABLE_ROWS ? FOLD_COUNT : 2 * FOLD_COUNT;
  const wanted = Math.min(Math.ceil(REPEATED_BELOW_ROWS / data.rowCount), MOST_REPEATS);
  const repeats = split === 'time' ? 1 : wanted;
  const by = takeKeys(keys, targets.sourceRows);
  const splits = yield* dealFolds(data, { split, by, folds, repeats, seed, task: targets.task });
  const tables: FoldTables[] = [];
  let testRows = 0;
  // From the last, as in time those are most like what is to come.
  for (const rows of splits.filter(isUsable).reverse()) {
    if (testRows >= ENOUGH_TEST_ROWS) break;
    tables.push(yield* takeFold(data, rows));
    testRows += rows.test.length;
  }
  return tables;
}
