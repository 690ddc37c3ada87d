import { CoppiceError, chooseTask, describeList, type Model, type Schema } from '@coppice/core';
import { type FileDataset, locateError, type ReadOptions, type Roles } from '@coppice/io';
import { findHiddenClasses, findIdentifiers, summariseData } from '../data-summary.js';
import { refuseUsage } from '../failure.js';
import type { TableFlags } from '../flags.js';
import { parseTypes, readData } from '../input.js';
import { say, sayNotes } from '../terminal.js';
import type { Request } from './request.js';

/** What reading needs to know of a command. */
type Reading = Pick<Request, 'dataPath' | 'learner' | 'signal'> & { readonly flags: TableFlags };

/** The files of one fit. */
export interface Tables {
  readonly data: FileDataset;
  readonly validation?: FileDataset;
}

/** How one file is read, besides what the flags say of its format. */
export type TableOptions = ReadOptions & { readonly signal: AbortSignal };

function mayLackTarget({ learner, flags: { task } }: Reading, from?: Model): boolean {
  if (from) return from.task === 'clustering';
  return task ? task === 'clustering' : learner.tasks.includes('clustering');
}

function commonOptions({ flags, signal }: Reading): TableOptions {
  const { weight, group, baseScore, task } = flags;
  return { weight, group, baseScore, multilabel: task === 'multilabel' || undefined, signal };
}

/** How the training rows are read. */
export function trainingOptions(request: Reading, from?: Model): TableOptions {
  const requireTarget = (columns: readonly string[]): Roles => {
    if (request.flags.target || from || mayLackTarget(request)) return {};
    const names = describeList(columns);
    return refuseUsage(`Name the column to predict with --target. The columns are ${names}.`);
  };
  const types = parseTypes(request.flags.type);
  return { ...commonOptions(request), types, schema: from?.schema, roles: requireTarget };
}

/** How the validation rows are read. They count alike unless they have weights of their own. */
export function validationOptions(request: Reading, schema: Schema): TableOptions {
  const roles = (columns: readonly string[]) => ({
    weight: columns.find((name) => name === request.flags.weight),
  });
  return { ...commonOptions(request), schema, roles };
}

/** Refuses training rows that lack a role which the task needs. */
export function checkRoles(request: Reading, data: FileDataset, from?: Model): void {
  if (data.targets.length === 0 && !mayLackTarget(request, from)) {
    if (data.source.format !== 'libsvm') refuseUsage('Name the column to predict with --target.');
    throw new CoppiceError('INVALID_TARGET', `${data.source.name}: No line has a label.`);
  }
  if (request.flags.task === 'ranking' && !data.groupStarts) {
    refuseUsage('Ranking needs queries. Name their column with --group.');
  }
}

function describeData({ learner, flags }: Reading, data: FileDataset, from?: Model): void {
  const asked = flags.task ?? from?.task;
  const task = chooseTask(learner, data, asked);
  for (const line of summariseData(data, task, !asked)) say(line);
  const mayClassify = !asked && task === 'regression' && learner.tasks.includes('classification');
  if (mayClassify) sayNotes(findHiddenClasses(data));
  sayNotes(findIdentifiers(data));
}

/** Reads the data and the validation rows whole, and says what was found. */
export async function readTables(request: Reading, from?: Model): Promise<Tables> {
  const { dataPath, flags } = request;
  const data = await readData(dataPath, flags, trainingOptions(request, from));
  checkRoles(request, data, from);
  const { valid } = flags;
  const validation =
    valid === undefined
      ? undefined
      : await readData(valid, flags, validationOptions(request, data.schema));
  describeData(request, data, from);
  return { data, validation };
}

/** Gives the file and the line in an error about a row of either table. */
export function locateInTables(error: unknown, { data, validation }: Partial<Tables>): unknown {
  const isInValidation = error instanceof CoppiceError && /^In the validation/.test(error.message);
  const table = isInValidation ? validation : data;
  return table ? locateError(error, table.source) : error;
}
