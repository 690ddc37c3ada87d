import { type Backend, unavailable } from '../backend.js';
import { WasmSession } from './session.js';

/** An instance has 4 GiB at most, and no one block of it can exceed half of that. */
const LARGEST_BLOCK = 0x7fffffff;

function decodeBase64(encoded: string): Uint8Array<ArrayBuffer> {
  const text = atob(encoded);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return bytes;
}

function compileKernel(encodedModule: string): WebAssembly.Module {
  if (!encodedModule) {
    throw unavailable('This quick build has no WebAssembly. Run "npm run build" to add it.');
  }
  try {
    return new WebAssembly.Module(decodeBase64(encodedModule));
  } catch (error) {
    throw unavailable(
      "The WebAssembly kernel needs an engine with SIMD and, in a page, 'wasm-unsafe-eval' in " +
        `its Content-Security-Policy. It did not compile here: ${(error as Error).message}`,
      error,
    );
  }
}

/** Compiles a WebAssembly kernel from base 64. It runs on the calling thread alone. */
export function loadWasmBackend(encodedModule: string): Backend {
  const module = compileKernel(encodedModule);
  return {
    name: 'wasm',
    instructions: 'portable',
    threadCount: () => 1,
    availableBytes: () => LARGEST_BLOCK,
    open: () => new WasmSession(module),
  };
}
