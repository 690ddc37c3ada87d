// The speed and the memory of reading large CSV files, each measured in a process of its own:
// node benchmarks/files.mjs [--megabytes 1000] [--commands] [decimals|doubles|pixels|mixed|german]...
import { spawnSync } from 'node:child_process';
import { closeSync, mkdtempSync, openSync, rmSync, statSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { seeded } from './support/random.mjs';
import { printHead, printRow, short } from './support/report.mjs';

const COMMAND = join(import.meta.dirname, '../packages/coppice/bin/coppice.js');
const MEGABYTE = 1e6;
/** The rows of a file are drawn from this many different ones, so that writing it takes no time. */
const DISTINCT_ROWS = 20_000;
const CITIES = ['Oslo', 'Lima', 'Perth', '"Washington, D.C."', 'Zürich', 'Cairo', 'Osaka'];

const random = seeded(1);
const many = (count, cell) => Array.from({ length: count }, cell);
const moment = () => new Date(1.6e12 + 1000 * random.integer(1e8)).toISOString();

/** The cells of one row. The first is the target. */
const TABLES = {
  decimals: { row: () => many(30, () => (10 * random.normal()).toFixed(5)) },
  doubles: { row: () => many(30, () => random.normal()) },
  pixels: { row: () => many(200, () => (random.uniform() < 0.7 ? 0 : random.integer(256))) },
  mixed: {
    row: () => [
      ...many(8, () => (100 * random.normal()).toFixed(2)),
      ...many(4, () => (random.uniform() < 0.1 ? 'NA' : random.integer(5000))),
      ...many(3, () => CITIES[random.integer(CITIES.length)]),
      random.uniform() < 0.5,
      moment(),
    ],
  },
  german: {
    delimiter: ';',
    row: () =>
      many(20, () => (700 * random.normal()).toLocaleString('de-DE', { maximumFractionDigits: 2 })),
  },
};

function writeTable(path, { row, delimiter = ',' }, megabytes) {
  const lines = many(DISTINCT_ROWS, () => `${row().join(delimiter)}\n`);
  const file = openSync(path, 'w');
  let size = writeSync(
    file,
    `${row()
      .map((_, column) => `c${column}`)
      .join(delimiter)}\n`,
  );
  while (size < megabytes * MEGABYTE) {
    size += writeSync(file, many(1000, () => lines[random.integer(DISTINCT_ROWS)]).join(''));
  }
  closeSync(file);
}

/** Runs Node, and returns its seconds, its peak of resident megabytes, and what it printed. */
function measure(args, stdout = 'pipe') {
  const report = `process.on('exit', () => console.error(process.resourceUsage().maxRSS))`;
  const start = performance.now();
  const child = spawnSync(
    process.execPath,
    ['--import', `data:text/javascript,${report}`, ...args],
    {
      cwd: import.meta.dirname,
      encoding: 'utf8',
      stdio: ['ignore', stdout, 'pipe'],
    },
  );
  if (child.status !== 0) throw new Error(child.stderr);
  const peak = (1024 * Number(child.stderr.trim().split('\n').at(-1))) / MEGABYTE;
  return { seconds: (performance.now() - start) / 1000, peak, printed: child.stdout };
}

const READ = `import { readDataset } from '@coppice/io';
  const { features, targets } = await readDataset(process.argv[1], { target: 'c0' });
  console.log(features.values.byteLength + targets[0].values.byteLength);`;

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: { megabytes: { type: 'string', default: '100' }, commands: { type: 'boolean' } },
});
const folder = mkdtempSync(join(tmpdir(), 'coppice-files-'));
try {
  printHead(['Table', 'Step', 'File MB', 'Seconds', 'MB/s', 'Dataset MB', 'Peak MB']);
  for (const name of positionals.length > 0 ? positionals : Object.keys(TABLES)) {
    const [path, model] = [join(folder, 'table.csv'), join(folder, 'model')];
    writeTable(path, TABLES[name], Number(flags.megabytes));
    const size = statSync(path).size / MEGABYTE;
    const show = (step, { seconds, peak }, content = Number.NaN) => {
      printRow([
        name,
        step,
        ...[size, seconds, size / seconds, content, peak].map((it) => short(it)),
      ]);
    };
    const read = measure(['--input-type=module', '--eval', READ, path]);
    show('read', read, Number(read.printed) / MEGABYTE);
    if (!flags.commands) continue;
    const settings = ['--target', 'c0', '--set', 'rounds=5', '--out', model];
    show('train', measure([COMMAND, 'train', path, ...settings], 'ignore'));
    show('predict', measure([COMMAND, 'predict', model, path], 'ignore'));
  }
} finally {
  rmSync(folder, { recursive: true });
}
