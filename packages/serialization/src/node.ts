import { CoppiceError, type Model } from '@coppice/core';
import { writeFileAtomic, writeFileAtomicSync } from './files/atomic-write.js';
import { readBounded, readBoundedSync } from './files/bounded-read.js';
import { type FilePath, pathText } from './files/file-errors.js';
import { type LoadOptions, load } from './load.js';
import { save } from './save.js';

export { type Chunk, writeFileAtomic, writeFileAtomicSync } from './files/atomic-write.js';
export type { FilePath } from './files/file-errors.js';

/** Saves a model to a file, whole or not at all. */
export async function saveFile(model: Model, path: FilePath): Promise<void> {
  await writeFileAtomic(path, save(model));
}

/** `saveFile`, blocking. */
export function saveFileSync(model: Model, path: FilePath): void {
  writeFileAtomicSync(path, save(model));
}

function loadNamingPath(path: string, bytes: Uint8Array, options?: LoadOptions): Model {
  try {
    return load(bytes, options);
  } catch (cause) {
    if (!(cause instanceof CoppiceError) || cause.code === 'INVALID_OPTION') throw cause;
    throw new CoppiceError(cause.code, `${path}: ${cause.message}`, { cause });
  }
}

/** Opens a file in any format that `load` knows. Errors name the path. */
export async function loadFile(path: FilePath, options?: LoadOptions): Promise<Model> {
  const text = pathText(path);
  return loadNamingPath(text, await readBounded(text), options);
}

/** `loadFile`, blocking. */
export function loadFileSync(path: FilePath, options?: LoadOptions): Model {
  const text = pathText(path);
  return loadNamingPath(text, readBoundedSync(text), options);
}
