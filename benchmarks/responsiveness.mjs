// How long `fit` keeps the event loop on job a, and how soon an abort takes effect.
import { jobLearner } from './speed/settings.mjs';
import { ensureTable, readShape, readSide, toDataset } from './speed/table-files.mjs';
import { short } from './support/report.mjs';

// The first few fall into binning, and the others into growth.
const ABORT_AFTER_MILLISECONDS = [10, 50, 100, 150, 200, 250, 300, 400, 700, 1000];

const folder = await ensureTable('a');
const shape = readShape(folder);
const train = toDataset(readSide(folder, 'train'), shape);
const validation = toDataset(readSide(folder, 'test'), shape);

async function longestStall(work) {
  let latest = performance.now();
  let longest = 0;
  const tick = () => {
    longest = Math.max(longest, performance.now() - latest);
    latest = performance.now();
  };
  const timer = setInterval(tick, 1);
  await work();
  clearInterval(timer);
  tick();
  return longest;
}

/** Counted from when the abort was due, so a late timer counts too. */
async function abortDelay(learner, after) {
  const due = performance.now() + after;
  const outcome = await learner
    .fit(train, { signal: AbortSignal.timeout(after) })
    .catch((error) => error);
  if (outcome.code !== 'ABORTED') throw new Error('The fit was not aborted.', { cause: outcome });
  return performance.now() - due;
}

for (const leaves of [31, 255]) {
  const learner = jobLearner(shape, leaves);
  const stall = await longestStall(() => learner.fit(train, { validation }));
  const delays = [];
  for (const after of ABORT_AFTER_MILLISECONDS) delays.push(await abortDelay(learner, after));
  console.log(
    `${leaves} leaves: longest stall ${short(stall)} ms, slowest abort ${short(Math.max(...delays))} ms`,
  );
}
