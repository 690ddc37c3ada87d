import { chooseTask } from '@coppice/core';
import { compare, defineAuto, type Standing } from '@coppice/selection';
import { refuseUsage } from '../failure.js';
import { splitNames } from '../input.js';
import { print } from '../output.js';
import { findMethod, loadToolkit } from '../plugins.js';
import type { CompareFlags } from '../selection/flags.js';
import { withFolds } from '../selection/table.js';
import { alignColumns, printable, sayNotes } from '../terminal.js';

function show(value: number | undefined, digits: number): string {
  return value === undefined ? '-' : String(Number(value.toPrecision(digits)));
}

function remarkOn({ status, reason, folds }: Standing): string {
  if (status === 'ok') return '';
  if (status === 'failed') return `failed: ${printable(reason ?? '').replaceAll('\n', ' ')}`;
  return folds === 0 ? 'out of time' : `out of time after ${folds} fold${folds > 1 ? 's' : ''}`;
}

function formatLeaderboard(standings: readonly Standing[]): string {
  const [{ metric }] = standings;
  const beside = ['accuracy', 'r2', 'map'].filter(
    (name) => name !== metric && standings.some(({ metrics }) => metrics[name]),
  );
  const rows = standings.map((standing) => [
    standing.method,
    show(standing.score, 5),
    show(standing.spread, 2),
    ...beside.map((name) => show(standing.metrics[name]?.mean, 4)),
    show(standing.fitSeconds, 2),
    show(standing.predictMicroseconds, 2),
    show(standing.modelBytes && standing.modelBytes / 1000, 3),
    remarkOn(standing),
  ]);
  const head = ['method', metric, 'spread', ...beside, 'fit s', 'predict µs', 'size kB', ''];
  return alignColumns([head, ...rows]);
}

/** `coppice compare`. */
export async function compareFile(dataPath: string, flags: CompareFlags, signal: AbortSignal) {
  const toolkit = await loadToolkit(flags.plugin);
  const named = flags.methods && [...new Set(splitNames(flags.methods))];
  // `auto` would take the whole budget for each of its folds.
  const methods = named
    ? named.map((name) => findMethod(toolkit, name))
    : toolkit.methods.filter(({ info }) => info.name !== 'auto');
  const { budget, metric } = flags;
  // As a learner that does every task of the methods, it lets the table be read as for training.
  const learner = defineAuto(methods)();
  if (learner.tasks.length === 0) refuseUsage('There is no metric that compares clusterings.');
  const standings = await withFolds({ dataPath, flags, learner, signal }, (data, options) =>
    compare(methods, data, {
      ...options,
      task: chooseTask(learner, data, flags.task),
      budget,
      metric,
    }),
  );
  const unsuited = named?.filter((name) => !standings.some(({ method }) => method === name)) ?? [];
  sayNotes(unsuited.map((name) => `${name} is for another task, and was left out.`));
  if (standings.some(({ status }) => status === 'outOfTime')) {
    sayNotes(['Methods that ran out of time may be better. Raise --budget, or name --methods.']);
  }
  await print(flags.json ? `${JSON.stringify(standings)}\n` : formatLeaderboard(standings));
}
