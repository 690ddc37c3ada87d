import { type Codec, CoppiceError, type ForestCompiler, isRecord, type Model } from '@coppice/core';
import { compileForest } from '@coppice/core-histogram';
import { type LoadOptions, load as loadWith, type ModelSource } from '@coppice/serialization';
import { FAMILIES } from './catalogue.js';

/** Where no kernel loads, the portable loop gives the same bits; `backendInfo` tells the reason. */
const compileIfPossible: ForestCompiler = (forest, featureCount) => {
  try {
    return compileForest(forest, featureCount);
  } catch (error) {
    if (error instanceof CoppiceError && error.code === 'BACKEND_UNAVAILABLE') return undefined;
    throw error;
  }
};

function builtInCodecs(): Codec[] {
  return FAMILIES.flatMap((family) => family.codecs(compileIfPossible));
}

/** The caller's codecs, then ours. Options of the wrong shape are left for the loader to refuse. */
export function withBuiltInCodecs(options: LoadOptions = {}): LoadOptions {
  const codecs = isRecord(options) ? (options.codecs ?? []) : undefined;
  if (!Array.isArray(codecs)) return options;
  return { ...options, codecs: [...codecs, ...builtInCodecs()] };
}

/** Opens a model of any built-in kind, ready to predict on the fastest back end there is. */
export function load(source: ModelSource, options?: LoadOptions): Model {
  return loadWith(source, withBuiltInCodecs(options));
}
