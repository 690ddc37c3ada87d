import { CoppiceError, describeList, type Targets, type Task } from '@coppice/core';

/** Refuses targets of a task that a loss or metric is not for. */
export function checkTask(owner: string, tasks: readonly Task[], { task }: Targets): void {
  if (!tasks.includes(task)) {
    throw new CoppiceError('UNSUPPORTED', `${owner} is for ${tasks.join(', ')}, not for ${task}.`);
  }
}

/** Refuses several target columns. */
export function checkOneTarget(owner: string, { names }: Targets): void {
  if (names.length !== 1) {
    const message = `${owner} takes one target column, but got ${describeList(names)}.`;
    throw new CoppiceError('INVALID_TARGET', message);
  }
}

/** Refuses a classification of more than two classes. */
export function checkTwoClasses(owner: string, { classes }: Targets): void {
  if (classes && classes.length !== 2) {
    throw new CoppiceError(
      'INVALID_TARGET',
      `${owner} needs two classes, but the target has ${describeList(classes)}. ` +
        'The softmax loss takes any number.',
    );
  }
}
