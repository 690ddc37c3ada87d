import { type Compute, CoppiceError, describeValue } from '@coppice/core';
import { loadNativeBackend } from '#addon';
import { type Backend, type InstructionSet, unavailable } from './backend.js';
import { loadWasmBackend } from './wasm/wasm-backend.js';

/** Absent in browsers, or a bundler's partial imitation. */
const host = globalThis as { process?: Partial<NodeJS.Process> };

/** Loads on first use, and gives the same outcome from then on: the back end, or why there is none. */
function loadOnce(load: () => Backend): () => Backend | CoppiceError {
  let outcome: Backend | CoppiceError | undefined;
  return () => {
    try {
      outcome ??= load();
    } catch (error) {
      if (!(error instanceof CoppiceError && error.code === 'BACKEND_UNAVAILABLE')) throw error;
      outcome = error;
    }
    return outcome;
  };
}

const loaders = {
  native: /* @__PURE__ */ loadOnce(loadNativeBackend),
  wasm: /* @__PURE__ */ loadOnce(loadWasmBackend),
};

let hasWarned = false;

interface Choice {
  readonly backend: Backend;
  readonly fallbackReason?: string;
}

function chooseForced(name: string, source: string): Choice {
  if (name !== 'native' && name !== 'wasm') {
    const message = `${source} must be "native" or "wasm", but is ${describeValue(name)}.`;
    throw new CoppiceError('INVALID_OPTION', message);
  }
  const backend = loaders[name]();
  if (!(backend instanceof CoppiceError)) return { backend };
  const message = `${source} asks for "${name}", which cannot run. ${backend.message}`;
  throw unavailable(message, backend.cause);
}

function choose(asked?: Compute['backend']): Choice {
  if (asked !== undefined) return chooseForced(asked, 'The option "backend"');
  const variable = host.process?.env?.COPPICE_BACKEND;
  if (variable) return chooseForced(variable, 'COPPICE_BACKEND');
  const native = loaders.native();
  if (!(native instanceof CoppiceError)) return { backend: native };
  const wasm = loaders.wasm();
  if (!(wasm instanceof CoppiceError)) return { backend: wasm, fallbackReason: native.message };
  throw unavailable(`No build of the kernel can run. ${native.message} ${wasm.message}`);
}

/** The build of the kernel to use. It is loaded on first use, and holds no state of any fit. */
export function selectBackend(asked?: Compute['backend']): Backend {
  const { backend, fallbackReason } = choose(asked);
  if (fallbackReason && !hasWarned) {
    hasWarned = true;
    host.process?.emitWarning?.(
      `Coppice runs on WebAssembly, which is slower and has one thread. ${fallbackReason}`,
      {
        code: 'COPPICE_FALLBACK',
        detail: 'Set COPPICE_BACKEND=wasm to choose WebAssembly without this warning.',
      },
    );
  }
  return backend;
}

/** Which build of the kernel runs here. */
export interface BackendInfo {
  readonly name: Backend['name'];
  readonly instructions: InstructionSet;
  /** The default number of threads. */
  readonly threads: number;
  /** Why the addon is not used, when WebAssembly runs without having been asked for. */
  readonly fallbackReason?: string;
}

/** Says which build of the kernel training and prediction use, given the fit option `backend`. */
export function backendInfo(asked?: Compute['backend']): BackendInfo {
  const { backend, ...reason } = choose(asked);
  const { name, instructions } = backend;
  return { name, instructions, threads: backend.threadCount(), ...reason };
}
