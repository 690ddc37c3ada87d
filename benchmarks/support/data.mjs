import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { rowsWhere, runStepsSync, takeRows } from '@coppice/core';
import { readDataset } from '@coppice/io';
import { seeded } from './random.mjs';

const FOLDER = resolve(import.meta.dirname, '../..', process.env.COPPICE_DATA ?? '../shared/data');

/** The path of one of the real data sets. */
export function dataPath(name) {
  const path = join(FOLDER, name);
  if (!existsSync(path)) throw new Error(`${name} is not in the folder named by COPPICE_DATA.`);
  return path;
}

/** Reads one of the real data sets. */
export function readSet(name, options) {
  return readDataset(dataPath(name), options);
}

/** Row i is a test row when the i-th draw of mulberry32(seed) is below `testShare`. */
export function splitRows(data, seed = 1, testShare = 0.25) {
  const { uniform } = seeded(seed);
  const isTest = Array.from({ length: data.rowCount }, () => uniform() < testShare);
  const take = (side) => {
    const rows = rowsWhere(data.rowCount, (row) => isTest[row] === side);
    return runStepsSync(takeRows(data, rows));
  };
  return { train: take(false), test: take(true) };
}

/** The table's rows, `times` times over. */
export function repeatTable(data, times) {
  const rows = Uint32Array.from({ length: times * data.rowCount }, (_, row) => row % data.rowCount);
  return runStepsSync(takeRows(data, rows));
}
