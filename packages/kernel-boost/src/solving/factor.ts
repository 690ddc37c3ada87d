import { CoppiceError, type Steps } from '@coppice/core';
import { factorize, type HeldMatrix } from '@coppice/linalg/native';

/**
 * The ridge is at least this share of the largest weighted diagonal entry. That is far more than
 * rounding takes away, so duplicate rows and kernels of low rank factor like any others.
 */
const JITTER = 1e-10;
const LARGEST_SHIFT = 1e300;

/** Overwrites a positive semi-definite matrix with the Cholesky factor of it plus ridge / weights. */
export function* factorWithRidge(matrix: HeldMatrix, ridge: number, weights?: Float64Array): Steps {
  const diagonal = yield* matrix.diagonal().read();
  const weightAt = (index: number) => weights?.[index] ?? 1;
  const largest = diagonal.reduce((most, entry, at) => Math.max(most, entry * weightAt(at)), 0);
  if (!Number.isFinite(largest)) {
    const advice = 'Set "scaling" to "standard", or rescale the weights.';
    throw new CoppiceError('DIVERGED', `The kernel matrix has overflowed. ${advice}`);
  }
  const used = Math.max(ridge, JITTER * largest) || 1;
  const shiftAt = (index: number) => Math.min(used / weightAt(index), LARGEST_SHIFT);
  yield* matrix.diagonal().write(diagonal.map((entry, at) => entry + shiftAt(at)));
  if (yield* factorize(matrix)) return;
  throw new CoppiceError(
    'INVALID_OPTION',
    'The kernel is not positive semi-definite on these rows. Check its function "similarity".',
  );
}
