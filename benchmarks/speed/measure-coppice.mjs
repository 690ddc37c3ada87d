// One measurement of Coppice through its public API. It mirrors peers/peer.cc step by step.
import { readFileSync, writeFileSync } from 'node:fs';
import { sliceRows } from '@coppice/core';
import { median, timed } from '../support/report.mjs';
import { jobLearner } from './settings.mjs';
import { readShape, readSide, toDataset } from './table-files.mjs';

const WARM_UP_ROWS = 2000;
const BATCH_REPEATS = 5;
const SINGLE_ROWS = 2000;
const SINGLE_REPEATS = 5;

const [folder, leaves, threadCount, outputFile] = process.argv.slice(2);
const threads = Number(threadCount);
const shape = readShape(folder);
const learner = jobLearner(shape, Number(leaves));
const train = readSide(folder, 'train');
const test = readSide(folder, 'test');

function megabytes(field) {
  const status = readFileSync('/proc/self/status', 'utf8');
  return Number(new RegExp(`${field}:\\s+(\\d+)`).exec(status)[1]) / 1024;
}

async function medianSeconds(repeats, work) {
  const seconds = [];
  for (let repeat = 0; repeat < repeats; repeat++) seconds.push((await timed(work)).seconds);
  return median(seconds);
}

async function secondsPerRow(model, { layout, values, columnCount }) {
  if (layout === 'sparse') return undefined;
  const rows = Array.from({ length: SINGLE_ROWS }, (_, row) =>
    Array.from(values.subarray(row * columnCount, (row + 1) * columnCount)),
  );
  const predictEach = () => rows.map((row) => model.predictOne(row));
  return (await medianSeconds(SINGLE_REPEATS, predictEach)) / SINGLE_ROWS;
}

const firstRows = {
  features: sliceRows(train.features, 0, WARM_UP_ROWS),
  targets: train.targets.subarray(0, WARM_UP_ROWS),
};
await jobLearner(shape, 31, { rounds: 5 }).fit(toDataset(firstRows, shape), { threads });

// Writing 5 here resets the process's peak memory to its present size.
writeFileSync('/proc/self/clear_refs', '5');
const before = megabytes('VmRSS');
const fitted = await timed(() => learner.fit(toDataset(train, shape), { threads }));
const memory = megabytes('VmHWM') - before;

const model = fitted.result;
const predict = () => model.predictRaw(test.features, { threads });
const batch = await medianSeconds(BATCH_REPEATS, predict);
const single = await secondsPerRow(model, test.features);
writeFileSync(outputFile, predict());
console.log(JSON.stringify({ fit: fitted.seconds, memory, batch, single }));
