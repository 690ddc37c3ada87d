// One MPI rank. Usage: rank.mjs ROWS ROUNDS COLUMNS[,COLUMNS] STRATEGY[,STRATEGY]
// ROWS are those of this rank. Rank 0 prints a line of JSON for each fit.
import { countingTraffic, fitShard } from '@coppice/parallel';
import { withMpi } from '@coppice/parallel-mpi';
import { gbdt } from '@coppice/tree-learners';
import { median } from '../support/report.mjs';
import { wideTable } from './table.mjs';

const [rows, rounds, widths, strategies] = process.argv.slice(2);

async function measure(ranks, shard, strategy) {
  const communicator = countingTraffic(ranks);
  const ends = [];
  const onProgress = () => ends.push({ at: performance.now(), ...communicator.traffic });
  await fitShard(communicator, gbdt({ rounds: Number(rounds) }), shard, {
    strategy,
    threads: 1,
    onProgress,
  });
  const perTree = (name) =>
    median(ends.slice(1).map((end, round) => end[name] - ends[round][name]));
  const peakMegabytes = process.resourceUsage().maxRSS / 1024;
  return {
    milliseconds: perTree('at'),
    bytes: perTree('reducedBytes'),
    collectives: perTree('collectives'),
    peakMegabytes,
  };
}

await withMpi(
  async (ranks) => {
    for (const columns of widths.split(',').map(Number)) {
      const shard = wideTable(Number(rows), columns, ranks.rank + 1);
      for (const strategy of strategies.split(',')) {
        const result = await measure(ranks, shard, strategy);
        if (ranks.rank === 0) console.log(JSON.stringify({ columns, strategy, ...result }));
      }
    }
  },
  { timeout: 20 },
);
