import { addAbortSignal } from 'node:stream';
import { COLUMN_TYPES, type ColumnType, describeValue } from '@coppice/core';
import {
  type BatchOptions,
  type FileDataset,
  locateError,
  type ReadOptions,
  readBatches,
  readDataset,
} from '@coppice/io';
import { refuseUsage } from './failure.js';
import { FILE_FLAGS, type FileFlags } from './flags.js';
import { STANDARD_STREAM } from './output.js';
import { sayNotes, showStatus } from './terminal.js';

/** Text as one word of a shell command. */
export function quoteForShell(text: string): string {
  return /^[\p{L}\d_.,=/:@+-]+$/u.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/** The flag that sets an option of the reader. */
function spellFlag(option: string, value: unknown): string {
  if (option === 'multilabel') return '--task multilabel';
  if (typeof value === 'boolean') return value ? `--${option}` : `--no-${option}`;
  if (option === 'types')
    return `--type ${quoteForShell(Object.entries(value as object)[0].join('='))}`;
  const flag = option.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);
  return `--${flag} ${quoteForShell(String(value))}`;
}

/**
 * The column names in comma-separated lists. A comma does not split where the longer text is one of
 * `columns`, or is in double quotes.
 */
export function splitNames(lists: readonly string[], columns: readonly string[] = []): string[] {
  const known = new Set(columns);
  const names: string[] = [];
  for (const list of lists) {
    const pieces = list.match(/(?<=^|,)(?:\s*"(?:[^"]|"")*"\s*(?=,|$)|[^,]*)/g) ?? [];
    for (let start = 0; start < pieces.length; ) {
      const joinedTo = (end: number) => pieces.slice(start, end).join(',').trim();
      let end = pieces.length;
      while (end > start + 1 && !known.has(joinedTo(end))) end--;
      const name = joinedTo(end);
      const isQuoted = /^".*"$/s.test(name) && !known.has(name);
      if (name !== '') names.push(isQuoted ? name.slice(1, -1).replaceAll('""', '"') : name);
      start = end;
    }
  }
  return names;
}

/** The types that `--type COL=TYPE` gives. */
export function parseTypes(assignments: readonly string[] = []): Record<string, ColumnType> {
  const entries = assignments.map((assignment) => {
    const split = assignment.lastIndexOf('=');
    const type = COLUMN_TYPES.find((name) => name === assignment.slice(split + 1));
    if (split < 1 || !type) {
      refuseUsage(
        `--type takes COL=TYPE with one of ${COLUMN_TYPES.join(', ')}, but got ` +
          `${describeValue(assignment)}.`,
      );
    }
    return [assignment.slice(0, split), type] as const;
  });
  return Object.fromEntries(entries);
}

/** Roles whose lists of names are split once the file's columns are known. */
function listedRoles({ target, ignore }: ListFlags, columns?: readonly string[]) {
  return {
    ...(target && { targets: splitNames(target, columns) }),
    ...(ignore && { ignore: splitNames(ignore, columns) }),
  };
}

interface ListFlags {
  readonly target?: readonly string[];
  readonly ignore?: readonly string[];
}

/** The options of the reader, from those of a command and its flags. */
export function withFileFlags(flags: FileFlags & ListFlags, options: BatchOptions): BatchOptions {
  const delimiter = flags.delimiter === 'tab' || flags.delimiter === '\\t' ? '\t' : flags.delimiter;
  return {
    ...Object.fromEntries(FILE_FLAGS.map((name) => [name, flags[name]])),
    delimiter,
    ...options,
    ...listedRoles(flags),
    roles: (columns) => ({ ...listedRoles(flags, columns), ...options.roles?.(columns) }),
    spellOption: spellFlag,
  };
}

/** What to read for a path, and its name in messages. */
function inputOf(path: string, signal: AbortSignal) {
  if (path !== STANDARD_STREAM) return { input: path, name: path };
  return { input: addAbortSignal(signal, process.stdin), name: 'standard input' };
}

/** Reads a data file as the flags say, and shows the reader's notes. */
export async function readData(
  path: string,
  flags: FileFlags & ListFlags,
  options: ReadOptions & { readonly signal: AbortSignal },
): Promise<FileDataset> {
  const { input, name } = inputOf(path, options.signal);
  showStatus(`Reading ${name}`);
  try {
    const data = await readDataset(input, withFileFlags(flags, { name, ...options }));
    sayNotes(data.source.notes);
    return data;
  } finally {
    showStatus('');
    if (path === STANDARD_STREAM) process.stdin.destroy();
  }
}

/** `readData` in batches, of which one is held at a time. */
export async function* readDataInBatches(
  path: string,
  flags: FileFlags & ListFlags,
  options: BatchOptions & { readonly signal: AbortSignal },
): AsyncGenerator<FileDataset> {
  const { input, name } = inputOf(path, options.signal);
  try {
    for await (const batch of readBatches(input, withFileFlags(flags, { name, ...options }))) {
      sayNotes(batch.source.notes);
      yield batch;
    }
  } finally {
    if (path === STANDARD_STREAM) process.stdin.destroy();
  }
}

/** Does work on a file's rows. An error about a row then gives its line. */
export function inLinesOf<Result>(data: FileDataset, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw locateError(error, data.source);
  }
}
