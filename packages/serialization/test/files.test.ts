import { execFile, execFileSync, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { save } from '@coppice/serialization';
import {
  loadFile,
  loadFileSync,
  saveFile,
  saveFileSync,
  writeFileAtomic,
  writeFileAtomicSync,
} from '@coppice/serialization/node';
import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { Box, boxCodec, mixedModel } from './models.js';

const onPosix = test.skipIf(process.platform === 'win32');
let folder;
const at = (name) => join(folder, name);
const textOf = (name) => fs.readFileSync(at(name), 'utf8');

beforeEach(() => {
  folder = fs.mkdtempSync(join(tmpdir(), 'coppice-files-'));
});
afterEach(() => fs.rmSync(folder, { recursive: true }));

describe.each([
  ['writeFileAtomic', { write: writeFileAtomic, store: saveFile, open: loadFile }],
  [
    'writeFileAtomicSync',
    {
      write: async (...given) => writeFileAtomicSync(...given),
      store: async (...given) => saveFileSync(...given),
      open: async (...given) => loadFileSync(...given),
    },
  ],
])('%s and its kin', (name, { write, store, open }) => {
  const runScript = (body, options) => {
    const script = `import { ${name} as write } from '@coppice/serialization/node'; ${body}`;
    const settings = { cwd: import.meta.dirname, maxBuffer: 1 << 24, ...options };
    return spawnSync(process.execPath, ['--input-type=module', '-e', script], settings);
  };

  test('save and load a model by path or URL', async () => {
    const model = new Box([mixedModel(1), new Uint8Array(1_500_000).fill(7)]);
    await store(model, pathToFileURL(at('価格.coppice')));
    const loaded = await open(at('価格.coppice'), { codecs: [boxCodec] });
    expect(Buffer.from(save(loaded)).equals(save(model))).toBe(true);
    expect(fs.readdirSync(folder)).toEqual(['価格.coppice']);
  });

  test('keep the old file, and leave no other, when the content fails midway', async () => {
    await write(at('out'), ['o', Buffer.from('ld')]);
    const failure = new Error('no more rows');
    function* failing() {
      yield 'new';
      expect(textOf('out')).toBe('old');
      throw failure;
    }
    await expect(write(at('out'), failing())).rejects.toBe(failure);
    await expect(write(at('out'), ['new', 5])).rejects.toThrow('but got 5');
    await expect(write(at('out'), undefined)).rejects.toThrow('bytes or strings');
    expect(fs.readdirSync(folder)).toEqual(['out']);
    expect(textOf('out')).toBe('old');
  });

  test('leave nothing when the process exits midway', () => {
    const chunks = `(function* () { yield 'part'; process.exit(7); })()`;
    expect(runScript(`await write(${JSON.stringify(at('out'))}, ${chunks});`).status).toBe(7);
    expect(fs.readdirSync(folder)).toEqual([]);
  });

  test('name the path and the cause', async () => {
    const io = (message) => ({ code: 'IO', message: expect.stringMatching(message) });
    await expect(write(at('absent/out'), '')).rejects.toMatchObject(io(/absent.out": no such/));
    await expect(write(folder, '')).rejects.toMatchObject(io(/it is a folder/));
    await expect(open(at('absent'))).rejects.toMatchObject(io(/absent": no such/));
    await expect(open(folder)).rejects.toMatchObject(io(/it is a folder/));
    await expect(open(7)).rejects.toMatchObject({ code: 'INVALID_OPTION' });
    await write(at('table.csv'), 'a,b\n');
    await expect(open(at('table.csv'))).rejects.toThrow(/table.csv: This is not a model/);
  });

  onPosix('refuse a file past the size limit without reading it', async () => {
    fs.writeFileSync(at('huge'), '');
    fs.truncateSync(at('huge'), 2 ** 31);
    await expect(open(at('huge'))).rejects.toThrow('limit of 2147483647 bytes');
  });

  onPosix('write through links, and keep permissions', async () => {
    fs.symlinkSync('real', at('link'));
    await write(at('link'), 'first');
    fs.chmodSync(at('real'), 0o660);
    await write(at('link'), 'second');
    expect(fs.readlinkSync(at('link'))).toBe('real');
    expect(textOf('real')).toBe('second');
    expect(fs.statSync(at('real')).mode & 0o777).toBe(0o660);
    fs.symlinkSync('loop', at('loop'));
    await expect(write(at('loop'), '')).rejects.toThrow('form a loop');
  });

  onPosix('write into a named pipe without replacing it', async () => {
    execFileSync('mkfifo', [at('pipe')]);
    const reader = promisify(execFile)('cat', [at('pipe')]);
    await write(at('pipe'), ['a', 'b']);
    expect((await reader).stdout).toBe('ab');
    expect(fs.statSync(at('pipe')).isFIFO()).toBe(true);
  });

  onPosix('write to standard output, be it a full pipe or a file that is appended to', () => {
    const piped = runScript(`process.stdout; await write('/dev/stdout', 'x'.repeat(3e6));`);
    expect(piped.stdout.length).toBe(3e6);
    fs.writeFileSync(at('log'), 'before ');
    const log = fs.openSync(at('log'), 'a');
    runScript(`await write('/dev/stdout', 'after');`, { stdio: ['ignore', log, 'inherit'] });
    fs.closeSync(log);
    expect(textOf('log')).toBe('before after');
  });
});

test('writeFileAtomic takes chunks as they arrive', async () => {
  async function* chunks() {
    yield 'a';
    yield await Promise.resolve('b');
  }
  await writeFileAtomic(at('out'), chunks());
  expect(textOf('out')).toBe('ab');
});
