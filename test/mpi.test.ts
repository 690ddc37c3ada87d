import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { fitOnWorkers, gbdt, readDataset, save } from 'coppice';
import { beforeEach, expect, test } from 'vitest';
import { hasMpi, mpiProject } from './support/mpi.js';
import { ROOT, requireTool } from './support/needs.js';
import { node } from './support/project.js';
import { shopRows, toCsv } from './support/tables.js';

const { folder, start } = mpiProject();
const path = (name) => join(folder, name);
beforeEach((context) => requireTool(context, hasMpi, 'Open MPI'));

const rows = shopRows(900).sort((first, second) => first.price - second.price);
const header = `${Object.keys(rows[0])}\n`;
writeFileSync(path('all.csv'), toCsv(rows));

function writeShards(stem, ends) {
  [0, ...ends].forEach((first, rank) => {
    const own = rows.slice(first, ends[rank]);
    writeFileSync(path(`${stem}-${rank}.csv`), own.length > 0 ? toCsv(own) : header);
  });
}

async function train(ranks, line) {
  const { code, stderr } = await start(ranks, `train ${line} --mpi --out m.coppice`).result;
  expect(code, stderr).toBe(0);
  return readFileSync(path('m.coppice'));
}

const expectBytes = (bytes, model) => expect(Buffer.compare(bytes, save(model))).toBe(0);
const GRADES = { target: 'grade', ignore: ['price'] };

test.each([[[]], [[100]], [[0, 150, 151]]])(
  'shards that end at %j give the bytes of one process',
  async (ends) => {
    writeShards('part', ends);
    const bytes = await train(
      ends.length + 1,
      'part-{rank}.csv --target grade --ignore price --valid all.csv --set rounds=3',
    );
    const data = await readDataset(path('all.csv'), GRADES);
    expectBytes(bytes, gbdt({ rounds: 3 }).fitSync(data, { validation: data }));
  },
);

test('voting gives the bytes that it gives on workers', async () => {
  const bytes = await train(
    2,
    'all.csv --target grade --ignore price --set rounds=3 --strategy voting --votes 1',
  );
  const data = await readDataset(path('all.csv'), GRADES);
  expectBytes(
    bytes,
    await fitOnWorkers(gbdt({ rounds: 3 }), data, { strategy: 'voting', votes: 1 }),
  );
});

test.each(['big.csv', 'big.csv.gz'])(
  'the shares of %s keep quoted lines and queries whole',
  async (name) => {
    const text = toCsv(
      shopRows(9000).map(({ area, age }, row) => ({
        query: Math.floor(row / 37),
        note: `"a"\n${'long, '.repeat(20)}\n${row % 3}`,
        area,
        age,
        relevance: Math.floor(area / 40),
      })),
    );
    expect(text.length).toBeGreaterThan(2 ** 20);
    writeFileSync(path(name), name.endsWith('.gz') ? gzipSync(text) : text);
    const bytes = await train(3, `${name} --target relevance --group query --set rounds=2`);
    expectBytes(
      bytes,
      gbdt({ rounds: 2 }).fitSync(
        await readDataset(path(name), { target: 'relevance', group: 'query' }),
      ),
    );
  },
);

test('a rank that throws ends the job, with its file and line', async () => {
  writeShards('bad', [400]);
  writeFileSync(path('bad-1.csv'), toCsv(rows.with(2, { ...rows[2], price: null })));
  const { code, stderr } = await start(
    2,
    'train bad-{rank}.csv --target price --mpi --out none.coppice',
  ).result;
  expect(stderr).toMatch(/error: Rank 1: bad-1.csv: Target "price" is missing in line 4/);
  expect([code, existsSync(path('none.coppice'))]).toEqual([1, false]);
});

function childrenOf(id) {
  const isChild = (name) => {
    try {
      return readFileSync(`/proc/${name}/status`, 'utf8').includes(`\nPPid:\t${id}\n`);
    } catch {
      // Not a process, or one that has just ended.
      return false;
    }
  };
  return readdirSync('/proc').filter(isChild).map(Number);
}

test.each([
  ['SIGKILL', /signal 9/],
  ['SIGSTOP', /Another rank has stalled/],
])(
  'a rank that gets %s ends the job, which then resumes to the same model',
  async (signal, cause) => {
    const checkpoint = `${signal}.checkpoint`;
    const line = `all.csv --target price --set rounds=500 --set maxLeaves=3 --checkpoint ${checkpoint} --checkpoint-every 20`;
    const { child, result } = start(2, `train ${line} --mpi --timeout 4 --out none.coppice`);
    while (!existsSync(path(checkpoint)) && child.exitCode === null) await setTimeout(2);
    const [launcher] = childrenOf(child.pid);
    process.kill(childrenOf(launcher)[1], signal);
    const { code, stderr } = await result;
    expect(stderr).toMatch(cause);
    expect([0, 124]).not.toContain(code);
    const data = await readDataset(path('all.csv'), { target: 'price' });
    expectBytes(await train(2, line), gbdt({ rounds: 500, maxLeaves: 3 }).fitSync(data));
  },
);

test('without MPI, the error gives the command that installs it', async () => {
  const command = join(ROOT, 'packages/coppice/bin/coppice.js');
  const run = node([command, ...'train all.csv --target price --mpi --out x'.split(' ')], folder, {
    MPICXX: 'absent-mpicxx',
  });
  await expect(run).rejects.toThrow('apt-get install libopenmpi-dev');
});
