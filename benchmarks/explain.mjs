// TreeSHAP against XGBoost's pred_contribs, on the same XGBoost models and rows.
// COPPICE_XGBOOST=/path/to/libxgboost.so node benchmarks/explain.mjs
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { explainSync, loadFileSync, matrix } from 'coppice';
import { readSet } from './support/data.mjs';
import { median, printHead, printRow, short, timed } from './support/report.mjs';

const THREADS = [1, 2];
const REPEATS = 3;
const JOBS = [
  { set: 'california_housing', rounds: 100, parameters: { max_depth: 3 }, explainedRows: 10000 },
  { set: 'california_housing', rounds: 100, parameters: { max_depth: 6 }, explainedRows: 2000 },
  { set: 'cpu_act', rounds: 50, parameters: { max_depth: 12, eta: 0.1 }, explainedRows: 500 },
  {
    set: 'pendigits.train',
    rounds: 20,
    parameters: { max_depth: 6, objective: 'multi:softprob', num_class: 10 },
    explainedRows: 2000,
  },
];

function floatsIn(path) {
  return new Float32Array(Uint8Array.from(readFileSync(path)).buffer);
}

/** A set's features and its last column in single precision, with classes numbered from 0. */
async function readTable({ set, parameters }) {
  const { features: all } = await readSet(`${set}.csv.gz`);
  const { rowCount, columnCount } = all;
  const isTarget = (cell) => cell % columnCount === columnCount - 1;
  const values = Float32Array.from(all.values.filter((_, cell) => !isTarget(cell)));
  const target = Float32Array.from(all.values.filter((_, cell) => isTarget(cell)));
  const classes = parameters.num_class && [...new Set(target)];
  return {
    features: matrix(values, rowCount, columnCount - 1),
    target: classes ? target.map((label) => classes.indexOf(label)) : target,
  };
}

function askPeer(job, { features, target }, folder) {
  const library = process.env.COPPICE_XGBOOST;
  if (!library) throw new Error('Name the XGBoost library in COPPICE_XGBOOST.');
  const bytes = [features.values, target].map(({ buffer }) => Buffer.from(buffer));
  writeFileSync(join(folder, 'table'), Buffer.concat(bytes));
  const { rowCount } = features;
  const input = JSON.stringify({
    ...job,
    library,
    folder,
    rowCount,
    threads: THREADS,
    repeats: REPEATS,
  });
  const script = join(import.meta.dirname, 'explain-peer.py');
  return JSON.parse(execFileSync('/usr/bin/python3', [script], { input }));
}

async function medianSeconds(work) {
  const times = [];
  for (let repeat = 0; repeat < REPEATS; repeat++) times.push((await timed(work)).seconds);
  return median(times);
}

async function compare(job, folder) {
  const table = await readTable(job);
  const theirs = askPeer(job, table, folder);
  const model = loadFileSync(join(folder, 'model.json'));
  const { values, columnCount } = table.features;
  const { explainedRows } = job;
  const rows = matrix(values.subarray(0, explainedRows * columnCount), explainedRows, columnCount);
  const expected = floatsIn(join(folder, 'values'));
  const largest = (numbers) => numbers.reduce((most, it) => Math.max(most, Math.abs(it)), 0);
  const gap = largest(explainSync(model, rows).values.map((value, at) => value - expected[at]));
  const perRow = (seconds) => short((1e6 * seconds) / explainedRows);
  const cells = [];
  for (const [at, threads] of THREADS.entries()) {
    const ours = await medianSeconds(() => explainSync(model, rows, { threads }));
    cells.push(perRow(theirs[at]), perRow(ours), `${short(theirs[at] / ours, 2)}×`);
  }
  const shape = `${model.trees.length} of depth ${job.parameters.max_depth}`;
  printRow([job.set, shape, explainedRows, ...cells, (gap / largest(expected)).toExponential(0)]);
}

const timings = THREADS.flatMap((count) => [`XGBoost µs/row, ${count} thr.`, 'Coppice', 'Ratio']);
printHead(['Set', 'Trees', 'Rows', ...timings, 'Largest gap']);
const folder = mkdtempSync(join(tmpdir(), 'coppice-explain-'));
try {
  for (const job of JOBS) await compare(job, folder);
} finally {
  rmSync(folder, { recursive: true });
}
