import { type Codec, CoppiceError, type Model } from '@coppice/core';
import { loadFile } from '../files.js';

/** The library's advice for a model whose codec is absent. */
const CODEC_ADVICE = /Pass it as load\(.*$/;

/** Opens a model of a built-in kind, or of one that a plugin knows. */
export async function openModel(path: string, codecs: readonly Codec[]): Promise<Model> {
  try {
    return await loadFile(path, { codecs });
  } catch (cause) {
    if (!(cause instanceof CoppiceError) || !CODEC_ADVICE.test(cause.message)) throw cause;
    const message = cause.message.replace(CODEC_ADVICE, 'Name it with --plugin.');
    throw new CoppiceError(cause.code, message, { cause });
  }
}
