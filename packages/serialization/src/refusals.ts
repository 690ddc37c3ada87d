import { CoppiceError } from '@coppice/core';

/** Refuses a file that contradicts its own format. `problem` is a clause without a full stop. */
export function refuseDamaged(problem: string): never {
  throw new CoppiceError('INVALID_MODEL', `The model is damaged: ${problem}.`);
}

/** Refuses something sound that Coppice cannot reproduce exactly. */
export function refuseUnsupported(message: string): never {
  throw new CoppiceError('UNSUPPORTED', message);
}
