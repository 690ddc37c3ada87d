import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { ROOT } from './needs.js';

/** An empty folder outside the checkout, removed after the tests of the file. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'coppice-test-'));
  afterAll(() => rmSync(folder, { recursive: true }));
  return folder;
}

/** A folder in which every package can be imported, as in a user's project. */
export function linkedProject() {
  const folder = scratchFolder();
  mkdirSync(join(folder, 'node_modules/@coppice'), { recursive: true });
  for (const name of readdirSync(join(ROOT, 'packages'))) {
    const source = join(ROOT, 'packages', name);
    const published = JSON.parse(readFileSync(join(source, 'package.json'), 'utf8')).name;
    symlinkSync(source, join(folder, 'node_modules', published), 'junction');
  }
  return folder;
}

/** Runs a program to its end. If it fails, the error holds all that it printed. */
export function run(program, args, cwd, env = process.env) {
  return new Promise((resolve, reject) => {
    execFile(program, args, { cwd, env, maxBuffer: 1 << 26 }, (error, stdout, stderr) => {
      if (error) reject(new Error(`${error.message}\n${stdout}`));
      else resolve({ stdout, stderr });
    });
  });
}

/** Runs Node, with `variables` in place of any choice of back end that the tests were given. */
export function node(args, cwd, variables = {}) {
  return run(process.execPath, args, cwd, { ...process.env, COPPICE_BACKEND: '', ...variables });
}

export const TSC = join(ROOT, 'node_modules/typescript/bin/tsc');
