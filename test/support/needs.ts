import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';

export const ROOT = resolve(import.meta.dirname, '../..');
const DATA_FOLDER = resolve(ROOT, process.env.COPPICE_DATA ?? '../shared/data');

/** Skips the test when something outside the repository is absent, or fails it in CI. */
export function requireTool(context, isPresent, what) {
  if (isPresent) return;
  if (process.env.COPPICE_REQUIRE_ALL) throw new Error(`This test needs ${what}.`);
  console.warn(`Skipped "${context.task.name}": it needs ${what}.`);
  context.skip(`needs ${what}`);
}

/** The path of one of the real data sets. */
export function dataFile(context, name) {
  const path = join(DATA_FOLDER, name);
  requireTool(context, existsSync(path), `${name} in the folder named by COPPICE_DATA`);
  return path;
}
