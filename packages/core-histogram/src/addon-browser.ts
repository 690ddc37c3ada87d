// What "#addon" means in a browser bundle, which must import nothing of Node.
import { CoppiceError } from '@coppice/core';
import type { Backend } from './backend.js';

/** Always refuses. */
export function loadNativeBackend(): Backend {
  throw new CoppiceError('BACKEND_UNAVAILABLE', 'A browser cannot load the Node addon.');
}
