import type { Label } from '../data/schema.js';
import type { Steps } from '../steps.js';
import type { Leaf } from './base-learner.js';
import type { Compute } from './learner.js';
import type { SavedData } from './saved-data.js';

/** What a sampler sees in each round. */
export interface SampleRequest {
  /** Laid out as for `Derivatives`. The sampler may reweight the rows that it keeps, in place. */
  readonly pairs: Float64Array;
  /** Differs from round to round. */
  readonly seed: number;
  /** What the round before returned as its state. */
  readonly state?: SavedData;
}

/** The rows of one round. */
export interface RowSample {
  /** In ascending order. All rows are used when it is absent or empty. */
  readonly rows?: Uint32Array;
  /** Corrects leaf values from all rows. A loss's own `bestStep` takes precedence. */
  readonly reviseLeaf?: (leaf: Leaf) => number;
  /** Handed back in the next round, and kept in checkpoints. */
  readonly state?: SavedData;
}

/** A sampler at work on one table. */
export interface RowSampler {
  sample(request: SampleRequest): Steps<RowSample>;
  /** Frees what `prepare` took. It is called however the fit ends. */
  dispose?(): void;
}

/** Chooses the rows that each round fits. */
export interface Sampler {
  readonly name: string;
  /** Its parameters, for `model.settings`. */
  readonly settings?: Readonly<Record<string, Label>>;
  /** Set when it neither reads nor changes the derivatives, which then need not be stored. */
  readonly isBlind?: boolean;
  /** `firstRow` is the number of the first row among those of all ranks. */
  prepare(rowCount: number, compute: Compute, firstRow?: number): RowSampler;
}
