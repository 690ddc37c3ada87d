import {
  type Codec,
  CoppiceError,
  type DataReader,
  describeValue,
  isModel,
  type Model,
  type ModelHeader,
  treeEnsembleCodec,
} from '@coppice/core';
import { checkLimit } from './limits.js';
import { refuseUnsupported } from './refusals.js';

/** Makes a model of its parts, through the codec for its kind. */
export type Decoder = (
  kind: string,
  packageName: string,
  header: ModelHeader,
  body: DataReader,
) => Model;

/** The decoder for `codecs`, of which the first for a kind wins, and for tree ensembles. */
export function decoderOf(codecs: readonly Codec[]): Decoder {
  const builtIn = treeEnsembleCodec();
  const known = [...codecs, builtIn];
  return (kind, packageName, header, body) => {
    const codec =
      known.find((candidate) => candidate.kind === kind) ??
      refuseUnsupported(
        `A model of kind ${describeValue(kind)} needs its codec from the package ` +
          `${describeValue(packageName)}. Pass it as load(bytes, { codecs: [...] }).`,
      );
    if (kind === builtIn.kind) {
      checkLimit('trees', body.field('trees').field('splitCounts').array(Uint32Array).length);
    }
    const failure = `The codec of ${describeValue(kind)} could not read ${body.path}`;
    let model: Model;
    try {
      model = codec.decode(header, body);
    } catch (cause) {
      if (cause instanceof CoppiceError) throw cause;
      throw new CoppiceError('INVALID_MODEL', `${failure}: ${cause}`, { cause });
    }
    if (isModel(model)) return model;
    throw new CoppiceError('INVALID_MODEL', `${failure}: it returned ${describeValue(model)}.`);
  };
}
