import { crossValidate } from '@coppice/selection';
import { splitNames } from '../input.js';
import { print } from '../output.js';
import { findMethod, loadToolkit } from '../plugins.js';
import type { CvFlags } from '../selection/flags.js';
import { withFolds } from '../selection/table.js';
import { parseSettings } from '../settings.js';
import { alignColumns, roundNumber, sayNotes } from '../terminal.js';

/** `coppice cv`. */
export async function cv(dataPath: string, flags: CvFlags, signal: AbortSignal): Promise<void> {
  const method = findMethod(await loadToolkit(flags.plugin), flags.method);
  const learner = method(parseSettings(flags.set ?? [], method.info));
  const names = flags.metric && splitNames(flags.metric);
  const { task, metrics, folds } = await withFolds(
    { dataPath, flags, learner, signal },
    (data, options) => crossValidate(learner, data, { ...options, metrics: names }),
  );
  const absent = names?.filter((name) => !Object.hasOwn(metrics, name)) ?? [];
  sayNotes(absent.map((name) => `${name} is not defined on any fold.`));
  if (flags.json) {
    const described = folds.map(({ train, test, ...fold }) => {
      return { trainRows: train.length, testRows: test.length, ...fold };
    });
    return print(`${JSON.stringify({ method: learner.name, task, metrics, folds: described })}\n`);
  }
  const show = (value?: number) => (value === undefined ? '-' : roundNumber(value));
  const rows = Object.entries(metrics).map(([name, { mean, spread }]) => [
    name,
    ...[mean, spread, ...folds.map((fold) => fold.metrics[name])].map(show),
  ]);
  const head = ['metric', 'mean', 'spread', ...folds.map((_, index) => `fold ${index + 1}`)];
  return print(alignColumns([head, ...rows]));
}
