import { fileURLToPath } from 'node:url';
import { CoppiceError, describeValue } from '@coppice/core';

/** A path, or a `file:` URL. */
export type FilePath = string | URL;

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: 'no such file or folder',
  EACCES: 'permission denied',
  EISDIR: 'it is a folder',
  ENOTDIR: 'a part of the path is not a folder',
  ENOSPC: 'no space is left on the device',
  ELOOP: 'its symbolic links form a loop',
};

/** The path as text, or an error for anything that cannot name a file. */
export function pathText(path: FilePath): string {
  if (path instanceof URL && path.protocol === 'file:') return fileURLToPath(path);
  if (typeof path === 'string' && path !== '') return path;
  const message = `A path must be a string or a file: URL, but got ${describeValue(path)}.`;
  throw new CoppiceError('INVALID_OPTION', message);
}

/** Turns a failure of the file system into our error. The original stays as its `cause`. */
export function fileError(action: 'read' | 'write', path: string, cause: unknown): CoppiceError {
  if (cause instanceof CoppiceError) return cause;
  const { code = '', message } = cause as NodeJS.ErrnoException;
  const reason = REASONS[code] ?? message;
  return new CoppiceError('IO', `Cannot ${action} ${JSON.stringify(path)}: ${reason}.`, { cause });
}
