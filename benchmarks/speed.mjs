// Times Coppice and its peers on the same jobs, interleaved.
// Usage: node benchmarks/speed.mjs [TABLE:LEAVES]... [--repeats N] [--threads N] [--only NAME,...]
//                                 [--limit SECONDS]
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { backendInfo } from '@coppice/core-histogram';
import { buildPeerProgram, COPPICE, measure, PEERS } from './speed/contenders.mjs';
import { ensureTable } from './speed/table-files.mjs';
import { median, printHead, printRow, short } from './support/report.mjs';

const MAIN_JOBS = ['a:31', 'a:255', 'b:31', 'b:255', 'c:31', 'c:255'];
const REAL_JOBS = ['a-mixed:31', 'mnist:31', 'newsgroups:31', 'sparse:31', 'adult:31'];
const COSTS = ['fit', 'batch', 'single', 'memory'];
const UNITS = { fit: 1, batch: 1e3, single: 1e6, memory: 1 };

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    repeats: { type: 'string', default: '3' },
    threads: { type: 'string', default: '2' },
    only: { type: 'string' },
    limit: { type: 'string', default: '0' },
  },
});
const isChosen = ({ name }) => flags.only?.split(',').includes(name) ?? true;
const peers = PEERS.filter(isChosen);
const contenders = [COPPICE, ...peers];

/** For each contender, the median of each measure. */
function measureJob(folder, leaves) {
  const runs = contenders.map(() => []);
  for (let repeat = 0; repeat < Number(flags.repeats); repeat++) {
    contenders.forEach((contender, index) => {
      runs[index].push(measure(contender, folder, leaves, flags.threads, Number(flags.limit)));
    });
  }
  const medians = (own) =>
    Object.keys(own[0]).map((key) => [key, median(own.map((run) => run[key]))]);
  return runs.map((own) => Object.fromEntries(medians(own)));
}

function printJob(job, results) {
  results.forEach((result, index) => {
    const costs = COSTS.map((cost) => short(result[cost] * UNITS[cost]));
    if (result.isCutOff) costs[0] = `cut off at ${costs[0]}`;
    printRow([job, contenders[index].name, ...costs, short(result.metric, 5)]);
  });
  const [ours, ...theirs] = results;
  if (theirs.length === 0) return;
  const advantage = (cost) => short(Math.min(...theirs.map((peer) => peer[cost])) / ours[cost]);
  printRow([job, 'best peer / coppice', ...COSTS.map(advantage), '']);
  const share = (cost) => short(ours[cost] / theirs[0][cost], 2);
  printRow([job, `coppice / ${peers[0].name}`, ...COSTS.map(share), '']);
}

if (peers.length > 0) buildPeerProgram();
const { name, instructions } = backendInfo();
console.log(
  `${cpus()[0].model}, ${flags.threads} threads, ${name} (${instructions}), medians of ${flags.repeats}`,
);
printHead([
  'Job',
  'Library',
  'Bin and train, s',
  'Batch, ms',
  'One row, µs',
  'Memory, MB',
  'Test metric',
]);
for (const job of positionals.length > 0 ? positionals : [...MAIN_JOBS, ...REAL_JOBS]) {
  const [table, leaves = '31'] = job.split(':');
  printJob(job, measureJob(await ensureTable(table), leaves));
}
