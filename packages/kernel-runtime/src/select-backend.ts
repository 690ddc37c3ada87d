import { type Compute, CoppiceError, describeValue } from '@coppice/core';
import { loadNativeBackend } from '#addon';
import { type Backend, type InstructionSet, type Session, unavailable } from './backend.js';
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

type Loaders = Record<Backend['name'], () => Backend | CoppiceError>;

let hasWarned = false;

interface Choice {
  readonly backend: Backend;
  readonly fallbackReason?: string;
}

function chooseForced(loaders: Loaders, name: string, source: string): Choice {
  if (name !== 'native' && name !== 'wasm') {
    const message = `${source} must be "native" or "wasm", but is ${describeValue(name)}.`;
    throw new CoppiceError('INVALID_OPTION', message);
  }
  const backend = loaders[name]();
  if (!(backend instanceof CoppiceError)) return { backend };
  const message = `${source} asks for "${name}", which cannot run. ${backend.message}`;
  throw unavailable(message, backend.cause);
}

function choose(loaders: Loaders, asked?: Compute['backend']): Choice {
  if (asked !== undefined) return chooseForced(loaders, asked, 'The option "backend"');
  const variable = host.process?.env?.COPPICE_BACKEND;
  if (variable) return chooseForced(loaders, variable, 'COPPICE_BACKEND');
  const native = loaders.native();
  if (!(native instanceof CoppiceError)) return { backend: native };
  const wasm = loaders.wasm();
  if (!(wasm instanceof CoppiceError)) return { backend: wasm, fallbackReason: native.message };
  throw unavailable(`No build of the kernel can run. ${native.message} ${wasm.message}`);
}

function announce({ backend, fallbackReason }: Choice): Backend {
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

/** The two builds of one kernel. Each is loaded on first use, and holds no state of any fit. */
export interface KernelBuilds {
  /** The build to use, given the fit option `backend`. */
  select(asked?: Compute['backend']): Backend;
  /** Describes the build that `select` gives. */
  describe(asked?: Compute['backend']): BackendInfo;
  /** Opens a session on the back end and with the threads that `compute` asks for. */
  open(compute?: Compute): Session;
}

/** The builds of the kernel of the package `@coppice/NAME`, given its WebAssembly in base 64. */
export function kernelBuilds(name: string, encodedModule: string): KernelBuilds {
  const loaders = {
    native: loadOnce(() => loadNativeBackend(name)),
    wasm: loadOnce(() => loadWasmBackend(encodedModule)),
  };
  const select = (asked?: Compute['backend']) => announce(choose(loaders, asked));
  return {
    select,
    describe(asked) {
      const { backend, ...reason } = choose(loaders, asked);
      const { instructions } = backend;
      return { name: backend.name, instructions, threads: backend.threadCount(), ...reason };
    },
    open(compute = {}) {
      const backend = select(compute.backend);
      const threads = backend.threadCount(compute.threads);
      return backend.open({ threads, instructions: backend.instructions, heldBytes: 0 });
    },
  };
}
