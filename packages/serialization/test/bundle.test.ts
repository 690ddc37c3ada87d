import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { save } from '@coppice/serialization';
import { buildSync } from 'esbuild';
import { expect, test } from 'vitest';
import { ROOT } from '../../../test/support/needs.js';
import { makeEnsemble, stump } from './models.js';

const SCRIPT = `
  import { load } from '@coppice/serialization';
  const model = load(Uint8Array.from(process.argv[2].split(',')));
  console.log(String(model.predictOne({ x: 1 })));`;

/** Bundles from copies of the two packages: inside the workspace, esbuild would find the sources. */
function bundleIn(project, minify) {
  for (const name of ['core', 'serialization']) {
    for (const part of ['package.json', 'dist']) {
      const target = join(project, 'node_modules/@coppice', name, part);
      cpSync(join(ROOT, 'packages', name, part), target, { recursive: true });
    }
  }
  writeFileSync(join(project, 'score.js'), SCRIPT);
  const options = { absWorkingDir: project, entryPoints: ['score.js'], bundle: true, write: false };
  return buildSync({ ...options, minify }).outputFiles[0].contents;
}

test.for([false, true])(
  'a scoring script bundles to under 25 kB (minify: %s)',
  (minify, context) => {
    const folder = mkdtempSync(join(tmpdir(), 'coppice-bundle-'));
    context.onTestFinished(() => rmSync(folder, { recursive: true }));
    const bundle = bundleIn(join(folder, 'project'), minify);
    const empty = join(folder, 'empty');
    mkdirSync(empty);
    writeFileSync(join(empty, 'score.js'), bundle);
    const bytes = save(makeEnsemble(['x'], [stump({})])).join();
    const printed = execFileSync(process.execPath, ['score.js', bytes], { cwd: empty });
    expect(printed.toString()).toBe('2.1\n');
    const size = gzipSync(bundle).length;
    console.info(`${size} bytes gzipped, ${minify ? 'minified' : 'not minified'}`);
    expect(size).toBeLessThan(25_000);
  },
);
