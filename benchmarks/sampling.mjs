// What each row sampler needs to reach the loss of boosting on all rows.
// Usage: node benchmarks/sampling.mjs [adult] [ranking] [a]
import {
  goss,
  gradientBoosting,
  gradientSampler,
  hessianSampler,
  uniformSampler,
} from '@coppice/boosting';
import { rowsWhere, runStepsSync, takeRows } from '@coppice/core';
import { lambdaMart, logistic } from '@coppice/losses';
import { histogramTree } from '@coppice/tree-learners';
import { jobLearner } from './speed/settings.mjs';
import { ensureTable, readShape, readSide, toDataset } from './speed/table-files.mjs';
import { readSet } from './support/data.mjs';
import { median, printHead, printRow, short } from './support/report.mjs';

const A8A_TRAINING_ROWS = 22696;

function samplersAt(uniform, gradient, hessian) {
  return {
    uniform: uniformSampler({ rate: uniform }),
    gradient: gradientSampler({ rate: gradient }),
    hessian: hessianSampler({ rate: hessian }),
    'hessian, corrected': hessianSampler({ rate: hessian, correction: 1 }),
  };
}

/** The sampler, adding the share of the rows that each round keeps to `shares`. */
function counted(sampler, shares) {
  const prepare = (rowCount, compute) => {
    const inner = sampler.prepare(rowCount, compute);
    function* sample(request) {
      const drawn = yield* inner.sample(request);
      shares.push(drawn.rows.length / rowCount);
      return drawn;
    }
    return { sample, dispose: () => inner.dispose() };
  };
  return { ...sampler, prepare };
}

/** The round, the seconds and the mean share of rows at which `isReached` first holds. */
async function race(makeLearner, sampler, { train, validation }, isReached) {
  const shares = [];
  const stop = new AbortController();
  const start = performance.now();
  let reached = { round: Number.NaN };
  const onProgress = ({ round, metrics }) => {
    if (!isReached(Object.values(metrics)[0], round)) return;
    const share = sampler ? shares.reduce((sum, part) => sum + part) / round : 1;
    reached = { round, share, seconds: (performance.now() - start) / 1000 };
    stop.abort();
  };
  const learner = makeLearner(sampler && counted(sampler, shares));
  await learner.fit(train, { validation, onProgress, signal: stop.signal }).catch((error) => {
    if (error.code !== 'ABORTED') throw error;
  });
  return reached;
}

async function printRaces(title, makeLearner, samplers, tables, isReached, repeats) {
  const entries = Object.entries({ none: undefined, ...samplers });
  const runs = entries.map(() => []);
  for (let repeat = 0; repeat < repeats; repeat++) {
    for (const [index, [, sampler]] of entries.entries()) {
      runs[index].push(await race(makeLearner, sampler, tables, isReached));
    }
  }
  printHead([title, 'Rounds', 'Share of rows', 'Rounds × share', 'Seconds']);
  entries.forEach(([name], index) => {
    const [{ round, share }] = runs[index];
    const seconds = median(runs[index].map((run) => run.seconds));
    printRow([
      name,
      short(round) || 'not reached',
      short(share, 2),
      short(round * share),
      short(seconds),
    ]);
  });
}

function boosted(loss, maxLeaves) {
  return (sampler) =>
    gradientBoosting({
      loss,
      learner: histogramTree({ maxLeaves }),
      rounds: 500,
      learningRate: 0.1,
      sampler,
    });
}

/** Table 2 of the paper, at its two losses and its sampling rates. */
async function adult() {
  const all = await readSet('a9a.train.svm.gz');
  const rows = rowsWhere(all.rowCount, (row) => row < A8A_TRAINING_ROWS);
  const train = runStepsSync(takeRows(all, rows));
  for (const [loss, rates] of [
    [0.325, [0.4, 0.5, 0.31]],
    [0.319, [0.4, 0.45, 0.23]],
  ]) {
    await printRaces(
      `Adult, training loss ${loss}`,
      boosted(logistic(), 8),
      samplersAt(...rates),
      { train, validation: train },
      (value) => value <= loss,
      3,
    );
  }
}

async function ranking() {
  const train = await readSet('mq2008.train.svm.gz');
  const makeLearner = boosted(lambdaMart(), 8);
  const options = { ...makeLearner().options, rounds: 50, trainingHistory: true };
  const goal = Object.values((await gradientBoosting(options).fit(train)).history)[0].at(-1);
  const title = `MQ2008, training NDCG@10 ${short(goal, 4)}`;
  await printRaces(
    title,
    makeLearner,
    samplersAt(0.25, 0.25, 0.25),
    { train, validation: train },
    (value) => value >= goal,
    3,
  );
}

/** The rounds come from a run with test rows, and the seconds from one without their cost. */
async function a() {
  const folder = await ensureTable('a');
  const shape = readShape(folder);
  const [train, validation] = ['train', 'test'].map((side) =>
    toDataset(readSide(folder, side), shape),
  );
  const makeLearner = (sampler) => jobLearner(shape, 31, { rounds: 300, sampler });
  const goal = Object.values(
    (await jobLearner(shape, 31).fit(train, { validation })).history,
  )[0].at(-1);
  printHead([`Job a, test loss ${short(goal, 5)}`, 'Rounds', 'Share of rows', 'Seconds']);
  for (const [name, sampler] of Object.entries({
    none: undefined,
    ...samplersAt(0.2, 0.2, 0.2),
    goss: goss(),
  })) {
    const { round, share } = sampler
      ? await race(makeLearner, sampler, { train, validation }, (value) => value <= goal)
      : { round: 100, share: 1 };
    const { seconds } = await race(makeLearner, sampler, { train }, (_, at) => at === round);
    printRow([name, short(round) || 'not reached', short(share, 2), short(seconds)]);
  }
}

const parts = { adult, ranking, a };
for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(parts))
  await parts[name]();
