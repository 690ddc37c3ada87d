import {
  type Codec,
  CoppiceError,
  DataReader,
  describeValue,
  hasMethod,
  type Model,
  resolveOptions,
  valueOption,
} from '@coppice/core';
import { type Decoder, decoderOf } from './codecs.js';
import { JSON_FORMAT, MAGIC } from './format/layout.js';
import { readBinary } from './format/read-binary.js';
import { readJson } from './format/read-json.js';
import { importLightgbm } from './import/lightgbm.js';
import { parseUbjson } from './import/ubjson.js';
import { importXgboost } from './import/xgboost.js';
import { checkLimit } from './limits.js';
import { decodeText, parseJson, replaceBareNumbers } from './text.js';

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

/** Text that Windows tools saved as UTF-16, in UTF-8; anything else as it is. */
function withoutUtf16(bytes: Uint8Array): Uint8Array {
  const mark = bytes[0] * 256 + bytes[1];
  if (mark !== 0xfffe && mark !== 0xfeff) return bytes;
  return new TextEncoder().encode(decodeText(bytes, mark === 0xfffe ? 'utf-16le' : 'utf-16be'));
}

function refuseUnknown(opening: string): never {
  let advice = "Coppice opens its own files, XGBoost's JSON and UBJSON, and LightGBM's text.";
  if (opening === '') advice = 'It is empty.';
  if (opening.startsWith('\x1f\x8b')) advice = 'It is compressed; gunzip it first.';
  if (opening.startsWith('\x80')) advice = "It is a Python pickle; use the library's save_model.";
  if (opening.startsWith('binf')) advice = "It has XGBoost's old binary format; save it as JSON.";
  if (/^[^\n]+\.[a-z]+$/.test(opening)) advice = 'To open a path, use loadFile.';
  throw new CoppiceError('INVALID_MODEL', `This is not a model file. ${advice}`);
}

function readParsed(document: DataReader, decode: Decoder): Model {
  // XGBoost's snapshots hold a model beside its training configuration.
  const model = document.optional('Model') ?? document;
  return model.optional('learner') ? importXgboost(model, decode) : refuseUnknown('{');
}

/**
 * Opens a Coppice, XGBoost or LightGBM model, told apart by content. All of the file is checked,
 * no code in it is run, and the model shares no memory with `source`.
 */
export function load(source: ModelSource, options?: LoadOptions): Model {
  const specs = { codecs: valueOption<Codec[]>('', 'an array of codecs', isCodecList) };
  const decode = decoderOf(resolveOptions('load', specs, options).codecs ?? []);
  const bytes = withoutUtf16(bytesOf(source));
  const opening = String.fromCharCode(...bytes.subarray(0, 256)).replace(/^(\xef\xbb\xbf)?\s*/, '');
  if (opening.startsWith(MAGIC)) return readBinary(bytes, decode);
  if (/^tree\s/.test(opening)) return importLightgbm(decodeText(bytes), decode);
  if (/^\{[iUIlL#]/.test(opening)) return readParsed(new DataReader(parseUbjson(bytes)), decode);
  if (!opening.startsWith('{')) refuseUnknown(opening);
  const document = new DataReader(parseJson(replaceBareNumbers(bytes)));
  const isOurs = document.field('format').value === JSON_FORMAT;
  return isOurs ? readJson(document, decode) : readParsed(document, decode);
}
