import { spawn } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { seeded } from '../../../test/support/random.js';

const COMMAND = join(import.meta.dirname, '../bin/coppice.js');

/** A scratch folder in which to run the command. */
export function workspace() {
  const folder = mkdtempSync(join(tmpdir(), 'coppice-cli-'));
  afterAll(() => rmSync(folder, { recursive: true }));
  const path = (name) => join(folder, name);

  /** Arguments are split at spaces; those in `more` are passed as they are. */
  function start(line, ...more) {
    const child = spawn(process.execPath, [COMMAND, ...line.split(' '), ...more], { cwd: folder });
    const output = { stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr']) {
      child[name].setEncoding('utf8').on('data', (text) => {
        output[name] += text;
      });
    }
    const result = new Promise((resolve) => {
      child.on('close', (code, signal) => resolve({ code, signal, ...output }));
    });
    return { child, output, result };
  }

  const run = (line, ...more) => start(line, ...more).result;

  async function succeed(line, ...more) {
    const result = await run(line, ...more);
    if (result.code !== 0) throw new Error(`Exit code ${result.code}: ${result.stderr}`);
    return result;
  }

  const write = (name, content) => writeFileSync(path(name), content);
  const read = (name, encoding) => readFileSync(path(name), encoding);
  return { folder, path, start, run, succeed, write, read };
}

/** Homes whose price follows their area and zip code, and whose size class follows their area. */
export function homes(count, seed) {
  const random = seeded(seed);
  return Array.from({ length: count }, (_, id) => {
    const zip = ['007', '010', '123'][random.integer(3)];
    const area = 20 + 100 * random.uniform();
    const price = 3 * area + (zip === '007' ? 200 : 0) + 10 * random.normal();
    const size = area > 90 ? 'big, "very"' : area > 50 ? 'medium' : 'small';
    return { id, zip, area, price, size };
  });
}

export function toCsv(rows) {
  const quote = (cell) => (typeof cell === 'string' ? `"${cell.replaceAll('"', '""')}"` : cell);
  const lines = [Object.keys(rows[0]), ...rows.map(Object.values)];
  return lines.map((cells) => `${cells.map(quote).join(',')}\n`).join('');
}

/** The header line of a numeric CSV text, and its cells row by row. */
export function numbersOf(text) {
  const [header, ...lines] = text.trimEnd().split('\n');
  return { header, cells: lines.flatMap((line) => line.split(',').map(Number)) };
}
