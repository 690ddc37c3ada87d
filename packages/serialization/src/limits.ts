import { refuseUnsupported } from './refusals.js';

/** The most that a model file may hold, by the words that name each limit in an error. */
const LIMITS = {
  bytes: 2_147_483_647,
  'bytes of text': 268_435_456,
  'levels of nesting': 100,
  values: 64_000_000,
  'objects and lists': 8_000_000,
  'values outside typed arrays': 8_000_000,
  trees: 1_000_000,
  // A file can ask for these with a single number, so its size does not bound them.
  features: 2_000_000,
  outputs: 2_000_000,
  'bytes of category sets': 134_217_728,
};

/** Refuses a model that is past a limit. Call it before allocating for `count`. */
export function checkLimit(limit: keyof typeof LIMITS, count: number): void {
  if (count > LIMITS[limit]) {
    refuseUnsupported(`The model is past the limit of ${LIMITS[limit]} ${limit}.`);
  }
}
