import { CoppiceError } from '@coppice/core';
import { say } from './terminal.js';

/** The exit codes of a failure. */
export const EXIT = { data: 1, usage: 2 } as const;

/** Stops the command for a mistake in its arguments. */
export function refuseUsage(message: string): never {
  throw new CoppiceError('INVALID_OPTION', message);
}

function isClosedPipe(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  return (error as NodeJS.ErrnoException).code === 'EPIPE' || isClosedPipe(error.cause);
}

/** Tells the user why the command failed, and returns its exit code. */
export function reportFailure(error: unknown): number {
  // The reader has what it wanted, as with `| head`.
  if (isClosedPipe(error)) return 0;
  if (error instanceof CoppiceError) {
    say(`error: ${error.message}`);
    return error.code === 'INVALID_OPTION' ? EXIT.usage : EXIT.data;
  }
  // Anything else is a fault in Coppice or a plugin, whose author needs the stack.
  say(`unexpected error: ${error instanceof Error ? error.stack : error}`);
  return EXIT.data;
}
