import { CoppiceError, describeValue } from '@coppice/core';
import {
  type Backend,
  INSTRUCTION_SETS,
  type InstructionSet,
  type KernelArgument,
  type KernelResults,
  kernelError,
  type Session,
  type SessionOptions,
} from '../backend.js';
import { threadCounter } from './cpu-limit.js';
import { findAddon } from './find-addon.js';
import { availableBytes } from './memory-limit.js';

type Handle = object;

/** What native/binding/addon.cc exports. */
export interface Addon {
  readonly version: string;
  readonly instructionSet: number;
  open(threads: number, instructionSet: number, heldBytes: number): Handle;
  call(handle: Handle, operation: string, ...args: KernelArgument[]): KernelResults;
  callInBackground(
    handle: Handle,
    operation: string,
    ...args: KernelArgument[]
  ): Promise<KernelResults>;
  cancel(handle: Handle): void;
  close(handle: Handle): void;
}

function rethrow(error: unknown): never {
  const { status, message } = error as Error & { status?: number };
  throw status === undefined ? error : kernelError(status, message);
}

/** Opens a session of an addon, with exactly the threads and instructions given. */
export function openSession(
  addon: Addon,
  { threads, instructions, heldBytes }: SessionOptions,
): Session {
  const handle = addon.open(threads, INSTRUCTION_SETS.indexOf(instructions), heldBytes);
  return {
    call(operation, ...args) {
      try {
        return addon.call(handle, operation, ...args);
      } catch (error) {
        return rethrow(error);
      }
    },
    callInBackground: (operation, ...args) =>
      addon.callInBackground(handle, operation, ...args).catch(rethrow),
    cancel: () => addon.cancel(handle),
    close: () => addon.close(handle),
  };
}

/** The widest set that both the processor and COPPICE_INSTRUCTIONS allow. */
function chooseInstructions(detected: number): InstructionSet {
  const asked = process.env.COPPICE_INSTRUCTIONS || 'avx512';
  const limit = INSTRUCTION_SETS.indexOf(asked as InstructionSet);
  if (limit < 0) {
    throw new CoppiceError(
      'INVALID_OPTION',
      `COPPICE_INSTRUCTIONS must be one of ${INSTRUCTION_SETS.join(', ')}, but is ${describeValue(asked)}.`,
    );
  }
  return INSTRUCTION_SETS[Math.min(limit, detected)];
}

/** Loads the addon of a kernel, or fails with `BACKEND_UNAVAILABLE`. */
export function loadNativeBackend(kernel: string): Backend {
  const addon = findAddon(kernel) as Addon;
  return {
    name: 'native',
    instructions: chooseInstructions(addon.instructionSet),
    threadCount: threadCounter(),
    availableBytes,
    open: (options) => openSession(addon, options),
  };
}
