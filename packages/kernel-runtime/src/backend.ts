import { CoppiceError, type ErrorCode } from '@coppice/core';

/** The arrays that cross into the kernel. */
export type KernelArray = Uint8Array | Int32Array | Uint32Array | Float32Array | Float64Array;

/** An argument of a kernel call. Undefined stands for an empty array. */
export type KernelArgument = number | KernelArray | undefined;

/** The arrays that a call gives back, if any. */
export type KernelResults = readonly KernelArray[] | undefined;

/** The instruction sets of the addon, in the order in which the kernel numbers them. */
export const INSTRUCTION_SETS = ['portable', 'avx2', 'avx512'] as const;

/** An instruction set of the addon. */
export type InstructionSet = (typeof INSTRUCTION_SETS)[number];

/** One `Session` of the C++ kernel. Its errors are `CoppiceError`s. */
export interface Session {
  call(operation: string, ...args: KernelArgument[]): KernelResults;
  /** Absent where there is no other thread to run on. */
  callInBackground?(operation: string, ...args: KernelArgument[]): Promise<KernelResults>;
  /** Ends the background call soon, and spoils the session. */
  cancel(): void;
  /** Frees the session's memory now, instead of when it is collected. */
  close(): void;
}

/** How to open a session. */
export interface SessionOptions {
  readonly threads: number;
  /** The widest set to use. */
  readonly instructions: InstructionSet;
  /** What a long-lived session holds, so that the garbage collector knows. */
  readonly heldBytes: number;
}

/** A build of the kernel. */
export interface Backend {
  readonly name: 'native' | 'wasm';
  /** The widest set that it will use on this machine. */
  readonly instructions: InstructionSet;
  /** The threads to run when the user asks for at most `asked`, or leaves it open. */
  threadCount(asked?: number): number;
  /** The memory that a new session could take at this moment. */
  availableBytes(): number;
  open(options: SessionOptions): Session;
}

const CODE_OF_STATUS: readonly ErrorCode[] = [
  'INVALID_DATA',
  'DIVERGED',
  'ABORTED',
  'OUT_OF_MEMORY',
];

/** The error for a failed call, from the kernel's `Status`. */
export function kernelError(status: number, message: string): CoppiceError {
  return new CoppiceError(CODE_OF_STATUS[status - 1], message);
}

/** The error for a build of the kernel that cannot run here. */
export function unavailable(message: string, cause?: unknown): CoppiceError {
  return new CoppiceError('BACKEND_UNAVAILABLE', message, { cause });
}
