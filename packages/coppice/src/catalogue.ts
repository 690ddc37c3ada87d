import type { Method } from '@coppice/core';

/** Every built-in method. The first is the default. */
export const methods: readonly Method[] = [];
