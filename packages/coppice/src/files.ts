import type { Model } from '@coppice/core';
import type { LoadOptions } from '@coppice/serialization';
import * as files from '@coppice/serialization/node';
import { withBuiltInCodecs } from './load.js';

/** `load` for a file. Errors name the path. */
export function loadFile(path: files.FilePath, options?: LoadOptions): Promise<Model> {
  return files.loadFile(path, withBuiltInCodecs(options));
}

/** `loadFile`, blocking. */
export function loadFileSync(path: files.FilePath, options?: LoadOptions): Model {
  return files.loadFileSync(path, withBuiltInCodecs(options));
}
