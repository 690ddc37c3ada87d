// The table that cv, tune and compare divide into folds.

import {
  columnValues,
  type Dataset,
  describeList,
  describeValue,
  FeatureEncoder,
  type Learner,
  labelOf,
} from '@coppice/core';
import { locateError } from '@coppice/io';
import type { SelectionOptions } from '@coppice/selection';
import { refuseUsage } from '../failure.js';
import { splitNames } from '../input.js';
import { progressBar } from '../progress.js';
import { showStatus } from '../terminal.js';
import { readTables } from '../training/tables.js';
import type { FoldFlags } from './flags.js';

function checkFlags({ split, by, gap, repeats, group }: FoldFlags): void {
  if (by !== undefined && split !== 'grouped' && split !== 'time') {
    refuseUsage('--by needs --split grouped or --split time.');
  }
  if (split === 'grouped' && (by ?? group) === undefined) {
    refuseUsage('--split grouped needs the column of groups. Name it with --by.');
  }
  if (gap !== undefined && split !== 'time') refuseUsage('--gap needs --split time.');
  if (repeats !== undefined && split === 'time') refuseUsage('--split time takes no --repeats.');
}

/** Takes a column, and the features derived from it, out of a table. */
function takeColumn(table: Dataset, name: string) {
  const all = table.schema.features;
  const position = all.findIndex((column) => column.name === name);
  if (position < 0) {
    const names = describeList(all.map((column) => column.name));
    refuseUsage(`There is no feature ${describeValue(name)} to split by. There are ${names}.`);
  }
  const by = Array.from(columnValues(table.features, position), (stored) =>
    Number.isNaN(stored) ? null : labelOf(all[position], stored),
  );
  const features = all.filter((column) => column.name !== name && column.calendar?.of !== name);
  const named = { ...table.schema, positional: false };
  const encoder = new FeatureEncoder({ ...named, features });
  return { by, data: encoder.align({ ...table, schema: named }) };
}

/** Reads the data as `train` would, and does work on it with the options that the flags give. */
export async function withFolds<Result>(
  request: { dataPath: string; flags: FoldFlags; learner: Learner; signal: AbortSignal },
  work: (data: Dataset, options: SelectionOptions) => Promise<Result>,
): Promise<Result> {
  const { flags, signal } = request;
  checkFlags(flags);
  // A column that only the split may see has to be read all the same.
  const ignored = splitNames(flags.ignore ?? [], flags.by === undefined ? [] : [flags.by]);
  const hidden = ignored.find((name) => name === flags.by);
  const ignore = hidden ? [ignored.filter((name) => name !== hidden).join(',')] : flags.ignore;
  const { data: table } = await readTables({ ...request, flags: { ...flags, ignore } });
  const { data, by } = hidden ? takeColumn(table, hidden) : { data: table, by: flags.by };
  const { folds, repeats, split, gap, seed, task, threads } = flags;
  const options = { folds, repeats, split, by, gap, seed, task, threads, signal };
  try {
    return await work(data, { ...options, onProgress: progressBar() });
  } catch (error) {
    throw locateError(error, table.source);
  } finally {
    showStatus('');
  }
}
