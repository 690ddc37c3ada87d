import {
  type Codec,
  CoppiceError,
  describeValue,
  hasMethod,
  type Model,
  resolveOptions,
  valueOption,
} from '@coppice/core';
import { decoderOf } from './codecs.js';
import { MAGIC } from './format/layout.js';
import { readBinary } from './format/read-binary.js';
import { checkLimit } from './limits.js';

/** The content of a model file. A string is the text of a model, never a path. */
export type ModelSource = Uint8Array | ArrayBufferLike | string;

/** Options of `load`. */
export interface LoadOptions {
  /** Codecs for kinds other than tree ensembles, or to replace that one. The first for a kind wins. */
  readonly codecs?: readonly Codec[];
}

function isCodecList(value: unknown): boolean {
  const isCodec = (codec: Codec) => hasMethod(codec, 'decode') && typeof codec.kind === 'string';
  return Array.isArray(value) && value.every(isCodec);
}

function bytesOf(source: ModelSource): Uint8Array {
  if (typeof source === 'string') {
    checkLimit('bytes of text', source.length);
    return new TextEncoder().encode(source);
  }
  const isView = ArrayBuffer.isView(source);
  if (!isView && !/ArrayBuffer]$/.test(Object.prototype.toString.call(source))) {
    const message = `load needs bytes or the text of a model, but got ${describeValue(source)}.`;
    throw new CoppiceError('INVALID_OPTION', message);
  }
  if (source.byteLength === 0) return new Uint8Array();
  checkLimit('bytes', source.byteLength);
  if (isView) return new Uint8Array(source.buffer, source.byteOffset, source.byteLength);
  return new Uint8Array(source);
}

/**
 * Opens a model. All of the file is checked, no code in it is run, and the model shares no memory
 * with `source`.
 */
export function load(source: ModelSource, options?: LoadOptions): Model {
  const specs = { codecs: valueOption<Codec[]>('', 'an array of codecs', isCodecList) };
  const decode = decoderOf(resolveOptions('load', specs, options).codecs ?? []);
  const bytes = bytesOf(source);
  const opening = String.fromCharCode(...bytes.subarray(0, 256));
  if (opening.startsWith(MAGIC)) return readBinary(bytes, decode);
  throw new CoppiceError('INVALID_MODEL', 'This is not a model file.');
}
