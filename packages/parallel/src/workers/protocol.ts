// What crosses between the main thread and a worker.

import {
  assembleDataset,
  type Dataset,
  type ErrorCode,
  matrix,
  type Progress,
  sparseMatrix,
} from '@coppice/core';
import type { ShardFitOptions } from '../fit-shard.js';

/** All that one worker is given. Models are in their saved form. */
export interface Order {
  readonly memory: SharedArrayBuffer;
  readonly rank: number;
  readonly size: number;
  readonly timeout: number;
  readonly learnerOptions: Readonly<Record<string, unknown>>;
  readonly options: Omit<
    ShardFitOptions,
    'validation' | 'from' | 'resume' | 'checkpoint' | 'onProgress' | 'signal'
  >;
  readonly data?: Dataset;
  readonly validation?: Dataset;
  readonly from?: Uint8Array;
  readonly resume?: Uint8Array;
  readonly checkpointEvery?: number;
  readonly reportsProgress: boolean;
}

/** What a worker sends back. All but a failure come from rank 0. */
export type Report =
  | { readonly kind: 'progress'; readonly progress: Progress }
  | { readonly kind: 'checkpoint' | 'model'; readonly bytes: Uint8Array }
  | { readonly kind: 'failure'; readonly code: ErrorCode; readonly message: string };

/** A dataset again, after cloning has taken the marks off it. */
export function reviveDataset(data: Dataset): Dataset {
  const { features } = data;
  const table =
    features.layout === 'dense'
      ? matrix(features.values, features.rowCount, features.columnCount)
      : sparseMatrix(features);
  return assembleDataset({ ...data, features: table });
}
