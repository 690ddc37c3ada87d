import { CoppiceError } from '@coppice/core';
import {
  type KernelArgument,
  type KernelArray,
  type KernelResults,
  kernelError,
  type Session,
} from '../backend.js';
import { instantiate, type KernelExports, outOfMemory } from './instance.js';

/** The kernel's `ValueType`. The types of arrays follow in the order of `ARRAY_TYPES`. */
const VALUE_TYPE = { absent: 0, number: 1, firstArray: 2 };
const ARRAY_TYPES = [Uint8Array, Int32Array, Uint32Array, Float32Array, Float64Array];

/** The byte offsets of the fields of the kernel's `Argument`, and its size. */
const ARGUMENT = { type: 0, isWritten: 4, number: 8, data: 16, length: 20, size: 24 };
const MOST_ARGUMENTS = 40;
const LARGEST_WORKSPACE = 0x7fffffff;
const ALIGNMENT = 16;

function aligned(size: number): number {
  return Math.ceil(size / ALIGNMENT) * ALIGNMENT;
}

function bytesOf(array: KernelArray): Uint8Array {
  return new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
}

function refuse(message: string): never {
  throw new CoppiceError('INVALID_DATA', message);
}

function valueTypeOf(argument: KernelArgument): number {
  if (argument === undefined) return VALUE_TYPE.absent;
  if (typeof argument === 'number') return VALUE_TYPE.number;
  // By name, because an array from another frame or context fails `instanceof`.
  const name = ArrayBuffer.isView(argument) && argument[Symbol.toStringTag];
  const index = ARRAY_TYPES.findIndex((type) => type.name === name);
  if (index < 0) refuse('A kernel argument has the wrong type.');
  return VALUE_TYPE.firstArray + index;
}

function readResults(kernel: KernelExports): KernelResults {
  const count = kernel.resultCount();
  if (count === 0) return undefined;
  return Array.from({ length: count }, (_, index) => {
    const type = ARRAY_TYPES[kernel.resultType(index) - VALUE_TYPE.firstArray];
    const address = kernel.resultData(index) >>> 0;
    return new type(kernel.memory.buffer, address, kernel.resultLength(index)).slice();
  });
}

function readMessage(kernel: KernelExports): string {
  const address = kernel.messageData() >>> 0;
  const bytes = new Uint8Array(kernel.memory.buffer, address, kernel.messageLength());
  return String.fromCharCode(...bytes);
}

/** A session in an instance of its own. Arrays are copied in, and those that it wrote copied back. */
export class WasmSession implements Session {
  #kernel?: KernelExports;
  readonly #argumentTable: number;
  #isCancelled = false;

  constructor(module: WebAssembly.Module) {
    this.#kernel = instantiate(module);
    this.#argumentTable = this.#kernel.open();
  }

  call(operation: string, ...args: KernelArgument[]): KernelResults {
    const kernel = this.#kernel ?? refuse('The kernel session is closed.');
    if (this.#isCancelled) throw new CoppiceError('ABORTED', 'Training was aborted.');
    if (args.length > MOST_ARGUMENTS) refuse('The kernel call is malformed.');
    const types = args.map(valueTypeOf);
    // An error thrown through the kernel's code leaves it half changed, so the session ends there.
    this.#kernel = undefined;
    this.#copyIn(kernel, operation, args, types);
    const status = kernel.run(operation.length, args.length);
    this.#kernel = kernel;
    if (status !== 0) throw kernelError(status, readMessage(kernel));
    this.#copyBack(kernel, args);
    return readResults(kernel);
  }

  cancel(): void {
    this.#isCancelled = true;
  }

  /** WebAssembly cannot give memory back. It goes when the instance is collected. */
  close(): void {
    this.#kernel = undefined;
  }

  #copyIn(kernel: KernelExports, operation: string, args: KernelArgument[], types: number[]): void {
    let size = aligned(operation.length);
    for (const argument of args) {
      if (typeof argument === 'object') size += aligned(argument.byteLength);
    }
    if (size > LARGEST_WORKSPACE) outOfMemory();
    let address = kernel.reserve(size) >>> 0;
    // Views are made after each call into the kernel, as growing the memory detaches older ones.
    const memory = new Uint8Array(kernel.memory.buffer);
    const table = new DataView(kernel.memory.buffer, this.#argumentTable);
    for (let index = 0; index < operation.length; index++) {
      memory[address + index] = operation.charCodeAt(index);
    }
    address += aligned(operation.length);
    args.forEach((argument, index) => {
      const entry = index * ARGUMENT.size;
      table.setUint32(entry + ARGUMENT.type, types[index], true);
      table.setUint32(entry + ARGUMENT.isWritten, 0, true);
      if (typeof argument === 'number') table.setFloat64(entry + ARGUMENT.number, argument, true);
      if (typeof argument !== 'object') return;
      table.setUint32(entry + ARGUMENT.data, address, true);
      table.setUint32(entry + ARGUMENT.length, argument.length, true);
      if (argument.length > 0) memory.set(bytesOf(argument), address);
      address += aligned(argument.byteLength);
    });
  }

  #copyBack({ memory }: KernelExports, args: KernelArgument[]): void {
    const table = new DataView(memory.buffer, this.#argumentTable);
    args.forEach((argument, index) => {
      const entry = index * ARGUMENT.size;
      if (typeof argument !== 'object' || !table.getUint32(entry + ARGUMENT.isWritten, true))
        return;
      const address = table.getUint32(entry + ARGUMENT.data, true);
      bytesOf(argument).set(new Uint8Array(memory.buffer, address, argument.byteLength));
    });
  }
}
