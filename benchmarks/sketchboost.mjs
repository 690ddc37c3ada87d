// SketchBoost. Usage: node benchmarks/sketchboost.mjs [curve [CLASSES...] | mnist [SKETCH] | delicious | tenfold]
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { dataset, matrix } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import { sketchBoost } from '@coppice/multioutput';
import { readSet } from './support/data.mjs';
import { crossValidationFolds } from './support/folds.mjs';
import { seeded } from './support/random.mjs';
import { median, printHead, printRow, short, timed } from './support/report.mjs';

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '10' }, full: { type: 'boolean' } },
});
const FEATURES = 100;
const INFORMATIVE = 20;
const ROWS = 50000;
const PEERS = [process.env.COPPICE_SYSTEM_XGBOOST ?? 'libxgboost.so', process.env.COPPICE_XGBOOST];

/** Gaussian clusters at random corners of a cube, among columns of noise, after Guyon. */
function makeClasses(rowCount, classCount, seed) {
  const corners = seeded(1);
  const centres = Float32Array.from(
    { length: classCount * INFORMATIVE },
    () => 2 * corners.integer(2) - 1,
  );
  const { normal, integer } = seeded(seed);
  const y = Float32Array.from({ length: rowCount }, () => integer(classCount));
  const x = new Float32Array(rowCount * FEATURES).map((_, cell) => {
    const [row, column] = [Math.floor(cell / FEATURES), cell % FEATURES];
    return normal() + (column < INFORMATIVE ? centres[y[row] * INFORMATIVE + column] : 0);
  });
  return { x, y, data: dataset(matrix(x, rowCount, FEATURES), { target: y }) };
}

/** The median seconds of a round after the first, and the model. */
function timeRounds(data, options) {
  const ends = [];
  const onProgress = () => ends.push(performance.now() / 1000);
  const settings = { rounds: Number(flags.rounds), maxDepth: 6, minLeafRows: 1, ...options };
  const model = sketchBoost(settings).fitSync(data, { task: 'classification', onProgress });
  return { model, seconds: median(ends.slice(1).map((end, round) => end - ends[round])) };
}

function timePeer(library, tables, classCount) {
  const folder = mkdtempSync(join(tmpdir(), 'coppice-'));
  for (const [side, { x, y }] of Object.entries(tables)) {
    writeFileSync(join(folder, `${side}.x`), x);
    writeFileSync(join(folder, `${side}.y`), y);
  }
  const isCutShort = classCount > 100 && !flags.full;
  const args = [library, folder, FEATURES, classCount, isCutShort ? 2 : flags.rounds].map(String);
  const script = join(import.meta.dirname, 'sketchboost-peer.py');
  const { seconds, loss } = JSON.parse(execFileSync('/usr/bin/python3', [script, ...args]));
  rmSync(folder, { recursive: true });
  return [short(1000 * seconds), isCutShort ? '' : short(loss)];
}

function curve(...given) {
  const peers = PEERS.filter(Boolean);
  const names = ['Projection', 'Unsketched', ...peers];
  printHead(['Classes', ...names.flatMap((name) => [`${name}, ms a round`, 'Test loss'])]);
  for (const classCount of given.length > 0 ? given.map(Number) : [5, 10, 25, 50, 100, 250, 500]) {
    const [train, test] = [makeClasses(ROWS, classCount, 2), makeClasses(10000, classCount, 3)];
    const ours = ['projection', 'none'].flatMap((sketch) => {
      const { model, seconds } = timeRounds(train.data, { sketch });
      return [
        short(1000 * seconds),
        short(evaluate(model, test.data, { metrics: ['logLoss'] }).logLoss),
      ];
    });
    printRow([
      classCount,
      ...ours,
      ...peers.flatMap((peer) => timePeer(peer, { train, test }, classCount)),
    ]);
  }
}

/** The top half of the central 20 × 20 pixels, and as targets the 4 × 6 block below it. */
function toRegression({ features, rowCount }) {
  const pixel = (row, line, column) =>
    features.values[row * 784 + (line + 4) * 28 + column + 4] / 255;
  const x = new Float32Array(rowCount * 200).map((_, cell) =>
    pixel(Math.floor(cell / 200), Math.floor((cell % 200) / 20), cell % 20),
  );
  const targets = Array.from({ length: 24 }, (_, at) => [
    `y${at}`,
    new Float64Array(rowCount).map((_, row) => pixel(row, 10 + Math.floor(at / 6), 7 + (at % 6))),
  ]);
  return dataset(matrix(x, rowCount, 200), { target: Object.fromEntries(targets) });
}

/** `only` names one sketch. */
async function mnist(only) {
  const read = (side) => readSet(`mnist.${side}.csv.gz`, { target: 'digit' });
  const digits = [await read('train'), await read('test')];
  const [regression, classification] = [
    {
      tables: digits.map(toRegression),
      metric: 'rmse',
      maxDepth: 7,
      maxLeaves: 96,
      maxBins: 16,
      minLeafRows: 4,
    },
    {
      tables: digits,
      metric: 'accuracy',
      maxDepth: 8,
      maxLeaves: 192,
      maxBins: 8,
      minLeafRows: 16,
    },
  ];
  const runs = [
    [regression, 'none', 5, 0.266],
    [regression, 'projection', 1, 0.2657],
    [regression, 'projection', 5, 0.2658],
    [regression, 'sampling', 5, 0.2671],
    [classification, 'none', 5, 0.973],
    [classification, 'projection', 5, 0.974],
    [classification, 'sampling', 5, 0.9755],
  ];
  printHead(['Metric', 'Sketch', 'Size', 'Paper', 'Ours', 'Rounds', 'Seconds']);
  for (const [{ tables, metric, ...shape }, sketch, sketchSize, paper] of runs) {
    if (only && (sketch !== only || sketchSize !== 5)) continue;
    const task = metric === 'rmse' ? 'regression' : 'classification';
    const [{ train, test: validation }] = crossValidationFolds(tables[0], 5);
    const schedule = { rounds: 8000, earlyStopping: 25, standardizeTargets: false };
    const learner = sketchBoost({ ...shape, ...schedule, sketch, sketchSize });
    const { result: model, seconds } = await timed(() => learner.fit(train, { task, validation }));
    const ours = evaluate(model, tables[1], { metrics: [metric] })[metric];
    printRow([metric, sketch, sketchSize, paper, short(ours, 4), model.rounds, short(seconds)]);
  }
}

const peakMegabytes = () => Math.round(process.resourceUsage().maxRSS / 1024);

async function delicious() {
  const train = await readSet('delicious.train.svm.gz');
  const { result: model, seconds } = await timed(() => sketchBoost().fit(train));
  const megabytes = peakMegabytes();
  const test = await readSet('delicious.test.svm.gz', { schema: train.schema });
  const lossOf = (fitted) => short(evaluate(fitted, test, { metrics: ['logLoss'] }).logLoss, 4);
  printHead(['Seconds', 'Peak MB', 'Rounds', 'Test log loss', 'Of the constant']);
  printRow([short(seconds), megabytes, model.rounds, lossOf(model), lossOf(model.atRound(0))]);
}

function tenfold() {
  printHead(['Rows', 'ms a round', 'Peak MB']);
  for (const rowCount of [ROWS, 10 * ROWS]) {
    const { seconds } = timeRounds(makeClasses(rowCount, 100, 2).data, { rounds: 4 });
    printRow([rowCount, short(1000 * seconds), peakMegabytes()]);
  }
}

const parts = { curve, mnist, delicious, tenfold };
const [asked, ...rest] = positionals;
for (const part of asked ? [parts[asked]] : [delicious, curve, mnist]) await part(...rest);
