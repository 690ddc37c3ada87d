import type { Method } from '@coppice/core';
import { gbdt, lpBoost } from '@coppice/tree-learners';

/** Every built-in method. The first is the default. */
export const methods: readonly Method[] = [gbdt, lpBoost];
