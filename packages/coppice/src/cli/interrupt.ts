import { setImmediate } from 'node:timers/promises';
import { CoppiceError } from '@coppice/core';
import { say } from './terminal.js';

/** As shells report them: 128 plus the number of the signal. */
const EXIT_CODES = { SIGINT: 130, SIGTERM: 143 } as const;

/** How long work has to wind down before the process is ended. */
const GRACE_MILLISECONDS = 2000;

function endNow(name: keyof typeof EXIT_CODES): void {
  // A plain exit waits for blocked threads, so the signal is raised once other listeners have
  // removed their unfinished files.
  process.removeAllListeners(name);
  process.once('exit', () => process.kill(process.pid, name));
  process.exit();
}

/** A signal that Ctrl-C aborts. A second Ctrl-C, or work that does not stop, ends the process. */
export function watchInterrupts(): AbortSignal {
  const controller = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM'] as const) {
    process.on(name, () => {
      if (controller.signal.aborted) endNow(name);
      process.exitCode = EXIT_CODES[name];
      controller.abort();
      say('Interrupted.');
      setTimeout(endNow, GRACE_MILLISECONDS, name).unref();
    });
  }
  return controller.signal;
}

/** Lets a Ctrl-C that came during blocking work take effect. */
export async function heedInterrupt(signal: AbortSignal): Promise<void> {
  // Signals are polled between two turns of immediates.
  await setImmediate();
  await setImmediate();
  if (signal.aborted) throw new CoppiceError('ABORTED', 'The command was interrupted.');
}
