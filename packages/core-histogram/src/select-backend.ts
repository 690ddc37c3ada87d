import { type Compute, CoppiceError } from '@coppice/core';
import { loadNativeBackend } from '#addon';
import type { Backend, InstructionSet } from './backend.js';

let native: Backend | undefined;

/** The build of the kernel to use. It is loaded on first use, and holds no state of any fit. */
export function selectBackend(asked?: Compute['backend']): Backend {
  if (asked === 'wasm')
    throw new CoppiceError('BACKEND_UNAVAILABLE', 'There is no WebAssembly build.');
  native ??= loadNativeBackend();
  return native;
}

/** Which build of the kernel runs here. */
export interface BackendInfo {
  readonly name: Backend['name'];
  readonly instructions: InstructionSet;
  /** The default number of threads. */
  readonly threads: number;
}

/** Says which build of the kernel training and prediction use. */
export function backendInfo(asked?: Compute['backend']): BackendInfo {
  const { name, instructions, threadCount } = selectBackend(asked);
  return { name, instructions, threads: threadCount() };
}
