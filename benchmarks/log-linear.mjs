// node benchmarks/log-linear.mjs [speed|small|lowRank|latent|batches|chain|defaults|growth]... [--full]
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { chainCrf, dataset, evaluate, gradientBoosting, logLinear } from 'coppice';
import { dataPath, readSet, repeatTable, splitRows } from './support/data.mjs';
import { seeded } from './support/random.mjs';
import { cpuTimed, median, printHead, printRow, short, timed } from './support/report.mjs';

const isFull = process.argv.includes('--full');
const TARGETS = { bupa: 'selector', wine: 'cultivar', ionosphere: 'class' };
const readSmall = (name) => readSet(`${name}.csv.gz`, { target: TARGETS[name] });
const objectivesOf = (model) => model.history['train.objective'];
const reached = (model) => objectivesOf(model).at(-1);
const fit = (options, data, seed = 0) => logLinear(options).fitSync(data, { threads: 1, seed });

/** The steps after which the summed objective is within 10⁻⁴ of `best`. */
function stepsToReach(model, best, count) {
  const steps = objectivesOf(model).findIndex((value) => count * (value - best) <= 1e-4);
  return steps < 0 ? `over ${objectivesOf(model).length - 1}` : steps;
}

async function speed() {
  const data = await readSet('a9a.train.svm.gz');
  const script = join(import.meta.dirname, 'log-linear.py');
  const env = { ...process.env, OMP_NUM_THREADS: '1', OPENBLAS_NUM_THREADS: '1' };
  const args = ['-W', 'ignore', script, dataPath('a9a.train.svm.gz')];
  const peer = JSON.parse(execFileSync('/usr/bin/python3', args, { env }));
  printHead(['a9a', 'Objective', 'Seconds', 'First fit']);
  for (const [name, { objective, iterations, seconds }] of Object.entries(peer)) {
    const label = `scikit-learn to ${name} (${iterations} iterations)`;
    printRow([label, objective.toFixed(9), short(seconds), '']);
  }
  for (const tolerance of [1e-6, 1e-9]) {
    const options = { penalty: 1 / data.rowCount, scaling: 'none', tolerance };
    const runs = [];
    for (let run = 0; run < 5; run++) runs.push(await timed(() => fit(options, data)));
    const [{ result, seconds: first }] = runs;
    const label = `log-linear to ${tolerance} (${result.settings.passes} passes)`;
    const seconds = median(runs.map((run) => run.seconds));
    printRow([label, reached(result).toFixed(9), short(seconds), short(first)]);
  }
}

async function small() {
  printHead(['Table 2.1', 'Steps', 'Seconds', 'Gap to the accelerated optimum']);
  for (const name of Object.keys(TARGETS)) {
    const data = await readSmall(name);
    const options = { penalty: 1, scaling: 'none', solver: 'cholesky', tolerance: 1e-12 };
    const best = reached(fit(options, data));
    const { result, seconds } = cpuTimed(() => fit({ ...options, accelerate: false }, data));
    const steps = stepsToReach(result, best, data.rowCount);
    printRow([name, steps, short(seconds, 2), short(Math.abs(reached(result) - best), 1)]);
  }
}

async function lowRank() {
  const data = await readSet('srbct.train.csv.gz', { target: 'class' });
  const options = { penalty: 10, scaling: 'none', tolerance: 1e-10 };
  const best = reached(fit(options, data));
  printHead(['SRBCT', 'Steps', 'Gap left', 'Seconds']);
  const cases = {
    'Low rank': { solver: 'low-rank', maxIterations: isFull ? 500 : 8 },
    'The exact bound': { solver: 'cg', solverIterations: 100 },
    'Five conjugate gradients': { solver: 'cg' },
  };
  for (const [name, given] of Object.entries(cases)) {
    const plain = { ...options, ...given, accelerate: false };
    const { result, seconds } = cpuTimed(() => fit(plain, data));
    const gap = short(data.rowCount * Math.abs(reached(result) - best), 2);
    printRow([name, stepsToReach(result, best, data.rowCount), gap, short(seconds, 2)]);
  }
}

async function latent() {
  printHead(['Table 2.5', 'Penalty', 'm = 1', 'm = 2', 'm = 3', 'm = 4', 'Seconds']);
  for (const name of Object.keys(TARGETS)) {
    const { train, test } = splitRows(await readSmall(name), 1, 0.1);
    for (const penalty of [0, undefined]) {
      const options = { penalty, starts: isFull ? 10 : 2, maxIterations: isFull ? 50 : 5 };
      const { result, seconds } = cpuTimed(() =>
        [1, 2, 3, 4].map((components) => {
          const model = fit({ ...options, components }, train);
          return short(-test.rowCount * evaluate(model, test).logLoss);
        }),
      );
      printRow([
        `${name} (${test.rowCount} rows)`,
        penalty ?? 'chosen',
        ...result,
        short(seconds, 2),
      ]);
    }
  }
}

async function batches() {
  const { train, test } = splitRows(await readSet('a9a.train.svm.gz'), 1, 0.1);
  const options = { penalty: 1 / train.rowCount, scaling: 'none', tolerance: 1e-10 };
  const best = reached(fit(options, train));
  printHead(['Growth in', 'Passes', 'Excess cost', 'Test error', 'Seconds']);
  for (const [growthUnit, passes] of [
    ['share', 5],
    ['share', 10],
    ['share', 30],
    ['rows', 10],
  ]) {
    const batched = { ...options, solver: 'semi-stochastic', growthUnit, passes };
    try {
      const { result, seconds } = cpuTimed(() => fit(batched, train));
      const error = short(1 - evaluate(result, test).accuracy);
      printRow([growthUnit, passes, short(reached(result) - best, 2), error, short(seconds, 2)]);
    } catch (error) {
      if (error.code !== 'DIVERGED') throw error;
      printRow([growthUnit, passes, 'diverged', '', '']);
    }
  }
}

/** Sentences of 20 words from a hidden Markov model of 9 tags, in which half the words are noise. */
function sentences(count, seed) {
  const { uniform } = seeded(seed);
  const below = (limit) => Math.floor(limit * uniform());
  const rows = [];
  for (let sentence = 0; sentence < count; sentence++) {
    for (let at = 0, tag = below(9); at < 20; at++) {
      tag = uniform() < 0.8 ? (tag + 1) % 9 : below(9);
      const word = uniform() < 0.5 ? 20 * tag + below(20) : below(180);
      rows.push({ sentence, word: `w${word}`, tag: `t${tag}` });
    }
  }
  const data = dataset(rows, { target: 'tag', group: 'sentence' });
  return { data, tags: rows.map(({ tag }) => tag) };
}

function chain() {
  const test = sentences(200, 2);
  const accuracyOf = (model) =>
    short(model.predict(test.data).filter((tag, at) => tag === test.tags[at]).length / 4000);
  printHead(['Sentences', 'Fit', 'Steps', 'Passes', 'Seconds', 'Accuracy']);
  const cases = [
    [100, 'λ = 10, the bound alone', { penalty: 10, accelerate: false, tolerance: 1e-10 }],
    [100, 'defaults', {}],
    [1000, 'defaults', {}],
  ];
  for (const [count, name, options] of cases) {
    const { data } = sentences(count, 1);
    const { result, seconds } = cpuTimed(() => chainCrf(options).fitSync(data));
    const steps = stepsToReach(result, reached(result), count);
    printRow([count, name, steps, result.settings.passes, short(seconds, 2), accuracyOf(result)]);
  }
  const alone = logLinear().fitSync(sentences(1000, 1).data, { task: 'classification' });
  printRow([1000, 'log-linear, word by word', '', '', '', accuracyOf(alone)]);
}

async function defaults() {
  const sets = [
    ['titanic.csv.gz', 'survived'],
    ['german_credit.csv.gz', 'class'],
    ['a9a.train.svm.gz'],
    ['srbct.train.csv.gz', 'class'],
    ['letter.train.csv.gz', 'letter'],
    ['isolet_subset.train.csv.gz', 'letter'],
    ['newsgroups20.svm.gz'],
    ...(isFull ? [['mnist.train.csv.gz', 'digit']] : []),
  ];
  printHead(['Set', 'Solver', 'Accuracy', 'Log loss', 'Seconds', 'gbdt accuracy', 'gbdt log loss']);
  for (const [at, [name, target]] of sets.entries()) {
    const { train, test } = splitRows(await readSet(name, { target }));
    const measure = (model) => {
      const { accuracy, logLoss } = evaluate(model, test);
      return [short(accuracy), short(logLoss)];
    };
    const { result, seconds } = cpuTimed(() => fit({}, train));
    const trees =
      isFull || at < 3 ? measure(gradientBoosting().fitSync(train, { threads: 1 })) : ['', ''];
    printRow([
      name.split('.')[0],
      result.settings.solver,
      ...measure(result),
      short(seconds, 2),
      ...trees,
    ]);
  }
}

async function growth() {
  const data = await readSet('a9a.train.svm.gz');
  printHead(['Rows', 'Passes', 'Seconds', 'Peak MB']);
  fit({ penalty: 1 }, data); // compiles the loops
  for (const repeats of [1, 10]) {
    const table = repeatTable(data, repeats);
    const { result, seconds } = cpuTimed(() => fit({ penalty: 1 / data.rowCount }, table));
    const peak = Math.round(process.resourceUsage().maxRSS / 1024);
    printRow([table.rowCount, result.settings.passes, short(seconds, 2), peak]);
  }
}

const PARTS = { speed, small, lowRank, latent, batches, chain, defaults, growth };
const asked = process.argv.slice(2).filter((word) => word !== '--full');
for (const name of asked.length > 0 ? asked : Object.keys(PARTS)) await PARTS[name]();
