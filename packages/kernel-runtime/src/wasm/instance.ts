import { CoppiceError } from '@coppice/core';

/** What native/binding/wasm.cc exports. Addresses from 2 GiB up arrive as negative numbers. */
export interface KernelExports {
  readonly memory: WebAssembly.Memory;
  _initialize(): void;
  open(): number;
  reserve(size: number): number;
  run(nameLength: number, argumentCount: number): number;
  messageData(): number;
  messageLength(): number;
  resultCount(): number;
  resultType(index: number): number;
  resultLength(index: number): number;
  resultData(index: number): number;
}

/** Ends a call that needs more memory than the instance can have. */
export function outOfMemory(cause?: unknown): never {
  throw new CoppiceError(
    'OUT_OF_MEMORY',
    'The WebAssembly kernel ran out of memory, of which it can have 4 GiB at most. Use fewer ' +
      'rows, columns, bins or landmarks, or the native back end.',
    { cause },
  );
}

/** A new instance, with memory of its own. */
export function instantiate(module: WebAssembly.Module): KernelExports {
  try {
    const instance = new WebAssembly.Instance(module, { host: { outOfMemory } });
    const kernel = instance.exports as unknown as KernelExports;
    kernel._initialize();
    return kernel;
  } catch (error) {
    if (error instanceof RangeError) outOfMemory(error);
    throw error;
  }
}
