import type { Codec, ForestCompiler, Method } from '@coppice/core';

/** What one package adds to the catalogue and to `load`. */
export interface Family {
  readonly methods: readonly Method[];
  /** `compile` gives the trees inside a loaded model the fast predictor. */
  codecs(compile: ForestCompiler): Codec[];
}
