import { numberOption } from '@coppice/core';

export const BYTES_PER_MEGABYTE = 1048576;

export const MEMORY_OPTION = /* @__PURE__ */ numberOption(
  'The most memory for what is learned, in megabytes.',
  256,
  { min: 0.01 },
);

/** Counts bytes against a limit. It goes by sizes and never by the heap, so models are repeatable. */
export class Budget {
  used = 0;

  constructor(readonly limit: number) {}

  hasRoom(bytes: number): boolean {
    return this.used + bytes <= this.limit;
  }
}
