import { type Codec, isRecord, type Model, treeEnsembleCodec } from '@coppice/core';
import { type LoadOptions, load as loadWith, type ModelSource } from '@coppice/serialization';

function builtInCodecs(): Codec[] {
  return [treeEnsembleCodec()];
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
