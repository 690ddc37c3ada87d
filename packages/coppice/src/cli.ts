import { CommanderError } from 'commander';
import { EXIT, reportFailure } from './cli/failure.js';
import { watchInterrupts } from './cli/interrupt.js';
import { createProgram } from './cli/program.js';

/** Runs the `coppice` command and sets the exit code of the process. */
export async function main(args: readonly string[]): Promise<void> {
  const signal = watchInterrupts();
  // A failed write of results is reported to its writer, and a lost note must not stop the work.
  process.stdout.on('error', () => undefined);
  process.stderr.on('error', () => undefined);
  try {
    await createProgram(signal).parseAsync(args, { from: 'user' });
  } catch (error) {
    if (signal.aborted) return;
    if (error instanceof CommanderError) process.exitCode = error.exitCode && EXIT.usage;
    else process.exitCode = reportFailure(error);
  }
}
