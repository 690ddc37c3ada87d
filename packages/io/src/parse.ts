import { readInBatches, readWhole } from './open.js';
import { type BatchOptions, checkReadOptions, type ReadOptions } from './options.js';
import type { FileDataset } from './source.js';
import { type DataStream, sourceOf } from './text/bytes.js';

type Content = string | Uint8Array | ArrayBuffer | Blob | DataStream;

/** A string is decoded already, whatever the options say of the file that it came from. */
function optionsFor<Options extends ReadOptions>(content: Content, options: Options): Options {
  return typeof content === 'string' ? { ...options, encoding: undefined } : options;
}

/**
 * Reads the content of a data file, in any format, into a dataset. A string is the text itself.
 * It needs nothing of Node, so it also runs in a page or a worker.
 */
export async function parseDataset(
  content: Content,
  options: ReadOptions = {},
): Promise<FileDataset> {
  checkReadOptions('parseDataset', options);
  return readWhole(sourceOf(content), optionsFor(content, options));
}

/** `readBatches` for the content that `parseDataset` takes. */
export async function* parseBatches(
  content: Content,
  options: BatchOptions = {},
): AsyncGenerator<FileDataset, void> {
  checkReadOptions('parseBatches', options, true);
  yield* readInBatches(sourceOf(content), optionsFor(content, options));
}
