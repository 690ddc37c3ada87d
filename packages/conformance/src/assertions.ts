import { CoppiceError, describeValue, type ErrorCode, type Model } from '@coppice/core';
import { save } from '@coppice/serialization';

/** Fails the running check unless `condition` holds. */
export function ensure(condition: unknown, problem: string): asserts condition {
  if (!condition) throw new Error(problem);
}

/** Fails unless two lists are equal, to the bit or to within `tolerance` of their size. */
export function ensureSame(
  what: string,
  actual: ArrayLike<unknown>,
  expected: ArrayLike<unknown>,
  tolerance = 0,
): void {
  ensure(
    actual.length === expected.length,
    `${what}: there are ${actual.length} values where ${expected.length} were expected.`,
  );
  for (let index = 0; index < actual.length; index++) {
    const [got, wanted] = [actual[index], expected[index]];
    const isClose =
      typeof got === 'number' &&
      typeof wanted === 'number' &&
      Math.abs(got - wanted) <= tolerance * Math.max(1, Math.abs(wanted));
    ensure(
      isClose || Object.is(got, wanted),
      `${what}: value ${index} is ${describeValue(got)} where ${describeValue(wanted)} was expected.`,
    );
  }
}

/** Fails unless two models are saved as the same bytes. */
export function ensureSameModel(what: string, first: Model, second: Model): void {
  const [bytes, otherBytes] = [save(first), save(second)];
  const isSame =
    bytes.length === otherBytes.length && bytes.every((it, at) => it === otherBytes[at]);
  ensure(isSame, `${what} are saved as different bytes.`);
}

/** Fails if a score is NaN or infinite. */
export function ensureFinite(what: string, scores: Float64Array): void {
  const index = scores.findIndex((score) => !Number.isFinite(score));
  ensure(index < 0, `${what}: score ${index} is ${scores[index]}.`);
}

/** Fails unless `action` throws a `CoppiceError` of this code whose message has `mention`. */
export async function ensureRefused(
  what: string,
  code: ErrorCode,
  action: () => unknown,
  mention = '',
): Promise<void> {
  try {
    await action();
  } catch (error) {
    ensure(
      error instanceof CoppiceError && error.code === code,
      `${what} must be refused by a CoppiceError with the code ${code}, but gave: ${error}`,
    );
    ensure(
      error.message.includes(mention),
      `The refusal must mention ${mention}: ${error.message}`,
    );
    return;
  }
  throw new Error(`${what} must be refused, but was accepted.`);
}
