import type { Place, Reading } from './reading.js';

export const MOST_COLUMNS = 1 << 18;
/** In characters. */
export const LONGEST_CELL = 1 << 20;
/** In bytes. */
export const LONGEST_LINE = 1 << 26;
/** Distinct texts live on the engine's heap, whose end no program survives. */
export const MOST_WORDS = 5_000_000;

const MEGABYTE = 1 << 20;
/** Up to this size, anything may be unpacked. */
const FREELY_UNPACKED = 64 * MEGABYTE;
/** Tables shrink by far less than this, and archives that are made to exhaust memory by far more. */
const MOST_GROWTH = 250;

/** Refuses a table that is too wide. */
export function checkColumnCount(count: number, place: Place, reading: Reading): void {
  if (count > MOST_COLUMNS)
    reading.fail(place, `There are more columns than the limit of ${MOST_COLUMNS}.`);
}

/** Refuses data that unpacks to more bytes than its packed size warrants. */
export function checkUnpacked(unpacked: number, packed: number, reading: Reading): void {
  const { maxUnpacked } = reading.options;
  const limit = maxUnpacked
    ? maxUnpacked * MEGABYTE
    : Math.max(FREELY_UNPACKED, MOST_GROWTH * packed);
  if (unpacked <= limit) return;
  const megabytes = Math.floor(limit / MEGABYTE);
  const more = reading.spell(
    'maxUnpacked',
    Math.max(16 * megabytes, Math.ceil(unpacked / MEGABYTE)),
  );
  reading.fail(
    {},
    `The data unpacks to more than the limit of ${megabytes} MB. If you trust it, allow more ` +
      `megabytes, as in ${more}.`,
  );
}
