import { describeValue, type Label, type MethodInfo, type SearchRange } from '@coppice/core';
import { type TrialResult, type TuneResult, tune } from '@coppice/selection';
import { save } from '@coppice/serialization';
import { refuseUsage } from '../failure.js';
import { quoteForShell } from '../input.js';
import { heedInterrupt } from '../interrupt.js';
import { checkOutputs, print, STANDARD_STREAM, writeOutput } from '../output.js';
import { findMethod, loadToolkit } from '../plugins.js';
import type { TuneFlags } from '../selection/flags.js';
import { withFolds } from '../selection/table.js';
import { parseSettings } from '../settings.js';
import { alignColumns, roundNumber, say, sayNotes } from '../terminal.js';

const SHOWN_TRIALS = 5;

function parseRange(assignment: string, info: MethodInfo): [string, SearchRange] {
  const [, key, text] = /^([^=]+)=(.+)$/s.exec(assignment) ?? [];
  if (key === undefined) {
    refuseUsage(`--range takes key=min:max or key=a,b,c, but got ${describeValue(assignment)}.`);
  }
  const name = key.trim();
  const read = (value: string) => parseSettings([`${name}=${value}`], info)[name];
  if (!text.includes(':')) return [name, { choices: text.split(',').map(read) as Label[] }];
  const [min, max, scale] = text.split(':');
  return [name, { min: read(min), max: read(max), scale } as SearchRange];
}

function asFlags({ options }: TrialResult): string {
  const spell = (value: unknown) => (typeof value === 'object' ? JSON.stringify(value) : value);
  const pairs = Object.entries(options).map(([name, value]) => `${name}=${spell(value)}`);
  return pairs.map((pair) => `--set ${quoteForShell(pair)}`).join(' ');
}

function formatBest({ metric, best, trials }: TuneResult): string {
  const gap = ({ score = 0 }: TrialResult) => Math.abs(score - (best.score ?? 0));
  const finishers = trials.filter(({ status }) => status === 'ok');
  const shown = finishers.sort((first, second) => gap(first) - gap(second)).slice(0, SHOWN_TRIALS);
  const rows = shown.map((trial) => [
    ...[trial.score, trial.spread].map((value) => (value === undefined ? '-' : roundNumber(value))),
    asFlags(trial) || '(the defaults)',
  ]);
  return alignColumns([[metric, 'spread', 'options, best first'], ...rows]);
}

/** `coppice tune`. */
export async function tuneFile(dataPath: string, flags: TuneFlags, signal: AbortSignal) {
  const { out, metric, trials, budget, plugin = [] } = flags;
  if (out === STANDARD_STREAM) refuseUsage('--out needs the name of a file.');
  checkOutputs({ '--out': out }, [dataPath, ...plugin]);
  const method = findMethod(await loadToolkit(plugin), flags.method);
  const fixed = parseSettings(flags.set ?? [], method.info);
  const entries = flags.range?.map((assignment) => parseRange(assignment, method.info));
  const ranges = entries && Object.fromEntries(entries);
  const search = { fixed, ranges, metric, trials, budget, refit: out !== undefined };
  const { model, ...result } = await withFolds(
    { dataPath, flags, learner: method(fixed), signal },
    (data, options) => tune(method, data, { ...options, ...search }),
  );
  const failed = result.trials.filter(({ status }) => status === 'failed');
  if (failed.length > 0)
    sayNotes([`${failed.length} trials failed. The first: ${failed[0].reason}`]);
  const finished = result.trials.filter(({ status }) => status === 'ok');
  say(`Of ${result.trials.length} trials, ${finished.length} did all folds.`);
  if (model) {
    const bytes = save(model);
    await heedInterrupt(signal);
    await writeOutput(out, [bytes]);
    say(`Fitted the best on all rows and saved it to ${out}`);
  }
  const json = JSON.stringify({ method: method.info.name, ...result });
  await print(flags.json ? `${json}\n` : formatBest(result));
}
