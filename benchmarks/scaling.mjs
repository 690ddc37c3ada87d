// How job a scales with threads and rows, and what one histogram update costs.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { runStepsSync } from '@coppice/core';
import { BinnedTables, Kernel } from '@coppice/core-histogram';
import { COPPICE, measure } from './speed/contenders.mjs';
import { BUILD_FOLDER, ensureTable, readSide } from './speed/table-files.mjs';
import { seeded } from './support/random.mjs';
import { median, printHead, printRow, short } from './support/report.mjs';

const REPEATS = 3;
const folder = await ensureTable('a');

function printScaling(tenfoldFolder) {
  const cases = [
    ['2 threads', folder, 2, REPEATS],
    ['1 thread', folder, 1, REPEATS],
    ['16 threads asked for', folder, 16, REPEATS],
    ['2 threads, ten times the rows', tenfoldFolder, 2, 1],
  ].map(([name, table, threads, repeats]) => ({ name, table, threads, repeats, runs: [] }));
  for (let repeat = 0; repeat < REPEATS; repeat++) {
    for (const { table, threads, repeats, runs } of cases) {
      if (repeat >= REPEATS - repeats) runs.push(measure(COPPICE, table, 31, threads));
    }
  }
  const middle = ({ runs }, cost) => median(runs.map((run) => run[cost]));
  printHead(['Job a, 31 leaves', 'Seconds', 'Ratio', 'Memory, MB', 'Ratio']);
  for (const own of cases) {
    const cells = (cost) => [
      short(middle(own, cost)),
      short(middle(own, cost) / middle(cases[0], cost)),
    ];
    printRow([own.name, ...cells('fit'), ...cells('memory')]);
  }
}

function measureGigahertz() {
  const program = join(BUILD_FOLDER, 'clock');
  execFileSync(process.env.CXX ?? 'c++', [
    '-O2',
    join(import.meta.dirname, 'speed/clock.cc'),
    '-o',
    program,
  ]);
  return Number(execFileSync(program, { encoding: 'utf8' }));
}

/** Times trees of one leaf, whose work is one histogram, over all rows or over scattered ones. */
function printUpdateCost() {
  const { features } = readSide(folder, 'train');
  const { rowCount, columnCount } = features;
  const { uniform } = seeded(1);
  const kernel = Kernel.open({ threads: 1 });
  const columns = Array(columnCount).fill({ type: 'number' });
  const binned = runStepsSync(BinnedTables.create(kernel, columns, [features], { maxBins: 255 }));
  const leaves = new Uint32Array(rowCount);
  const varied = Float64Array.from({ length: 2 * rowCount }, uniform);
  const constant = varied.map((value, index) => (index % 2 === 0 ? value : 1));
  const gigahertz = measureGigahertz();
  printHead([
    `Cycles for each row and feature, at ${short(gigahertz)} GHz`,
    'One Hessian',
    'Varied Hessians',
  ]);
  for (const parts of [1, 4, 16]) {
    // Disjoint parts in turn, so that none finds its rows in the cache.
    const partOfRow = Uint8Array.from(leaves, () => uniform() * parts);
    const rowsOf = (part) =>
      Uint32Array.from(leaves.keys()).filter((row) => partOfRow[row] === part);
    const nodes =
      parts === 1 ? [undefined] : Array.from({ length: parts }, (_, part) => rowsOf(part));
    const cycles = (pairs) => {
      const start = performance.now();
      for (const rows of nodes)
        runStepsSync(binned.grow(pairs, rows, { maxLeaves: 1 }, [{}], leaves));
      return ((performance.now() - start) * 1e6 * gigahertz) / (rowCount * columnCount);
    };
    const medians = [constant, varied].map((pairs) =>
      median(Array.from({ length: 15 }, () => cycles(pairs))),
    );
    printRow([
      parts === 1 ? 'All rows' : `One row in ${parts}`,
      ...medians.map((value) => short(value, 2)),
    ]);
  }
  kernel.dispose();
}

printUpdateCost();
printScaling(await ensureTable('a-tenfold'));
