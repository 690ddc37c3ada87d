import { accessSync, constants, fstatSync, realpathSync, type Stats, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { CoppiceError, type Label } from '@coppice/core';
import { type Chunk, writeFileAtomic } from '@coppice/serialization/node';
import { refuseUsage } from './failure.js';

/** The path that stands for standard input or output. */
export const STANDARD_STREAM = '-';

function statOrNothing(path: string): Stats | undefined {
  try {
    return path === STANDARD_STREAM ? fstatSync(0) : statSync(path);
  } catch {
    return undefined;
  }
}

/** What is equal for two paths to one regular file, through links too. */
function identify(stats?: Stats): string | undefined {
  return stats?.isFile() ? `${stats.dev}:${stats.ino}` : undefined;
}

/** Refuses a path that cannot be written, and returns its identity unless it is a device. */
function checkWritable(flag: string, path: string): string | undefined {
  const refuse = (reason: string) => refuseUsage(`Cannot write ${flag} ${path}: ${reason}.`);
  if (path === '') refuseUsage(`${flag} needs the name of a file.`);
  const stats = statOrNothing(path);
  if (stats?.isDirectory() || /[/\\]$/.test(path)) refuse('it is a folder');
  if (stats && !stats.isFile()) return undefined;
  const folder = dirname(path);
  if (!statOrNothing(folder)?.isDirectory()) refuse(`there is no folder ${folder}`);
  try {
    accessSync(stats ? path : folder, constants.W_OK);
    // The new file is made beside the old one.
    if (stats) accessSync(dirname(realpathSync(path)), constants.W_OK);
  } catch {
    refuse('permission is denied');
  }
  return identify(stats) ?? join(realpathSync(folder), basename(path));
}

/** Refuses, before any long work, outputs that cannot be written or would replace another file. */
export function checkOutputs(
  outputs: Readonly<Record<string, string | undefined>>,
  inputs: readonly (string | undefined)[],
): void {
  const owners = new Map<string | undefined, string>();
  for (const path of inputs) {
    if (path !== undefined) owners.set(identify(statOrNothing(path)), `the input ${path}`);
  }
  for (const [flag, path] of Object.entries(outputs)) {
    if (path === undefined || path === STANDARD_STREAM) continue;
    const identity = checkWritable(flag, path);
    if (identity === undefined) continue;
    const owner = owners.get(identity);
    if (owner) refuseUsage(`${flag} ${path} would overwrite ${owner}. Choose another file.`);
    owners.set(identity, `the file of ${flag}`);
  }
}

/** Writes results to standard output, and waits until they are taken. */
export function print(chunk: Chunk): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(chunk, (cause) => {
      if (!cause) return resolve();
      reject(new CoppiceError('IO', `Cannot write the output: ${cause.message}.`, { cause }));
    });
  });
}

/** Writes a file whole or not at all, or else standard output. */
export async function writeOutput(
  path: string | undefined,
  chunks: readonly Chunk[] | AsyncIterable<Chunk>,
): Promise<void> {
  if (path !== undefined && path !== STANDARD_STREAM) return writeFileAtomic(path, chunks);
  for await (const chunk of chunks) await print(chunk);
}

/** What a spreadsheet may run, or text that would be taken for its escaped form. */
const FORMULA = /^[\t\r]|^'*\s*[=+\-@＝＋－＠]/;
/** A number, or a sign by itself, is safe as it is. */
const HARMLESS = /^[+-](?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)?$/i;

function csvCell(cell: Label): string {
  if (typeof cell !== 'string') return String(cell);
  const text = FORMULA.test(cell) && !HARMLESS.test(cell) ? `'${cell}` : cell;
  // Some spreadsheets cut at semicolons and tabs, after which a formula could start.
  return /[",;\t\r\n]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/**
 * One line of CSV. Numbers have the fewest digits that read back exactly. Text that a spreadsheet
 * would take for a formula gets an apostrophe in front, which the reader knows to look past.
 */
export function csvLine(cells: ArrayLike<Label>): string {
  return `${Array.from(cells, csvCell).join(',')}\n`;
}
