import {
  type Communicator,
  chooseTask,
  type Dataset,
  gatherNumbers,
  type Label,
  type Learner,
  labelOf,
  type Steps,
  type Task,
} from '@coppice/core';

/** Whether a target looks like two classes or like flags shows in this many of its values. */
const TELLING_VALUES = 3;

/** The distinct values that the ranks hold, ascending: all of them, or `limit` from each rank. */
function* distinctValues(communicator: Communicator, values: Float64Array, limit: number) {
  const own = new Set<number>();
  for (let row = 0; row < values.length && own.size < limit; row++) {
    if (!Number.isNaN(values[row])) own.add(values[row]);
  }
  const parts = yield* gatherNumbers(communicator, [...own]);
  return Float64Array.from(new Set(parts.flatMap((part) => Array.from(part)))).sort();
}

/** The task and the classes that one dataset of all the ranks' rows would have. */
export function* agreeOnTask(
  communicator: Communicator,
  learner: Learner,
  data: Dataset,
  asked?: Task,
): Steps<{ task: Task; classes?: Label[] }> {
  const targets = [];
  for (const target of data.targets) {
    targets.push({
      ...target,
      values: yield* distinctValues(communicator, target.values, TELLING_VALUES),
    });
  }
  const task = chooseTask(learner, { ...data, targets, weights: undefined }, asked);
  const [target] = data.targets;
  if (task !== 'classification' || !target) return { task };
  const values = yield* distinctValues(communicator, target.values, Number.POSITIVE_INFINITY);
  return { task, classes: Array.from(values, (stored) => labelOf(target, stored)) };
}
