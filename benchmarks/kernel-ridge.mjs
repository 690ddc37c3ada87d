// Kernel ridge regression: Table 1 of "pGMM Kernel Regression and Comparisons with Boosted Trees",
// speed against scikit-learn, and growth with the rows.
// Usage: node benchmarks/kernel-ridge.mjs [paper | speed | growth]... [--full]
import { execFileSync } from 'node:child_process';
import { kernelRidge } from '@coppice/kernel-boost';
import { evaluate } from '@coppice/losses';
import { readSet, splitRows } from './support/data.mjs';
import { median, printHead, printRow, short, timed } from './support/report.mjs';
import { smoothTable } from './support/smooth-table.mjs';

const isFull = process.argv.includes('--full');
const RIDGES = [1e-6, 1e-5, 1e-4, 3e-4, 1e-3, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 10, 100, 1000];
const GRIDS = {
  // The paper's linear figures need an intercept, which centring both sides amounts to.
  linear: [{ scaling: 'standard', centerTarget: true }],
  gaussian: [0.18, 0.25, 0.35, 0.5, 0.7, 1, 1.4, 2, 2.8, 4].map((range) => ({ range })),
  gmm: [{}],
  pgmm: [0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 1, 1.5, 2, 3, 5].map((kernelPower) => ({
    kernelPower,
  })),
};

async function cpuSplit() {
  const read = (side) => readSet(`cpu_act_scaled.${side}.csv.gz`, { target: 'usr' });
  // The authors have scaled both halves together.
  return { train: await read('train'), test: await read('test'), scaling: 'none' };
}

/** The least value of a function on a grid: all of it, or else walking downhill from the middle. */
function leastOnGrid(sizes, valueAt) {
  const known = new Map();
  const visit = ([first, second]) => {
    const key = `${first} ${second}`;
    const isInside = first >= 0 && first < sizes[0] && second >= 0 && second < sizes[1];
    if (isInside && !known.has(key)) known.set(key, valueAt(first, second));
    return known.get(key) ?? Infinity;
  };
  for (let cell = 0; isFull && cell < sizes[0] * sizes[1]; cell++) {
    visit([cell % sizes[0], Math.floor(cell / sizes[0])]);
  }
  const MOVES = [
    [1, 0],
    [-1, 0],
    [0, 1],
    [0, -1],
    [1, -1],
    [-1, 1],
  ];
  for (let place = sizes.map((size) => size >> 1); place; ) {
    const [first, second] = place;
    const here = visit(place);
    const around = MOVES.map(([across, down]) => [first + across, second + down]);
    place = around.find((next) => visit(next) < here);
  }
  return Math.min(...known.values());
}

/** As in the paper: the least test error over the settings. */
function leastError({ train, test, scaling = 'unit' }, kernel, seconds) {
  const shapes = GRIDS[kernel];
  return leastOnGrid([shapes.length, RIDGES.length], (shape, ridge) => {
    const options = {
      scaling,
      centerTarget: false,
      ...shapes[shape],
      kernel,
      ridge: RIDGES[ridge],
    };
    const start = performance.now();
    const model = kernelRidge(options).fitSync(train, {
      threads: 1,
    });
    seconds.push((performance.now() - start) / 1000);
    return evaluate(model, test).rmse ** 2;
  });
}

async function paper() {
  const halves = async (file, options) => {
    const data = await readSet(file, options);
    return [1, 2, 3, 4, 5].map((seed) => splitRows(data, seed, 0.5));
  };
  const energy = (target, other) => halves('energy.csv.gz', { target, ignore: [other] });
  const sets = [
    ['Energy, cooling', [10.24, 3.2, 1.7, 1.28], await energy('cooling_load', 'heating_load')],
    ['Energy, heating', [9, 0.495, 0.191, 0.188], await energy('heating_load', 'cooling_load')],
    [
      'Airfoil',
      [24.26, 8.35, 7.5, 3.56],
      await halves('airfoil.csv.gz', { target: 'sound_pressure' }),
    ],
    ['CPU', [98.35, 6.42, 5.17, 5.03], [await cpuSplit()]],
  ];
  printHead(['Test MSE, ours (paper)', ...Object.keys(GRIDS), 'Seconds a fit']);
  for (const [name, published, splits] of sets) {
    const seconds = [];
    const cells = Object.keys(GRIDS).map((kernel, at) => {
      const total = splits.reduce((sum, split) => sum + leastError(split, kernel, seconds), 0);
      return `${short(total / splits.length)} (${published[at]})`;
    });
    printRow([name, ...cells, short(median(seconds), 2)]);
  }
}

function askPeer(job) {
  // These would hold OpenBLAS to the code of an older processor.
  const { OPENBLAS_CORETYPE: _type, OPENBLAS_L2_SIZE: _size, ...env } = process.env;
  const script = new URL('kernel-ridge-peer.py', import.meta.url).pathname;
  return JSON.parse(
    execFileSync('/usr/bin/python3', [script], { input: JSON.stringify(job), env }),
  );
}

async function speed() {
  const { train, test } = await cpuSplit();
  const settings = { range: 1, ridge: 0.01 };
  const learner = kernelRidge({
    ...settings,
    solver: 'exact',
    scaling: 'none',
    centerTarget: false,
  });
  const repeats = 5;
  printHead([
    'Threads',
    'Fit, s',
    'scikit-learn',
    'Predict, s',
    'scikit-learn',
    'Median gap of predictions',
    'Its BLAS',
  ]);
  for (const threads of [1, 2]) {
    const runs = [];
    for (let repeat = 0; repeat < repeats; repeat++) {
      const fit = await timed(() => learner.fit(train, { threads }));
      runs.push({ fit, predict: await timed(() => fit.result.predictRaw(test, { threads })) });
    }
    const [trainValues, testValues] = [train, test].map((data) => [...data.features.values]);
    const peer = askPeer({
      ...settings,
      threads,
      repeats,
      train: trainValues,
      test: testValues,
      width: train.features.columnCount,
      target: [...train.targets[0].values],
    });
    const times = ['fit', 'predict'].flatMap((part) => [
      runs.map((run) => run[part].seconds),
      peer[part],
    ]);
    const gaps = runs[0].predict.result.map((value, row) =>
      Math.abs(value - peer.predictions[row]),
    );
    printRow([
      threads,
      ...times.map((it) => short(median(it), 2)),
      short(median(gaps), 1),
      peer.libraries,
    ]);
  }
}

async function growOnce(rowCount) {
  const data = smoothTable(rowCount, 21);
  const options = rowCount > 10000 ? { landmarks: 1000 } : { solver: 'exact' };
  const { result, seconds } = await timed(() => kernelRidge({ ridge: 0.1, ...options }).fit(data));
  const megabytes = process.resourceUsage().maxRSS / 1024;
  printRow([rowCount, result.settings.solver, short(seconds, 2), short(megabytes)]);
}

function growth() {
  printHead(['Rows', 'Solver', 'Seconds', 'Peak memory of the process, MB']);
  for (const rowCount of [4096, 8192, 40960, 409600]) {
    execFileSync(process.execPath, [import.meta.filename, `--rows=${rowCount}`], {
      stdio: 'inherit',
    });
  }
}

const PARTS = { paper, speed, growth };
const rows = process.argv.find((word) => word.startsWith('--rows='));
const asked = Object.keys(PARTS).filter((name) => process.argv.includes(name));
if (rows) await growOnce(Number(rows.slice('--rows='.length)));
else for (const name of asked.length > 0 ? asked : Object.keys(PARTS)) await PARTS[name]();
