import { existsSync } from 'node:fs';
import {
  type Codec,
  CoppiceError,
  chooseTask,
  describeList,
  type FitOptions,
  type Learner,
  type Model,
} from '@coppice/core';
import { type FileDataset, locateError, type Roles } from '@coppice/io';
import { evaluate } from '@coppice/losses';
import { save } from '@coppice/serialization';
import { saveFileSync } from '@coppice/serialization/node';
import { findHiddenClasses, findIdentifiers, summariseData } from '../data-summary.js';
import { refuseUsage } from '../failure.js';
import type { TrainFlags } from '../flags.js';
import { parseTypes, readData } from '../input.js';
import { heedInterrupt } from '../interrupt.js';
import { openModel } from '../models.js';
import { checkOutputs, csvLine, STANDARD_STREAM, writeOutput } from '../output.js';
import { findMethod, loadToolkit } from '../plugins.js';
import { progressBar } from '../progress.js';
import { parseSettings } from '../settings.js';
import { roundNumber, say, sayNotes, showStatus } from '../terminal.js';

const CHECKPOINT_EVERY = 10;
/** A setting with an entry for each column is shown only in part. */
const LONG_TEXT = /^(.{120}).{2,}$/su;

type Continuation = Pick<FitOptions, 'from' | 'checkpoint' | 'resume'>;

interface Tables {
  readonly data: FileDataset;
  readonly validation?: FileDataset;
}

function checkPaths(dataPath: string, flags: TrainFlags): void {
  const { out, history, checkpoint, valid, from, resume, plugin = [] } = flags;
  if (checkpoint === STANDARD_STREAM) refuseUsage('--checkpoint needs the name of a file.');
  if (out === STANDARD_STREAM && (history === out || process.stdout.isTTY)) {
    refuseUsage('--out - needs standard output for the model alone, and not on a terminal.');
  }
  if (dataPath === STANDARD_STREAM && valid === dataPath) {
    refuseUsage('Standard input cannot hold both the data and --valid.');
  }
  const inputs = [dataPath, valid, from, ...plugin];
  checkOutputs({ '--out': out, '--history': history, '--checkpoint': checkpoint }, inputs);
  if (typeof resume === 'string') checkOutputs({ '--out': out, '--history': history }, [resume]);
}

function checkFlags(learner: Learner, flags: TrainFlags): void {
  const { task, checkpoint, checkpointEvery, resume, from } = flags;
  if (task && !learner.tasks.includes(task)) {
    refuseUsage(`Here ${learner.name} does ${learner.tasks.join(', ')}, but not ${task}.`);
  }
  if (checkpoint === undefined && (checkpointEvery !== undefined || resume === true)) {
    refuseUsage(`${resume === true ? '--resume' : '--checkpoint-every'} needs --checkpoint FILE.`);
  }
  const { continuation, refinement } = learner.capabilities;
  if (((refinement ? undefined : from) ?? checkpoint ?? resume) !== undefined && !continuation) {
    const refused = refinement ? 'neither --checkpoint nor' : 'none of --from, --checkpoint and';
    refuseUsage(`${learner.name} takes ${refused} --resume.`);
  }
}

async function openContinuation(
  flags: TrainFlags,
  codecs: readonly Codec[],
): Promise<Continuation> {
  const { from, checkpoint, checkpointEvery: every = CHECKPOINT_EVERY, resume } = flags;
  const found = checkpoint !== undefined && existsSync(checkpoint) ? checkpoint : undefined;
  const snapshot = typeof resume === 'string' ? resume : found;
  if (snapshot !== undefined) say(`Resuming from ${snapshot}`);
  else if (resume) sayNotes([`There is no ${checkpoint} yet, so training starts afresh.`]);
  return {
    from: from === undefined ? undefined : await openModel(from, codecs),
    resume: snapshot === undefined ? undefined : await openModel(snapshot, codecs),
    checkpoint:
      checkpoint === undefined
        ? undefined
        : { every, save: (model) => saveFileSync(model, checkpoint) },
  };
}

async function readTables(
  dataPath: string,
  flags: TrainFlags,
  { learner, from, signal }: { learner: Learner; from?: Model; signal: AbortSignal },
): Promise<Tables> {
  const { weight, group, baseScore, task } = flags;
  const mayLackTarget =
    from || (task ? task === 'clustering' : learner.tasks.includes('clustering'));
  const requireTarget = (columns: readonly string[]): Roles => {
    if (flags.target || mayLackTarget) return {};
    const names = describeList(columns);
    return refuseUsage(`Name the column to predict with --target. The columns are ${names}.`);
  };
  const multilabel = task === 'multilabel' || undefined;
  const common = { weight, group, baseScore, multilabel, signal };
  const types = parseTypes(flags.type);
  const schema = from?.schema;
  const data = await readData(dataPath, flags, { ...common, types, schema, roles: requireTarget });
  if (data.targets.length === 0 && (from ? from.task !== 'clustering' : !mayLackTarget)) {
    if (data.source.format === 'csv') refuseUsage('Name the column to predict with --target.');
    throw new CoppiceError('INVALID_TARGET', `${data.source.name}: No line has a label.`);
  }
  if (task === 'ranking' && !data.groupStarts) {
    refuseUsage('Ranking needs queries. Name their column with --group.');
  }
  if (flags.valid === undefined) return { data };
  const validation = await readData(flags.valid, flags, {
    ...common,
    schema: data.schema,
    // Validation rows count alike unless they have weights of their own.
    roles: (columns) => ({ weight: columns.find((name) => name === weight) }),
  });
  return { data, validation };
}

function describeTables(learner: Learner, { data }: Tables, flags: TrainFlags, from?: Model): void {
  const asked = flags.task ?? from?.task;
  const task = chooseTask(learner, data, asked);
  for (const line of summariseData(data, task, !asked)) say(line);
  const mayClassify = !asked && task === 'regression' && learner.tasks.includes('classification');
  if (mayClassify) sayNotes(findHiddenClasses(data));
  sayNotes(findIdentifiers(data));
}

async function fit(learner: Learner, { data, validation }: Tables, options: FitOptions) {
  showStatus('Preparing');
  try {
    return await learner.fit(data, { ...options, validation, onProgress: progressBar() });
  } catch (error) {
    const isInValidation =
      error instanceof CoppiceError && /^In the validation/.test(error.message);
    if (options.resume && error instanceof CoppiceError && /checkpoint/.test(error.message)) {
      const advice = 'To start afresh, delete the checkpoint or name another file.';
      throw new CoppiceError(error.code, `${error.message} ${advice}`, { cause: error });
    }
    throw locateError(error, (isInValidation && validation ? validation : data).source);
  } finally {
    showStatus('');
  }
}

function formatHistory({ history }: Model): string {
  const columns = Object.values(history);
  const length = Math.max(0, ...columns.map((values) => values.length));
  const lines = Array.from({ length }, (_, index) => {
    const cells = columns.map((values) => values[index] ?? Number.NaN);
    return csvLine([index + 1, ...cells.map((value) => (Number.isNaN(value) ? '' : value))]);
  });
  return csvLine(['round', ...Object.keys(history)]) + lines.join('');
}

function sayValues(title: string, values: Readonly<Record<string, unknown>>): void {
  const show = (value: unknown) =>
    typeof value === 'number' ? roundNumber(value) : String(value).replace(LONG_TEXT, '$1…');
  const pairs = Object.entries(values).map(([name, value]) => `${name}=${show(value)}`);
  if (pairs.length > 0) say(`${title}: ${pairs.join(' ')}`);
}

/** `coppice train`. */
export async function train(dataPath: string, flags: TrainFlags, signal: AbortSignal) {
  const { task, threads, seed, out, history } = flags;
  const toolkit = await loadToolkit(flags.plugin);
  const method = findMethod(toolkit, flags.method);
  // Without validation rows, a method has no history unless it measures its training rows.
  const measures = history !== undefined && Object.hasOwn(method.info.options, 'trainingHistory');
  const settings = parseSettings(flags.set ?? [], method.info);
  const learner = method({ ...(measures && { trainingHistory: true }), ...settings });
  checkFlags(learner, flags);
  checkPaths(dataPath, flags);
  const continuation = await openContinuation(flags, toolkit.codecs);
  const tables = await readTables(dataPath, flags, { learner, from: continuation.from, signal });
  describeTables(learner, tables, flags, continuation.from);

  const start = performance.now();
  const model = await fit(learner, tables, { ...continuation, task, threads, seed, signal });
  const seconds = (performance.now() - start) / 1000;
  const bytes = save(model);
  await heedInterrupt(signal);
  await writeOutput(out, [bytes]);
  if (history !== undefined) await writeOutput(history, [formatHistory(model)]);

  if (history !== undefined && Object.keys(model.history).length === 0) {
    sayNotes([`${learner.name} recorded no measures, so ${history} has no rows.`]);
  }
  sayNotes(model.notes);
  sayValues('Settings', model.settings);
  if (tables.validation) sayValues('Validation', evaluate(model, tables.validation, { threads }));
  say(`Fitted ${learner.name} in ${seconds.toFixed(1)} s and saved it to ${out}`);
}
