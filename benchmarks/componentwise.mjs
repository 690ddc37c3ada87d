// Componentwise boosting against the figures of Schalk, Bischl and Rügamer.
//
//   node --expose-gc benchmarks/componentwise.mjs [--full] [--set NAME] [speed] [scaling] [effects] [table3] [table6]
//
// Of five folds, table 3 runs on the first and table 6 on the first two; with --full, on all.

import { parseArgs } from 'node:util';
import { componentwise } from '@coppice/additive';
import { dataset, labelOf, matrix } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import { readSet, splitRows } from './support/data.mjs';
import { crossValidationFolds } from './support/folds.mjs';
import { seeded } from './support/random.mjs';
import { cpuTimed, median, printHead, printRow, short, timed } from './support/report.mjs';

const { values: flags, positionals } = parseArgs({
  options: { full: { type: 'boolean' }, set: { type: 'string' } },
  allowPositionals: true,
});

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const cube = (value) => value * value * value;
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

function deviation(values) {
  const centre = mean(values);
  return Math.sqrt(mean(values.map((value) => (value - centre) ** 2)));
}

const fit = (options, data, validation) =>
  componentwise(options).fitSync(data, { threads: 1, validation });

function paperSettings(rowCount) {
  const bins = Math.floor(Math.sqrt(rowCount));
  return { knots: 20, spacing: 'equal', degreesOfFreedom: 5, scaleByCurvature: false, bins };
}

/** A cubic spline of 10 basis functions with N(0, 9) coefficients, on a random interval. */
function randomEffect({ uniform, normal }) {
  const [low, width] = times(2, () => 100 * uniform());
  const coefficients = times(10, () => 3 * normal());
  const bell = (distance) =>
    distance < 2 ? (cube(2 - distance) - 4 * cube(Math.max(1 - distance, 0))) / 6 : 0;
  const at = (x) =>
    coefficients.reduce(
      (sum, value, index) => sum + value * bell(Math.abs((7 * (x - low)) / width + 1 - index)),
      0,
    );
  return { low, width, at };
}

/** Section 4.1.1: a column for each effect, and as many of noise. */
function simulate(random, effects, rowCount, signalToNoise) {
  const width = 2 * effects.length;
  const values = new Float64Array(rowCount * width).map((_, cell) => {
    const effect = effects[cell % width];
    return effect ? effect.low + effect.width * random.uniform() : random.normal();
  });
  const signal = times(rowCount, (row) =>
    effects.reduce((sum, { at }, column) => sum + at(values[row * width + column]), 0),
  );
  const noise = deviation(signal) / signalToNoise;
  const target = signal.map((value) => value + noise * random.normal());
  return dataset(matrix(values, rowCount, width), { target });
}

function simulatedTable(rowCount, columnCount) {
  const random = seeded(1);
  return simulate(
    random,
    times(columnCount / 2, () => randomEffect(random)),
    rowCount,
    1,
  );
}

/** Both files of adult as one table. */
async function readAdult() {
  const files = ['adult.train.csv.gz', 'adult.test.csv.gz'];
  const parts = await Promise.all(files.map((name) => readSet(name, { target: 'income' })));
  const label = (column, cell) => (Number.isNaN(cell) ? null : labelOf(column, cell));
  const cellsOf = ({ schema, features, rowCount }, at) =>
    times(rowCount, (row) =>
      label(schema.features[at], features.values[row * features.columnCount + at]),
    );
  const columns = parts[0].schema.features.map(({ name }, at) => [
    name,
    parts.flatMap((part) => cellsOf(part, at)),
  ]);
  const target = parts.flatMap(({ targets: [column] }) =>
    Array.from(column.values, (cell) => label(column, cell)),
  );
  return dataset(Object.fromEntries(columns), { target });
}

const SETS = { adult: readAdult, spambase: () => readSet('spambase.csv.gz', { target: 'class' }) };

const setNames = Object.keys(SETS).filter((name) => name === (flags.set ?? name));

async function medianSeconds(options, data) {
  const seconds = [];
  for (let repeat = 0; repeat < 3; repeat++)
    seconds.push((await timed(() => fit(options, data))).seconds);
  return median(seconds);
}

async function speed() {
  printHead(['200 rounds on 100,000 rows', 'Unbinned (s)', 'Binned (s)', 'Ratio']);
  for (const columnCount of [10, 40]) {
    const data = simulatedTable(100000, columnCount);
    const options = { ...paperSettings(data.rowCount), rounds: 200 };
    const unbinned = await medianSeconds({ ...options, binning: false }, data);
    const binned = await medianSeconds(options, data);
    printRow([`${columnCount} columns`, short(unbinned), short(binned), short(unbinned / binned)]);
  }
  const adult = await readAdult();
  printHead([`1,000 rounds on adult, ${adult.rowCount} rows`, 'Seconds']);
  for (const optimizer of ['plain', 'accelerated', 'hybrid']) {
    printRow([optimizer, short(await medianSeconds({ optimizer, rounds: 1000 }, adult))]);
  }
}

function scaling() {
  printHead(['Rows × 20 columns, 200 rounds', 'CPU seconds', 'Arrays held (MB)']);
  for (const rowCount of [100000, 1000000]) {
    const data = simulatedTable(rowCount, 20);
    const arrayBytes = () => {
      // The second collection waits for the first one's buffers to be freed.
      times(2, () => globalThis.gc?.());
      return process.memoryUsage().arrayBuffers;
    };
    const before = arrayBytes();
    let held = Number.NaN;
    const onProgress = () => {
      if (globalThis.gc) held = (arrayBytes() - before) / 1e6;
    };
    componentwise({ rounds: 1 }).fitSync(data, { threads: 1, onProgress });
    printRow([rowCount, short(cpuTimed(() => fit({ rounds: 200 }, data)).seconds), short(held)]);
  }
}

/** The mean over the true effects of the integrated squared error, both curves being centred. */
function integratedError(model, effects) {
  const errors = effects.map(({ width, at }, column) => {
    const curve = model.effect(`x${column}`, { points: 500 });
    return width * deviation(curve.values.map((x, point) => at(x) - curve.effects[point])) ** 2;
  });
  return mean(errors);
}

function effects() {
  const random = seeded(2);
  const truth = times(4, () => randomEffect(random));
  const data = simulate(random, truth, 100000, 0.1);
  const noiseFree = simulate(random, truth, 10000, Number.POSITIVE_INFINITY);
  const options = { ...paperSettings(data.rowCount), rounds: 5000, earlyStopping: 10 };
  printHead(['Figure 3', 'Rounds', 'Integrated squared error']);
  for (const [name, change] of [
    ['Unbinned', { binning: false }],
    ['√n bins', {}],
    ['n^(1/4) bins', { bins: Math.floor(data.rowCount ** 0.25) }],
  ]) {
    const model = fit({ ...options, ...change }, data, noiseFree);
    printRow([name, model.settings.rounds, short(integratedError(model, truth), 4)]);
  }
}

function crossValidate(folds, fitFold) {
  const runs = folds.map(({ train, test }) => {
    const { result, seconds } = cpuTimed(() => fitFold(train));
    return { seconds, auc: evaluate(result, test).auc, rounds: result.settings.rounds };
  });
  const [seconds, auc, rounds] = ['seconds', 'auc', 'rounds'].map((key) =>
    mean(runs.map((run) => run[key])),
  );
  return { seconds, auc, rounds, spread: deviation(runs.map((run) => run.auc)) };
}

const foldsOf = async (name) => crossValidationFolds(await SETS[name](), 5, { isStratified: true });

async function table3() {
  printHead(['Table 3', 'Method', 'Rounds', 'CPU seconds', 'Speed-up', 'AUC', 'AUC change']);
  for (const name of setNames) {
    const folds = (await foldsOf(name)).slice(0, flags.full ? 5 : 1);
    // The authors' rate of 0.1 is on a gradient twice the usual one.
    const stopping = { rounds: 5000, earlyStopping: 10, learningRate: 0.2 };
    let baseline;
    for (const [optimizer, binning] of [
      ['plain', false],
      ['plain', true],
      ['accelerated', true],
      ['hybrid', true],
    ]) {
      const run = crossValidate(folds, (rows) => {
        const { train, test } = splitRows(rows, 1, 0.3);
        return fit(
          { ...paperSettings(train.rowCount), ...stopping, optimizer, binning },
          train,
          test,
        );
      });
      baseline ??= run;
      const method = `${optimizer}, ${binning ? 'binned' : 'unbinned'}`;
      const speedUp = short(baseline.seconds / run.seconds);
      const aucs = [run.auc, run.auc - baseline.auc].map((value) => value.toFixed(3));
      printRow([name, method, Math.round(run.rounds), short(run.seconds), speedUp, ...aucs]);
    }
  }
}

async function table6() {
  printHead(['Table 6', 'Optimizer', 'AUC', 'Rounds', 'CPU seconds']);
  for (const name of setNames) {
    const folds = (await foldsOf(name)).slice(0, flags.full ? 5 : 2);
    for (const optimizer of ['plain', 'accelerated', 'hybrid']) {
      const { auc, spread, rounds, seconds } = crossValidate(folds, (rows) =>
        fit({ optimizer }, rows),
      );
      printRow([
        name,
        optimizer,
        `${auc.toFixed(3)} ± ${spread.toFixed(3)}`,
        Math.round(rounds),
        short(seconds),
      ]);
    }
  }
}

const PARTS = { speed, scaling, effects, table3, table6 };
for (const name of positionals.length > 0 ? positionals : Object.keys(PARTS)) {
  if (!Object.hasOwn(PARTS, name))
    throw new Error(`The parts are ${Object.keys(PARTS).join(', ')}.`);
  await PARTS[name]();
}
