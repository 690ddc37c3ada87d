import { addAbortSignal } from 'node:stream';
import { COLUMN_TYPES, type ColumnType, describeValue } from '@coppice/core';
import { type FileDataset, locateError, type ReadOptions, readDataset } from '@coppice/io';
import { refuseUsage } from './failure.js';
import type { FileFlags } from './flags.js';
import { STANDARD_STREAM } from './output.js';
import { sayNotes, showStatus } from './terminal.js';

function quoteForShell(text: string): string {
  return /^[\p{L}\d_.,=/:@+-]+$/u.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/** The flag that sets an option of the reader. */
function spellFlag(option: string, value: unknown): string {
  if (option === 'header') return value ? '--header' : '--no-header';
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
export function withFileFlags(flags: FileFlags & ListFlags, options: ReadOptions): ReadOptions {
  const { format, encoding, decimal, missing, header, skipLines } = flags;
  const delimiter = flags.delimiter === 'tab' || flags.delimiter === '\\t' ? '\t' : flags.delimiter;
  return {
    ...{ format, delimiter, encoding, decimal, missing, header, skipLines },
    ...options,
    ...listedRoles(flags),
    roles: (columns) => ({ ...listedRoles(flags, columns), ...options.roles?.(columns) }),
    spellOption: spellFlag,
  };
}

/** Reads a data file as the flags say, and shows the reader's notes. */
export async function readData(
  path: string,
  flags: FileFlags & ListFlags,
  options: ReadOptions & { readonly signal: AbortSignal },
): Promise<FileDataset> {
  const isPiped = path === STANDARD_STREAM;
  const name = isPiped ? 'standard input' : path;
  showStatus(`Reading ${name}`);
  try {
    const input = isPiped ? addAbortSignal(options.signal, process.stdin) : path;
    const data = await readDataset(input, withFileFlags(flags, { name, ...options }));
    sayNotes(data.source.notes);
    return data;
  } finally {
    showStatus('');
    if (isPiped) process.stdin.destroy();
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
