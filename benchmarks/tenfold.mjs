// How a round's time and the memory grow with ten times the rows, each case in a process of its own.
// Usage: node benchmarks/tenfold.mjs
import { execFileSync } from 'node:child_process';
import { gbdt, lpBoost } from '@coppice/tree-learners';
import { readSet, repeatTable } from './support/data.mjs';
import { printHead, printRow, short, timed } from './support/report.mjs';

const ROUNDS = 200;

function sampled(options) {
  return {
    read: () => readSet('a9a.train.svm.gz'),
    learner: gbdt({ rounds: ROUNDS, maxLeaves: 8, rowSample: 0.3, ...options }),
  };
}

const CASES = {
  'lp-boost': {
    read: () => readSet('cpu_act_scaled.train.csv.gz', { target: 'usr' }),
    learner: lpBoost({ rounds: ROUNDS, maxLeaves: 20, p: 2.5 }),
  },
  gradient: sampled({ sampler: 'gradient' }),
  hessian: sampled({ sampler: 'hessian' }),
  'hessian, corrected': sampled({ sampler: 'hessian', correction: 1 }),
};

async function measure(name, times) {
  const { read, learner } = CASES[name];
  const data = repeatTable(await read(), times);
  const { seconds } = await timed(() => learner.fit(data));
  const megabytes = process.resourceUsage().maxRSS / 1024;
  printRow([name, data.rowCount, short((1000 * seconds) / ROUNDS), short(megabytes)]);
}

const [chosen, times] = process.argv.slice(2);
if (chosen) {
  await measure(chosen, Number(times));
} else {
  printHead(['Method', 'Rows', 'ms a round', 'Peak memory of the process, MB']);
  for (const name of Object.keys(CASES)) {
    for (const copies of ['1', '10']) {
      execFileSync(process.execPath, [import.meta.filename, name, copies], { stdio: 'inherit' });
    }
  }
}
