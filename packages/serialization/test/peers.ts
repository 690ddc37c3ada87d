import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { matrix } from '@coppice/core';

const FOLDER = join(import.meta.dirname, 'fixtures');

export const PEERS = readdirSync(FOLDER).filter((name) => /^(xgboost|lightgbm)-/.test(name));

/** Every model file that a peer wrote, as `folder/file`. */
export const PEER_FILES = PEERS.flatMap((peer) =>
  readdirSync(join(FOLDER, peer))
    .filter((name) => name.startsWith('model.'))
    .map((name) => `${peer}/${name}`),
);

export function fixture(path) {
  return readFileSync(join(FOLDER, path));
}

/** A CSV file of numbers that lies beside a model file. */
export function tableBeside(modelFile, name) {
  const text = fixture(join(modelFile, '..', name)).toString();
  const [header, ...lines] = text.trimEnd().split(/\r?\n/);
  const rows = lines.map((line) =>
    line.split(',').map((cell) => (cell ? Number(cell) : Number.NaN)),
  );
  return { names: header.split(','), rows };
}

export function matrixOf(rows) {
  return matrix(Float64Array.from(rows.flat()), rows.length, rows[0].length);
}

/** The largest difference relative to max(1, |expected|); NaN if the lengths differ or one is NaN. */
export function largestError(actual, expected) {
  if (actual.length !== expected.length || actual.length === 0) return Number.NaN;
  const error = (value, index) => Math.abs(actual[index] - value) / Math.max(1, Math.abs(value));
  return Array.from(expected, error).reduce((first, second) => Math.max(first, second));
}
