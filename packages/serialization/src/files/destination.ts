import { randomBytes } from 'node:crypto';
import { accessSync, constants, lstatSync, readlinkSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, sep } from 'node:path';

/** How a path is written. */
export type Destination =
  /** A file that the process has open already. Reopening would lose its position or fail. */
  | { readonly kind: 'descriptor'; readonly descriptor: number }
  /** A device or pipe, which a rename would destroy. */
  | { readonly kind: 'device'; readonly path: string }
  /** A regular file. `mode` holds the permissions of the one that is being replaced. */
  | {
      readonly kind: 'file';
      readonly path: string;
      readonly temporary: string;
      readonly mode?: number;
    };

const STANDARD_STREAMS = ['/dev/stdin', '/dev/stdout', '/dev/stderr'];

function descriptorOf(path: string): number | undefined {
  if (STANDARD_STREAMS.includes(path)) return STANDARD_STREAMS.indexOf(path);
  const match = /^\/(?:dev|proc\/self)\/fd\/(\d+)$/.exec(path);
  return match ? Number(match[1]) : undefined;
}

/** Follows links one at a time, as the last may dangle or name a descriptor. */
function followLinks(start: string): string {
  let path = start;
  while (descriptorOf(path) === undefined) {
    if (!lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) break;
    const target = readlinkSync(path);
    // Not `join`, which would cancel ".." against a folder that is itself a link.
    path = isAbsolute(target) ? target : dirname(path) + sep + target;
  }
  return path;
}

/** Decides how to write `given` without replacing a link, a device or a read-only file. */
export function findDestination(given: string): Destination {
  // This throws on a loop of links, so following them ends.
  const existing = statSync(given, { throwIfNoEntry: false });
  const path = followLinks(given);
  const descriptor = descriptorOf(path);
  if (descriptor !== undefined) return { kind: 'descriptor', descriptor };
  if (existing && !existing.isFile()) return { kind: 'device', path };
  if (existing) accessSync(path, constants.W_OK);
  const name = `.${basename(path).slice(0, 40)}.${randomBytes(6).toString('hex')}.tmp`;
  const temporary = join(realpathSync.native(dirname(path)), name);
  return { kind: 'file', path, temporary, mode: existing && existing.mode & 0o777 };
}
