import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './workspace.mjs';

/** Writes a generated file. Under --check, it fails instead if the file has other text. */
export function writeOrCheck(name, text, command) {
  const path = join(ROOT, name);
  if (!process.argv.includes('--check')) {
    writeFileSync(path, text);
  } else if (!existsSync(path) || readFileSync(path, 'utf8') !== text) {
    console.error(`${name} is out of date. Run "${command}", and review the change.`);
    process.exitCode = 1;
  }
}
