// Tables as raw files, so that each measurement can run in a fresh process.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { dataset, matrix, sparseMatrix } from '@coppice/core';

const ARRAY_TYPES = {
  values: Float32Array,
  targets: Float32Array,
  rowStarts: Uint32Array,
  columnIndices: Uint32Array,
};

/** Where generated files are kept between runs. */
export const BUILD_FOLDER = join(import.meta.dirname, '../build');

/** Writes a table's files unless they exist, and returns their folder. */
export async function ensureTable(name) {
  const folder = join(BUILD_FOLDER, name);
  if (existsSync(join(folder, 'shape.json'))) return folder;
  const { TABLES } = await import('./tables.mjs');
  if (!TABLES[name]) throw new Error(`No table "${name}". There are ${Object.keys(TABLES)}.`);
  const { train, test, ...shape } = await TABLES[name]();
  mkdirSync(folder, { recursive: true });
  for (const [side, arrays] of Object.entries({ train, test })) {
    for (const [part, array] of Object.entries(arrays)) {
      if (array) writeFileSync(join(folder, `${side}.${part}`), array);
    }
  }
  writeFileSync(join(folder, 'shape.json'), JSON.stringify(shape));
  return folder;
}

/** A raw file as a typed array, or undefined if there is none. */
export function readArray(path, type) {
  if (!existsSync(path)) return undefined;
  const bytes = readFileSync(path);
  return new type(bytes.buffer, bytes.byteOffset, bytes.length / type.BYTES_PER_ELEMENT);
}

/** The column count, class count and categorical columns of a table. */
export function readShape(folder) {
  return JSON.parse(readFileSync(join(folder, 'shape.json'), 'utf8'));
}

/** The features and targets of the `train` or `test` side of a table. */
export function readSide(folder, side) {
  const { columnCount } = readShape(folder);
  const read = ([part, type]) => [part, readArray(join(folder, `${side}.${part}`), type)];
  const { targets, ...parts } = Object.fromEntries(Object.entries(ARRAY_TYPES).map(read));
  const features = parts.rowStarts
    ? sparseMatrix({ ...parts, columnCount })
    : matrix(parts.values, targets.length, columnCount);
  return { features, targets };
}

/** One side of a table as a dataset. */
export function toDataset({ features, targets }, { categorical }) {
  const types = Object.fromEntries(categorical.map((column) => [`x${column}`, 'category']));
  return dataset(features, { target: targets, types });
}
